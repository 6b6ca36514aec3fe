"""Each source's direction and range from the array, for sensors that are points in 3-D."""

import numpy as np

from qbcore.arrays import Floats
from qbcore.domain import AXES
from qbcore.inference.result import SourceDraws
from qbcore.measurement import Sensors
from qbcore.physics.layout import bearings


def with_directions(source: SourceDraws, sensors: Sensors) -> SourceDraws:
    if sensors.far or sensors.dimension != 3:
        return source
    draws = bearings(sensors, np.stack([source.draws[axis] for axis in AXES], axis=-1))
    mode = bearings(sensors, np.array([source.mode[axis] for axis in AXES]))
    # Cut the circle opposite the draws, and then turn it so that their mean is within ±180.
    centre = np.angle(np.mean(np.exp(1j * np.radians(draws["azimuth_deg"]))), deg=True)
    centre += _wrapped(mean := _wrapped(draws["azimuth_deg"], centre).mean(), 0) - mean
    for values in (draws, mode):
        values["azimuth_deg"] = _wrapped(values["azimuth_deg"], centre)
    return source.extended(draws, {name: float(value) for name, value in mode.items()})


def _wrapped(degrees: Floats, centre: float) -> Floats:
    return degrees - 360 * np.round((degrees - centre) / 360)
