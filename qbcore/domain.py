"""The box in which sources are sought."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qbcore.arrays import Booleans, Floats
from qbcore.errors import InputError
from qbcore.measurement import Measurement, Sensors
from qbcore.wording import coordinate

AXES = ("x", "y", "z")
Axes = tuple[Floats, ...]
# In metres. An array this small tells directions, and ranges only within a room's reach of it.
COMPACT_APERTURE, COMPACT_REACH = 1.5, 6.0
AT_EDGE = 0.003  # of the domain's size
ROOMY_SPHERE = 0.5  # across: a smaller sphere of microphones listens outwards


@dataclass(frozen=True)
class Domain:
    """An axis-aligned box. An axis of zero length fixes that coordinate."""

    lower: Floats
    upper: Floats

    @classmethod
    def from_bounds(cls, bounds: Sequence[float]) -> "Domain":
        return cls(np.array(bounds[::2], dtype=float), np.array(bounds[1::2], dtype=float))

    @property
    def bounds(self) -> list[float]:
        return np.column_stack([self.lower, self.upper]).ravel().tolist()

    @property
    def size(self) -> Floats:
        return self.upper - self.lower

    def sentence(self, unit: str) -> str:
        bounds = zip(AXES, self.lower, self.upper, strict=False)
        sides = (
            f"{axis} from {coordinate(low)} to {coordinate(high)}" for axis, low, high in bounds
        )
        return f"Searched {', '.join(sides)} {unit}".strip() + "."

    def holds(self, points: Floats) -> Booleans:
        return np.all((points >= self.lower) & (points <= self.upper), axis=-1)

    def clipped(self, box: "Domain") -> "Domain":
        return Domain(*np.clip([self.lower, self.upper], box.lower, box.upper))

    def is_at_edge(self, point: Floats) -> bool:
        """Whether a fit that stopped at this point was held back by a face, or lies beyond one."""
        room = np.minimum(point - self.lower, self.upper - point)
        return bool(np.any((room <= AT_EDGE * self.size) & (self.size > 0)))

    def axes(self, counts: Sequence[int] | Floats | int) -> Axes:
        counts = np.where(self.size > 0, counts, 1)
        return tuple(
            np.linspace(low, high, int(count))
            for low, high, count in zip(self.lower, self.upper, counts, strict=True)
        )

    def axes_with_spacing(self, spacing: Floats | float, most_points: float) -> tuple[Axes, float]:
        """A grid this fine if `most_points` allows, and the factor by which it is coarser."""
        coarsening = 1.0
        while True:
            counts = np.ceil(self.size / (spacing * coarsening) - 1e-6) + 1
            if np.prod(counts) <= most_points:
                return self.axes(np.maximum(counts, 3)), coarsening
            coarsening *= 1.05


def grid_shape(axes: Axes) -> tuple[int, ...]:
    return tuple(len(axis) for axis in axes)


def grid_size(axes: Axes) -> int:
    return int(np.prod(grid_shape(axes)))


def grid_points(axes: Axes, block: slice = slice(None)) -> Floats:
    """(point, axis) coordinates of a run of grid points, in C order."""
    return points_at(axes, np.arange(*block.indices(grid_size(axes))))


def points_at(axes: Axes, flat_indices: np.ndarray) -> Floats:
    indices = np.unravel_index(flat_indices, grid_shape(axes))
    return np.column_stack([axis[index] for axis, index in zip(axes, indices, strict=True)])


def search_domain(measurement: Measurement, bounds: Sequence[float] | None) -> Domain:
    """The given bounds, else those the file suggests, else what the geometry implies."""
    dimension = measurement.sensors.dimension
    bounds = bounds or measurement.domain
    if bounds is not None:
        if len(bounds) != 2 * dimension:
            raise InputError(
                f"domain: the data are {dimension}-D, so give {2 * dimension} numbers,"
                f" not {len(bounds)}"
            )
        return Domain.from_bounds(bounds)
    ball = _alias_free_ball(measurement) if measurement.sensors.far else _enclosed(measurement)
    aperture = measurement.sensors.aperture
    if ball is None or aperture < ROOMY_SPHERE:
        is_sound = measurement.averaged is not None and measurement.length_unit == "m"
        if (
            is_sound
            and dimension == 3
            and not measurement.sensors.far
            and aperture <= COMPACT_APERTURE
        ):
            return _around(measurement.sensors)
    if ball is None:
        names = " ".join(f"{axis}MIN {axis}MAX" for axis in "XYZ"[:dimension])
        raise InputError(
            f"domain: the sensors do not imply where to search; give --domain {names}"
            " (config key `domain`)"
        )
    centre, radius = ball
    half_side = radius / np.sqrt(dimension)
    return Domain(centre - half_side, centre + half_side)


def _around(sensors: Sensors) -> Domain:
    """A flat array cannot tell its two sides apart, so one across an axis gets the positive one."""
    lower = sensors.centroid - COMPACT_REACH
    extents = np.ptp(sensors.coordinates, axis=0)
    flat = extents < 0.01 * extents.max()
    if flat.sum() == 1:
        lower[flat] = sensors.centroid[flat]
    return Domain(lower, sensors.centroid + COMPACT_REACH)


def _alias_free_ball(measurement: Measurement) -> tuple[Floats, float] | None:
    """Far-field data repeat when a source moves by 2 pi over the wavenumber step."""
    if len(measurement.wavenumbers) < 3 or measurement.spectrum == "free":
        return None
    step = float(np.median(np.diff(measurement.wavenumbers)))
    return np.zeros(measurement.sensors.dimension), np.pi / step


def _enclosed(measurement: Measurement) -> tuple[Floats, float] | None:
    """The inside of the circle or sphere on which the sensors lie, if they cover enough of it."""
    points = measurement.sensors.coordinates
    offsets = points - points.mean(axis=0)
    spread = np.linalg.svd(offsets, compute_uv=False)
    if len(points) <= points.shape[1] + 1 or spread[-1] <= 0.1 * spread[0]:
        return None
    squares = np.sum(offsets**2, axis=1)
    centre = np.linalg.lstsq(2 * offsets, squares - squares.mean(), rcond=None)[0]
    radii = np.linalg.norm(offsets - centre, axis=1)
    if radii.std() > 0.1 * radii.mean():
        return None
    return centre + points.mean(axis=0), 0.9 * float(radii.min())
