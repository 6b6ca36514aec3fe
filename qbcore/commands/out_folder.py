"""Checking `--out` before the work, not after it."""

from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryFile

from qbcore.config.workflow import DataEntry
from qbcore.errors import InputError
from qbcore.readers.paths import data_files


def check_folder(folder: Path, written: Iterable[str], settings: DataEntry) -> None:
    outputs = {(folder / name).resolve() for name in written}
    tables = settings.tables.values()
    for given in (*map(str, data_files(settings.data, tables)), *tables):
        if Path(given).resolve() in outputs:
            raise InputError(f"--out: the results would overwrite {given}; choose another folder")
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"--out: cannot write to {folder}: {error.strerror}") from None
