"""Coordinates in which a source's posterior is nearly straight.

An array knows a direction far better than a range, and a line of sensors knows nothing of the
angle about itself. In Cartesian coordinates those posteriors are thin rays and arcs.
"""

from dataclasses import dataclass

import numpy as np

from qbcore.data.domain import Domain
from qbcore.data.sensors import Sensors
from qbcore.physics.layout import line_axis, principal_axes
from qbcore.support.arrays import Booleans, Floats


@dataclass(frozen=True)
class Chart:
    """Over the domain's `free` axes: offsets from `origin` in units of `unit` or, with a `frame`,
    log range, longitude and (in 3-D) latitude. The frame's rows are the directions of longitude
    0, of longitude 90 degrees and of the pole."""

    origin: Floats
    free: Booleans
    unit: float
    frame: Floats | None

    @classmethod
    def about(cls, position: Floats, sensors: Sensors, domain: Domain) -> "Chart":
        free = domain.size > 0
        centre = np.where(free, sensors.centroid, domain.lower)
        offset, axis = (position - centre)[free], line_axis(sensors)
        distance = float(np.linalg.norm(offset))
        nearest = max(sensors.aperture / 4, float(np.linalg.norm(centre - sensors.centroid)))
        about_line = axis is not None and len(offset) == 3
        if sensors.far or len(offset) < 2 or (distance < nearest and not about_line):
            return cls(position, free, float(domain.size.max()) or 1.0, None)
        ahead = offset / distance
        if len(offset) == 2:
            return cls(centre, free, distance, np.array([ahead, [-ahead[1], ahead[0]]]))
        # Otherwise the equator runs through the mirror image in the array's plane.
        pole = axis if axis is not None else _normal_to(ahead, principal_axes(sensors)[1][0])
        sideways = _normal_to(pole, ahead)
        return cls(centre, free, distance, np.array([np.cross(sideways, pole), sideways, pole]))

    def positions(self, points: Floats) -> tuple[Floats, Floats]:
        """For (batch, coordinate) points, with the log Jacobian: -inf outside the chart."""
        offsets, log_volume = points, np.zeros(len(points))
        if self.frame is not None:
            log_range = np.clip(points[:, 0], -30, 30)
            latitude = points[:, 2] if len(self.frame) == 3 else np.zeros(len(points))
            across = np.cos(latitude)
            ways = [across * np.cos(points[:, 1]), across * np.sin(points[:, 1]), np.sin(latitude)]
            offsets = (
                np.exp(log_range)[:, None] * np.transpose(ways[: len(self.frame)]) @ self.frame
            )
            inside = (np.abs(points[:, 1]) <= np.pi) & (np.abs(latitude) < np.pi / 2)
            log_volume = len(self.frame) * log_range + np.log(np.abs(across) + 1e-300)
            log_volume[~inside] = -np.inf
        positions = np.tile(self.origin, (len(points), 1))
        positions[:, self.free] += self.unit * offsets
        return positions, log_volume

    def point(self, position: Floats) -> Floats:
        offset = (position - self.origin)[self.free] / self.unit
        if self.frame is None:
            return offset
        local, length = self.frame @ offset, np.linalg.norm(offset)
        angles = np.arctan2(local[1], local[0]), np.arcsin(np.clip(local[-1] / length, -1, 1))
        return np.array([np.log(length), *angles][: len(local)])

    def slopes(self, point: Floats) -> Floats:
        """(coordinate, axis) derivatives of the position."""
        steps = 1e-6 * np.eye(len(point))
        return (self.positions(point + steps)[0] - self.positions(point - steps)[0]) / 2e-6


def _normal_to(first: Floats, second: Floats) -> Floats:
    """Their unit cross product, or any normal of the first where they are parallel."""
    normal = np.cross(first, second)
    if np.linalg.norm(normal) < 1e-6:
        normal = np.cross(first, np.eye(3)[np.abs(first).argmin()])
    return normal / np.linalg.norm(normal)
