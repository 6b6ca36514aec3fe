"""Sources in a uniform flow, heard in still air through a thin plane shear layer.

Phi is the stationary-phase value of its plane waves, which is Amiet's correction (J. Sound Vib. 58,
1978). A wave has the slowness q along the layer, and across it

    g1 = sqrt((1 - M . q)^2 - q^2) in the jet,    g2 = sqrt(1 - q^2) outside.

With the source h1 inside, the sensor h2 outside and d between them along the layer, the path is
s = max over q of (q . d + g1 h1 + g2 h2). With -H the Hessian of that, and n dimensions,

    Phi = Phi_0(k s) s^((n - 1) / 2) T / (g1 sqrt(det H)),    T = 2 g1 / (g1 + g2 (1 - M . q)^2).

T keeps the pressure and the layer's displacement continuous. The error falls as 1 / (k s).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numba import njit

from qbcore.arrays import Complexes, Floats
from qbcore.domain import AXES, Domain
from qbcore.errors import InputError
from qbcore.measurement import Sensors
from qbcore.parallel import KERNEL_OPTIONS
from qbcore.physics.media.base import Green, Medium, Rays
from qbcore.physics.media.flow import AS_IN_STILL_AIR, Flow, convected_wavenumbers, mach_in_words
from qbcore.physics.media.free_space import radial_slope, radial_value
from qbcore.wording import coordinate

SHALLOWEST = 1e-3  # of the distance: a source is held this far inside, where a ray still leaves
STEP = 1e-4  # of a finite difference, in the sensors' least distance from the layer
MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class ShearLayer(Medium):
    """`side` is 1 if the sensors have the higher coordinate, and -1 if the jet has."""

    flow: Flow
    axis: int
    position: float
    side: float

    @classmethod
    def around(cls, sensors: Sensors, given: Mapping[str, Any]) -> Medium:
        ((name, (position,)),) = given["shear_layer"].items()
        axis, flow = AXES.index(name), sensors.medium
        if not isinstance(flow, Flow):
            raise InputError("shear_layer: needs the jet's velocity, in flow (--flow)")
        if sensors.far or axis >= sensors.dimension:
            raise InputError(f"shear_layer: needs sensors that are points with a coordinate {name}")
        if flow.mach[axis]:
            raise InputError(f"shear_layer: the flow must run along it, with no {name} component")
        sides = np.unique(np.sign(sensors.coordinates[:, axis] - position))
        if len(sides) > 1 or not sides[0]:
            raise InputError(
                f"shear_layer: every sensor must be outside the jet, on one side of {name} ="
                f" {coordinate(position)}; leave the others out"
            )
        return cls(flow, axis, position, float(sides[0]))

    @cached_property
    def slowness(self) -> float:  # type: ignore[override]
        return self.flow.slowness

    @property
    def mach(self) -> Floats:
        return self.flow.mach

    def trace(self, sensors: Sensors, points: Floats) -> tuple[Floats, Floats, Floats]:
        """(point, sensor) paths and gains, and the (point, axis, sensor) gradient of the paths."""
        along = [axis for axis in range(sensors.dimension) if axis != self.axis]

        def local(places: Floats, sign: float) -> Floats:
            turned = np.zeros((len(places), 3))
            turned[:, : len(along)] = places[:, along]
            turned[:, 2] = sign * self.side * (places[:, self.axis] - self.position)
            return turned

        mach = np.pad(self.mach[along], (0, 2 - len(along)))
        found = _refracted(local(points, -1), local(sensors.coordinates, 1), mach, len(along))
        gradients = np.empty((len(points), sensors.dimension, len(sensors)))
        gradients[:, along] = -found[2 : 2 + len(along)].swapaxes(0, 1)
        gradients[:, self.axis] = -self.side * found[4]
        return found[0], found[1], gradients

    def green(self, sensors: Sensors, wavenumbers: Floats, points: Floats, nearest: float) -> Green:
        return _RefractedGreen(self, sensors, wavenumbers, points)

    def sentences(self) -> list[str]:
        return [
            f"Medium: a jet of {mach_in_words(self.mach)}, with still air beyond a shear layer at"
            f" {AXES[self.axis]} = {coordinate(self.position)}. {AS_IN_STILL_AIR}"
        ]

    def paths(self, sensors: Sensors, points: Floats, wavenumbers: Floats) -> Floats:
        return self.trace(sensors, points)[0]

    def path_gradients(self, sensors: Sensors, points: Floats, paths: Floats) -> Floats:
        return self.trace(sensors, points)[2]

    def rays(self, sensors: Sensors, points: Floats, wavenumbers: Floats) -> Rays:
        paths, gains, _ = self.trace(sensors, points)
        return Rays(paths[None], gains[None])

    def is_symmetric(self, axis: int) -> bool:
        return axis != self.axis and self.flow.is_symmetric(axis)

    def extent(self, dimension: int) -> Domain:
        box = super().extent(dimension)
        (box.upper if self.side > 0 else box.lower)[self.axis] = self.position
        return box


class _RefractedGreen(Green):
    def __init__(
        self, layer: ShearLayer, sensors: Sensors, wavenumbers: Floats, points: Floats
    ) -> None:
        super().__init__(sensors, wavenumbers, points)
        self.layer = layer
        self.paths, self.gains, self.ways = layer.trace(sensors, points)
        self.step = STEP * np.abs(sensors.coordinates[:, layer.axis] - layer.position).min()

    def _differences(self, name: str) -> np.ndarray:
        """Of an attribute, along each axis; as the second index."""

        def moved(shift: Floats) -> np.ndarray:
            points = self.points + shift
            return getattr(type(self)(self.layer, self.sensors, self.wavenumbers, points), name)

        shifts = self.step * np.eye(self.sensors.dimension)
        return np.stack([moved(shift) - moved(-shift) for shift in shifts], 1) / (2 * self.step)

    @cached_property
    def value(self) -> Complexes:
        waves = radial_value(self.paths, self.wavenumbers, self.sensors.dimension)
        return waves * self.gains[:, None]

    @cached_property
    def gradient(self) -> Complexes:
        slopes = radial_slope(self.paths, self.wavenumbers, self.sensors.dimension)
        by_path = slopes[:, None] * (self.gains[:, None] * self.ways)[:, :, None]
        by_gain = self._differences("gains") / self.gains[:, None]
        return np.ascontiguousarray(by_path + self.value[:, None] * by_gain[:, :, None])

    @cached_property
    def hessian(self) -> Complexes:
        return self._differences("gradient")

    @cached_property
    def local_wavenumbers(self) -> Complexes:
        return convected_wavenumbers(self, self.layer.mach)


@njit(forceinline=True, **KERNEL_OPTIONS)
def _squares(p: float, q: float, mach: Floats) -> tuple[float, float, float]:
    """1 - M . q, g1^2 and g2^2, for the two components of the slowness."""
    doppler, along = 1 - mach[0] * p - mach[1] * q, p * p + q * q
    return doppler, doppler * doppler - along, 1 - along


@njit(**KERNEL_OPTIONS)
def _refracted(points: Floats, sensors: Floats, mach: Floats, axes: int) -> Floats:
    """(5, point, sensor): s, the gain on Phi_0, both components of q, and g1.

    Each place is two coordinates along the layer and its distance from it. The phase is concave
    in q, so Newton's method with halved steps finds its maximum.
    """
    found = np.empty((5, len(points), len(sensors)))
    u, v, safe = mach[0], mach[1], 1 / (1 + math.hypot(mach[0], mach[1]))
    for point in range(len(points)):
        for sensor in range(len(sensors)):
            x, y = sensors[sensor, 0] - points[point, 0], sensors[sensor, 1] - points[point, 1]
            outside = sensors[sensor, 2]
            inside = max(points[point, 2], SHALLOWEST * math.sqrt(x * x + y * y + outside**2))
            distance = math.sqrt(x * x + y * y + (inside + outside) ** 2)
            p, q = safe * x / distance, safe * y / distance
            for steps_left in range(MOST_STEPS, -1, -1):
                doppler, first, second = _squares(p, q, mach)
                g1, g2 = math.sqrt(first), math.sqrt(second)
                path = p * x + q * y + g1 * inside + g2 * outside
                a, b = doppler * u + p, doppler * v + q
                w1, w2 = inside / g1, outside / g2
                by_p, by_q = x - w1 * a - w2 * p, y - w1 * b - w2 * q
                pp = w1 * (1 - u * u + a * a / first) + w2 * (1 + p * p / second)
                qq = w1 * (1 - v * v + b * b / first) + w2 * (1 + q * q / second)
                pq = w1 * (a * b / first - u * v) + w2 * p * q / second
                determinant = pp * qq - pq * pq
                dp = (qq * by_p - pq * by_q) / determinant
                dq = (pp * by_q - pq * by_p) / determinant
                rise = (dp * by_p + dq * by_q) / distance
                if not steps_left or not rise > 1e-26:
                    break
                for _ in range(MOST_STEPS):
                    _, ahead, beyond = _squares(p + dp, q + dq, mach)
                    if ahead > 0.1 * first and beyond > 0.1 * second:
                        gain = dp * x + dq * y + (math.sqrt(ahead) - g1) * inside
                        # So near the top, rounding would hide the rise.
                        if rise < 1e-10 or gain + (math.sqrt(beyond) - g2) * outside > 0:
                            break
                    dp, dq = dp / 2, dq / 2
                p, q = p + dp, q + dq
            spreading = path * path / determinant if axes == 2 else path / pp
            found[0, point, sensor] = path
            found[1, point, sensor] = 2 * math.sqrt(spreading) / (g1 + g2 * doppler**2)
            found[2, point, sensor], found[3, point, sensor], found[4, point, sensor] = p, q, g1
    return found
