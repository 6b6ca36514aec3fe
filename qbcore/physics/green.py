"""The Green's function of (Laplacian + k^2) u = -F and its derivatives in the source point."""

from functools import cached_property

import numpy as np

from qbcore.arrays import Complexes, Floats
from qbcore.measurement import Sensors
from qbcore.parallel import in_blocks
from qbcore.physics import waves

BLOCK_VALUES = 200_000


def radial_value(radii: Floats, wavenumbers: Floats, dimension: int) -> Complexes:
    """Phi(r) as (point, wavenumber, sensor), for (point, sensor) radii."""
    if dimension == 2:
        return waves.cylindrical(radii, wavenumbers, 0)
    return waves.spherical(radii, wavenumbers)


def radial_slope(radii: Floats, wavenumbers: Floats, dimension: int) -> Complexes:
    """dPhi/dr, shaped like `radial_value`."""
    if dimension == 2:
        return waves.cylindrical(radii, wavenumbers, 1) * -wavenumbers[:, None]
    return waves.spherical(radii, wavenumbers) * (1j * wavenumbers[:, None] - 1 / radii[:, None])


def path_lengths(sensors: Sensors, points: Floats, wavenumbers: Floats) -> Floats:
    """(point, sensor) lengths s such that the phase of Phi is about k s."""
    if sensors.far:
        return -points @ sensors.coordinates.T
    radii = waves.distances(np.ascontiguousarray(points), sensors.coordinates)
    return np.maximum(radii, waves.SMALLEST_PHASE / wavenumbers.max())


class Green:
    """Phi from each of `points` to each sensor. Each derivative is computed when first used."""

    def __init__(self, sensors: Sensors, wavenumbers: Floats, points: Floats) -> None:
        self.sensors = sensors
        self.wavenumbers = wavenumbers
        self.points = points
        self.paths = path_lengths(sensors, points, wavenumbers)

    @cached_property
    def value(self) -> Complexes:
        """(point, wavenumber, sensor)"""
        if self.sensors.far:
            return waves.plane(self.paths, self.wavenumbers)
        return radial_value(self.paths, self.wavenumbers, self.sensors.dimension)

    @cached_property
    def path_gradient(self) -> Floats:
        """(point, axis, sensor) unit vectors along which the path grows."""
        if self.sensors.far:
            shape = (len(self.points), *self.sensors.coordinates.T.shape)
            return np.broadcast_to(-self.sensors.coordinates.T, shape)
        return (self.points[:, :, None] - self.sensors.coordinates.T) / self.paths[:, None]

    @cached_property
    def _slope(self) -> Complexes:
        if self.sensors.far:
            return self.value * (1j * self.wavenumbers[:, None])
        return radial_slope(self.paths, self.wavenumbers, self.sensors.dimension)

    @cached_property
    def gradient(self) -> Complexes:
        """(point, axis, wavenumber, sensor)"""
        return np.ascontiguousarray(self._slope[:, None] * self.path_gradient[:, :, None])

    @cached_property
    def hessian(self) -> Complexes:
        """(point, axis, axis, wavenumber, sensor)"""
        outer = (self.path_gradient[:, :, None] * self.path_gradient[:, None])[:, :, :, None]
        along = -(self.wavenumbers[:, None] ** 2) * self.value
        if self.sensors.far:
            return outer * along[:, None, None]
        dimension = self.sensors.dimension
        across = (self._slope / self.paths[:, None])[:, None, None]
        identity = np.eye(dimension)[:, :, None, None]
        return outer * along[:, None, None] + (identity - dimension * outer) * across


def monopoles_field(
    points: Floats, strengths: Floats, sensors: Sensors, wavenumbers: Floats
) -> Complexes:
    """(wavenumber, sensor) sum over the nodes of a quadrature."""

    def part(block: slice) -> Complexes:
        return np.tensordot(strengths[block], Green(sensors, wavenumbers, points[block]).value, 1)

    block_size = BLOCK_VALUES // (len(sensors) * len(wavenumbers))
    return np.sum(in_blocks(part, len(strengths), block_size), axis=0)
