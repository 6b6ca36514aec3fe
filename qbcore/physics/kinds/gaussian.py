"""F = intensity * exp(-decay |y - z|^2). The paper calls these lambda and xi."""

import numpy as np

from qbcore.arrays import Complexes, Floats
from qbcore.physics import waves
from qbcore.physics.green import Green
from qbcore.physics.kinds.base import SourceKind

SILENT = 1e-8  # form factor, relative to that at wavenumber 0
TAIL = 1e-3  # of the peak density; a sensor further out counts as outside the source


def _form_factor(green: Green, decay: Floats) -> Floats:
    """(point, wavenumber) strength of the monopole that radiates the same outside the source."""
    volume = (np.pi / decay) ** (green.sensors.dimension / 2)
    return volume * np.exp(-(green.wavenumbers**2) / (4 * decay))


class Gaussian(SourceKind):
    shape_names = ("decay",)

    def columns(self, green: Green, shapes: Floats) -> Complexes:
        return waves.scaled(green.value, _form_factor(green, shapes))[:, None]

    def derivatives(self, green: Green, shapes: Floats) -> Complexes:
        log_slope = (green.wavenumbers / (2 * shapes)) ** 2 - green.sensors.dimension / (2 * shapes)
        by_decay = green.value * log_slope[:, :, None]
        stacked = np.concatenate([green.gradient, by_decay[:, None]], axis=1)
        return (stacked * _form_factor(green, shapes)[:, None, :, None])[:, None]

    def typical_shape(self, wavenumber: float) -> Floats:
        # Much narrower is a monopole to these data, and much wider is silent.
        return np.array([wavenumber**2 / 8])

    def least_shape(self, wavenumber: float) -> Floats:
        return np.array([wavenumber**2 / (4 * -np.log(SILENT))])

    def reach(self, shape: Floats) -> float:
        return float(np.sqrt(-np.log(TAIL) / shape[0]))

    def density(self, offsets: Floats, strengths: Floats, shape: Floats) -> Floats:
        return strengths[0] * np.exp(-shape[0] * np.sum(offsets**2, axis=1))
