"""Rule map."""

from pathlib import Path
from typing import Any

from qbcore.config.inversion import MapSettings
from qbcore.stages.indicator import make_map
from qbcore.stages.medium import Surroundings
from qbcore.storage.netcdf import load, save


def run(settings: dict[str, Any], measurement: Path, out: Path) -> None:
    options = MapSettings.model_validate(settings["map"])
    dataset, surroundings = load(measurement, "measurement"), Surroundings(settings["medium"])
    save(make_map(dataset, settings["domain"], options, surroundings), out)
