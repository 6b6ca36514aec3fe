"""Scaling values to pascals."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from qbcore.arrays import Floats
from qbcore.config.reading import ReadSettings
from qbcore.errors import InputError
from qbcore.readers.channel_order import channel_order
from qbcore.readers.delimited import headed_table
from qbcore.readers.matrices import rediagonalised
from qbcore.readers.spectra import Spectra
from qbcore.readers.text import read_text
from qbcore.readers.xml_entries import is_xml, xml_table

SMALLEST_FACTOR, LARGEST_FACTOR = 1e-15, 1e15


def calibrate(spectra: Spectra, settings: ReadSettings, origin: str) -> Spectra:
    if settings.pascals_per_unit is not None:
        if not SMALLEST_FACTOR < settings.pascals_per_unit < LARGEST_FACTOR:
            raise InputError(f"pascals_per_unit is {settings.pascals_per_unit:g}, out of range")
        spectra = replace(
            spectra.scaled(settings.pascals_per_unit),
            calibrated=True,
            assumptions=(*spectra.assumptions, f"1 unit is {settings.pascals_per_unit:g} Pa."),
        )
    if settings.calibration is None or "calibration" not in spectra.settings_used:
        return spectra
    factors = read_factors(Path(settings.calibration))
    if len(factors) != len(spectra.sensors):
        raise InputError(
            f"{origin}: has {len(spectra.sensors)} channels, but {settings.calibration} has"
            f" {len(factors)} factors"
        )
    spectra = spectra.scaled(factors)
    return replace(
        spectra,
        values=spectra.values if spectra.averaged is None else rediagonalised(spectra.values),
        calibrated=True,
        assumptions=(
            *spectra.assumptions,
            f"Channels are multiplied by the factors in {Path(settings.calibration).name}.",
        ),
    )


def read_factors(path: Path) -> Floats:
    """The factor that turns each channel into pascals. A negative one reverses its polarity."""
    text = read_text(path)
    if is_xml(text):
        table = xml_table(text, path, ["factor"])
    elif found := headed_table(text, path, ["factor"]):
        table = found
    else:
        raise InputError(
            f"{path}: has no column headed factor, the pascals per unit of each channel"
        )
    factors = table.numbers({"factor": {"pa": 1.0, "pa/unit": 1.0}})[:, 0]
    sizes = np.abs(factors)
    extreme = (sizes > LARGEST_FACTOR) | ((sizes > 0) & (sizes < SMALLEST_FACTOR))
    for row in np.flatnonzero(extreme)[:1]:
        raise InputError(f"{path}: {table.row_noun} {table.lines[row]}: factor is out of range")
    if not factors.any():
        raise InputError(f"{path}: all factors are zero")
    return factors[channel_order(table)]
