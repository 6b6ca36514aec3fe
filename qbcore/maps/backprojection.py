"""The sum of weights * conj(Phi) over wavenumbers and sensors, on a grid, fast."""

import numpy as np
from numba import njit

from qbcore.arrays import Complexes, Floats
from qbcore.domain import Axes, grid_points, grid_shape, grid_size
from qbcore.maps.smooth import GridFunction, through_chebyshev
from qbcore.measurement import Sensors
from qbcore.parallel import KERNEL_OPTIONS, in_blocks
from qbcore.physics import waves
from qbcore.physics.green import Green, radial_slope, radial_value

TOLERANCE = 1e-7
# Cubic Hermite interpolation errs by (k h)^4 / 384 on a wave, and by (h / r)^4 / 16 on 1 / r.
TABLE_PHASE_STEP = 0.08
TABLE_START_STEPS = 40
BLOCK_VALUES = 1_000_000


def backproject(sensors: Sensors, wavenumbers: Floats, weights: Complexes, axes: Axes) -> Complexes:
    """`weights` is (wavenumber, sensor). The result has the grid's shape."""
    if sensors.far:
        function = _separated(sensors, wavenumbers, weights)
    else:
        function = _tabulated(sensors, wavenumbers, weights, axes)
    return through_chebyshev(function, axes, wavenumbers.max(), TOLERANCE)


def _separated(sensors: Sensors, wavenumbers: Floats, weights: Complexes) -> GridFunction:
    """A plane wave is a product of one factor per axis, so each plane is a matrix product."""

    def evaluate(axes: Axes) -> Complexes:
        result = np.zeros(grid_shape(axes), dtype=complex)
        step = max(1, BLOCK_VALUES // (len(sensors) * max(result.shape)))
        for start in range(0, len(wavenumbers), step):
            band = slice(start, start + step)
            *outer, rows, columns = (
                waves.plane(np.outer(axis, directions), wavenumbers[band]).reshape(len(axis), -1)
                for axis, directions in zip(axes, sensors.coordinates.T, strict=True)
            )
            result += _planes(outer, rows * weights[band].ravel(), columns)
        return result

    return evaluate


def _planes(outer: list[Complexes], rows: Complexes, columns: Complexes) -> Complexes:
    if not outer:
        return rows @ columns.T
    return np.array(in_blocks(lambda one: (rows * outer[0][one]) @ columns.T, len(outer[0]), 1))


def _tabulated(
    sensors: Sensors, wavenumbers: Floats, weights: Complexes, axes: Axes
) -> GridFunction:
    """For one sensor the sum over wavenumbers depends on distance alone, so it is tabulated."""
    lower, upper = np.array([(axis[0], axis[-1]) for axis in axes]).T
    places = sensors.coordinates
    nearest = np.linalg.norm(places - np.clip(places, lower, upper), axis=1).min()
    furthest = np.linalg.norm(np.maximum(abs(places - lower), abs(places - upper)), axis=1).max()
    step = TABLE_PHASE_STEP / wavenumbers.max()
    start = max(nearest - step, TABLE_START_STEPS * step)
    length = int(max(furthest - start, 0) / step) + 3

    def direct(points: Floats) -> Complexes:
        def part(block: slice) -> Complexes:
            value = Green(sensors, wavenumbers, points[block]).value
            return (value.reshape(len(value), -1) @ weights.conj().ravel()).conj()

        return np.concatenate(in_blocks(part, len(points), BLOCK_VALUES // weights.size))

    # A table longer than the grid would cost more than it saves.
    if length > grid_size(axes) or length * max(weights.shape) > 20 * BLOCK_VALUES:
        return lambda nodes: direct(grid_points(nodes)).reshape(grid_shape(nodes))

    radii = (start + step * np.arange(length))[None]
    values = weights.T @ radial_value(radii, wavenumbers, sensors.dimension)[0].conj()
    slopes = (step * weights.T) @ radial_slope(radii, wavenumbers, sensors.dimension)[0].conj()

    def evaluate(nodes: Axes) -> Complexes:
        def part(block: slice) -> Complexes:
            points = grid_points(nodes, block)
            spans = waves.distances(places, points)
            result = _interpolate(spans, values, slopes, start, step)
            close = spans.min(axis=0) < start
            if close.any():
                result[close] = direct(points[close])
            return result

        parts = in_blocks(part, grid_size(nodes), BLOCK_VALUES // 4 // len(sensors))
        return np.concatenate(parts).reshape(grid_shape(nodes))

    return evaluate


@njit(**KERNEL_OPTIONS)
def _interpolate(
    radii: Floats, values: Complexes, slopes: Complexes, start: float, step: float
) -> Complexes:
    """Sum over sensors of each one's table at its row of (sensor, point) `radii`."""
    result = np.zeros(radii.shape[1], np.complex128)
    for sensor in range(len(radii)):
        value, slope = values[sensor], slopes[sensor]
        for point in range(len(result)):
            place = max((radii[sensor, point] - start) / step, 0.0)
            left = np.uint64(place)
            right = left + np.uint64(1)
            t = place - left
            rise = t * t * (3 - 2 * t)
            leaving, arriving = t * (1 - t) ** 2, t * t * (t - 1)
            a, b, c, d = value[left], value[right], slope[left], slope[right]
            result[point] += complex(
                a.real + rise * (b.real - a.real) + leaving * c.real + arriving * d.real,
                a.imag + rise * (b.imag - a.imag) + leaving * c.imag + arriving * d.imag,
            )
    return result
