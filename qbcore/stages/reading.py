"""user's file -> measurement."""

from pathlib import Path

import xarray as xr

from qbcore.config.reading import ReadSettings
from qbcore.parallel import numerical_work
from qbcore.readers import read_measurement
from qbcore.storage.measurement import measurement_dataset


def read(path: Path, settings: ReadSettings) -> xr.Dataset:
    with numerical_work():
        measurement = read_measurement(path, settings)
    return measurement_dataset(measurement, {"data": str(path)} | settings.plain())
