"""A fingerprint of the code behind each job. Snakemake does not notice edits to modules."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from qbcore((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)


def _file(module: Path) -> Path | None:
    return next(filter(Path.is_file, (module.with_suffix(".py"), module / "__init__.py")), None)


@cache
def _scan(path: Path) -> tuple[bytes, frozenset[Path]]:
    """A file's digest and the files it imports. The package imports itself only with `from`."""
    content = path.read_bytes()
    imported = set()
    for dotted, names in _IMPORT.findall(content.decode()):
        module = PACKAGE.joinpath(*dotted.split(".")[1:])
        imported.add(_file(module))
        if module.is_dir():
            imported.update(_file(module / name) for name in re.findall(r"\w+", names))
    assets = sorted((path.parent / path.stem).with_suffix(".assets").glob("*"))
    content += b"".join(asset.read_bytes() for asset in assets)
    return hashlib.sha256(content).digest(), frozenset(filter(None, imported))


def code_files(job: str) -> list[Path]:
    found: set[Path] = set()
    pending = {PACKAGE / "jobs" / f"{job}.py"}
    while pending:
        found |= pending
        pending = {other for path in pending for other in _scan(path)[1]} - found
    return sorted(found)


@cache
def code_hash(job: str) -> str:
    """Covers the job's module, all that it imports, and each module's `NAME.assets` folder."""
    return hashlib.sha256(b"".join(_scan(path)[0] for path in code_files(job))).hexdigest()[:16]
