"""Rule read."""

import json
from pathlib import Path
from typing import Any

from qbcore.config.reading import ReadSettings
from qbcore.stages.reading import read
from qbcore.storage.netcdf import save


def run(settings: dict[str, Any], data: Path, out: Path) -> None:
    measurement = read(data, ReadSettings.model_validate(settings))
    print(*json.loads(measurement.attrs["assumptions"]), sep="\n")
    save(measurement, out)
