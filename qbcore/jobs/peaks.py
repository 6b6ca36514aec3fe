"""Rule peaks."""

from pathlib import Path
from typing import Any

from qbcore.config.inversion import PeakSettings
from qbcore.stages.candidates import make_candidates
from qbcore.storage.netcdf import load, save


def run(settings: dict[str, Any], indicator: Path, out: Path) -> None:
    options = PeakSettings.model_validate(settings["peaks"])
    save(make_candidates(load(indicator, "map"), options), out)
