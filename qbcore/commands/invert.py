"""qbcore invert"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryFile

from qbcore.config.reading import ReadSettings
from qbcore.config.workflow import DataEntry
from qbcore.errors import InputError
from qbcore.reporting.answer import plain_text, warning_line, wrapped
from qbcore.reporting.inversion_files import write_summary
from qbcore.reporting.inversion_page import write_inversion_page
from qbcore.stages.pipeline import invert_measurement
from qbcore.stages.reading import read
from qbcore.storage.measurement import decode_notices
from qbcore.storage.netcdf import save
from qbcore.storage.posterior import Posterior

MANY_WAVENUMBERS = 200
WRITTEN = ("sources.csv", "spectra.csv", "summary.txt", "posterior.nc", "map.nc", "report.html")


def run(settings: DataEntry, folder: Path) -> None:
    data = Path(settings.data)
    _check_folder(folder, [settings.data, settings.sensors, settings.calibration])
    measurement = read(data, ReadSettings(**settings.part(ReadSettings)))
    assumed = json.loads(measurement.attrs["assumptions"])
    print(wrapped(assumed), flush=True)
    # These are repeated with the answer, but the user may want to stop now.
    for notice in decode_notices(measurement.attrs["warnings"]):
        print(wrapped([warning_line(notice)]), file=sys.stderr)
    if measurement.sizes["wavenumber"] > MANY_WAVENUMBERS and settings.band is None:
        print("So wide a band can take a minute or more; --band narrows it.", file=sys.stderr)
    try:
        indicator, tree = invert_measurement(measurement, settings)
    except InputError as error:
        raise InputError(f"{data}: {error}") from None
    posterior = Posterior(tree)
    save(indicator, folder / "map.nc")
    save(tree, folder / "posterior.nc")
    write_summary(posterior, folder)
    print(plain_text(posterior, assumed), flush=True)

    from qbcore.plots.inversion import save_figures  # slow to import: the answer comes first

    save_figures(posterior, indicator, data.name, folder)
    write_inversion_page(posterior, data.name, folder / "report.html")
    print(f"Report: {folder / 'report.html'}")


def _check_folder(folder: Path, inputs: list[str | None]) -> None:
    """Fail before the work, not after it."""
    for given in filter(None, inputs):
        if any(Path(given).resolve() == (folder / name).resolve() for name in WRITTEN):
            raise InputError(f"--out: the results would overwrite {given}; choose another folder")
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"--out: cannot write to {folder}: {error.strerror}") from None
