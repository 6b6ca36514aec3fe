"""The sound at the sensors against what the sources explain, in each third octave."""

from collections.abc import Callable, Sequence

import numpy as np

from qbcore.data.sensors import Sensors
from qbcore.methods.free.levels.levels import Levels
from qbcore.methods.free.levels.spectrum import decibels
from qbcore.methods.result import Balance
from qbcore.physics.filters import nominal_frequencies
from qbcore.physics.sources import REFERENCE_PRESSURE
from qbcore.support.arrays import Booleans, Floats


def balance(
    levels: Levels, sources: Sequence[int], sensors: Sensors, limit: Callable[[Booleans], float]
) -> Balance:
    """`sources` index the components that are reported.

    `limit` takes a mask over the lines, and gives the power under which a further source that
    sounds only in those could hide.
    """
    numbers = np.empty(0, int) if levels.band_numbers is None else levels.band_numbers
    weights = np.vstack([levels.shares[: len(numbers)], np.ones(len(levels.measured))])
    direct = weights @ levels.heard[:, list(sources)].sum(axis=1)
    return Balance(
        nominal_frequencies(numbers),
        sensor_decibels(weights @ levels.measured, sensors),
        np.where(direct > 0, sensor_decibels(direct, sensors), np.nan),
        decibels(np.array([limit(row > 0) for row in weights])),
    )


def sensor_decibels(mean_squares: Floats, sensors: Sensors) -> Floats:
    """Re 20 uPa where a source's level is, and otherwise re 1."""
    is_pressure = sensors.dimension == 3 and not sensors.far
    return decibels(mean_squares / (REFERENCE_PRESSURE**2 if is_pressure else 1))
