"""Unit steering vectors in single precision, and how finely a grid must sample them."""

import numpy as np

from qbcore.arrays import Floats
from qbcore.domain import Domain, grid_points
from qbcore.measurement import Sensors
from qbcore.physics import waves
from qbcore.physics.green import Green, path_lengths

MAIN_LOBE = 3.0  # RMS phase difference across the array, in radians


class Steering:
    """Phi / |Phi| from some points, one wavenumber at a time."""

    def __init__(self, sensors: Sensors, points: Floats, wavenumbers: Floats) -> None:
        self.cylindrical = sensors.dimension == 2 and not sensors.far
        self.paths = path_lengths(sensors, points, wavenumbers)
        if sensors.far:
            self.amplitudes = np.full(self.paths.shape, len(sensors) ** -0.5, dtype=np.float32)
        elif not self.cylindrical:
            self.amplitudes = _unit_rows(self.paths.max(initial=0) / self.paths, np.float32)

    def at(self, wavenumber: float) -> np.ndarray:
        """(point, sensor)"""
        if not self.cylindrical:
            return waves.steering(self.paths, self.amplitudes, wavenumber)
        value = waves.cylindrical(self.paths, np.array([wavenumber]), 0)[:, 0]
        return _unit_rows(value.view(np.float64), np.float32).view(np.complex64)


def _unit_rows(rows: Floats, dtype: type) -> np.ndarray:
    narrow: np.ndarray = rows.astype(dtype)
    narrow /= np.sqrt(np.einsum("pm,pm->p", narrow, narrow))[:, None]
    return narrow


def row_energies(rows: np.ndarray) -> np.ndarray:
    parts = rows.view(rows.real.dtype)
    return np.einsum("...m,...m->...", parts, parts)


def beam_widths(sensors: Sensors, domain: Domain, wavenumber: float) -> Floats:
    """Per axis, the shortest move that changes the phases across the array by 1 radian RMS."""
    green = Green(sensors, np.array([wavenumber]), grid_points(domain.axes(4)))
    spread = green.path_gradient.std(axis=2).max(axis=0)
    return 1 / (wavenumber * np.maximum(spread, 1e-6))
