"""How well the wave speed and the sensors' positions are known."""

from dataclasses import dataclass

import numpy as np

from qbcore.config.inversion import AutoSettings
from qbcore.data.measurement import Measurement
from qbcore.support.arrays import Floats

WAVE_SPEED_SHARE = 0.006  # for air, a temperature known to 3.5 degrees
SENSOR_SHARE = 0.002  # of the aperture: a tape measure across a room, or a machined frame
SCATTER_LOG_SD = 0.7  # a default can easily be off by a factor of 2
SURPRISE = 0.03  # the prior chance that a scatter is nothing like what was expected
OCTAVES = np.arange(-10, 7.0, 0.5)


@dataclass(frozen=True)
class Scatter:
    """The prior of the sd of an error that is independent between sensors, on a grid."""

    sds: Floats
    log_weights: Floats

    @classmethod
    def about(cls, median: float, log_sd: float) -> "Scatter":
        weights = np.exp(-((OCTAVES * np.log(2) / log_sd) ** 2) / 2)
        weights = (1 - SURPRISE) * weights / weights.sum() + SURPRISE / len(weights)
        return cls(median * 2**OCTAVES, np.log(weights))

    @classmethod
    def at_least(cls, sd: float, typical: float) -> "Scatter":
        """A given sd, which only the data's own scatter can raise."""
        larger = np.hypot(sd, typical * 2**OCTAVES)
        weights = np.append(1 - SURPRISE, np.full(len(larger), SURPRISE / len(larger)))
        return cls(np.append(sd, larger), np.log(weights))


GAINS = Scatter.about(0.1, 1.0)  # nepers: from matched channels to uncalibrated ones


@dataclass(frozen=True)
class Tolerances:
    """`speed_share` is the wave speed's relative sd. `sentence` states both to the user."""

    speed_share: float
    sensor_sd: float
    paths: Scatter
    path_sd: float
    sentence: str

    @classmethod
    def of(cls, measurement: Measurement, settings: AutoSettings) -> "Tolerances":
        sensors, speed = measurement.sensors, measurement.wave_speed
        size = 2 * np.pi / measurement.wavenumbers.max() if sensors.far else sensors.aperture
        typical = SENSOR_SHARE * size
        share = WAVE_SPEED_SHARE if speed else 0.0
        if settings.wave_speed_sd is not None:
            share = settings.wave_speed_sd / (speed or 1.0)
        if settings.sensor_sd is None:
            sd, paths = typical, Scatter.about(typical, SCATTER_LOG_SD)
        else:
            sd, paths = settings.sensor_sd, Scatter.at_least(settings.sensor_sd, typical)
        # What a fit allows each path. A wrong speed stretches paths that differ by about size / 4.
        path_sd = float(np.hypot(1.25 * max(sd, typical), share * size / 4))
        sentence = _sentence(measurement, settings, share, sd)
        return cls(share, sd, paths, path_sd, sentence)


def _sentence(measurement: Measurement, settings: AutoSettings, share: float, sd: float) -> str:
    unit = " m" if measurement.length_unit == "m" else ""
    speed = f"{share:.2%}"
    if measurement.wave_speed:
        speed = f"{share * measurement.wave_speed:.3g}{unit and ' m/s'}"
    sensors = f"of at least {sd:.2g}{unit} in each sensor's position (sensor_sd, as given)"
    if settings.sensor_sd is None:
        sensors = (
            "for errors of the sensors' positions as large as the data show (sensor_sd, by default"
            f" inferred from a prior about {sd:.2g}{unit})"
        )
    origin = "the default" if settings.wave_speed_sd is None else "as given"
    return (
        f"Intervals allow for an sd of {speed} in the wave speed (wave_speed_sd, {origin}), and"
        f" {sensors}."
    )
