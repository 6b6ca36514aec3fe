"""How well one source explains the arrivals, under a hypothesis about the channels.

    l_m = s r_order(m)(z) + c + sum_g groups_gm d_g + e_m

The place z, the constant c and the delays d are fitted. See docs/method/channels.md.
"""

from dataclasses import dataclass

import numpy as np

from qbcore.data.domain import Domain
from qbcore.data.sensors import Sensors
from qbcore.methods.free.channels.alignment import Heard
from qbcore.methods.free.limits import Limits, bounded_step
from qbcore.physics.green import path_gradients, path_lengths
from qbcore.physics.media.free_space import medium_of
from qbcore.support.arrays import Floats, Integers

PHASE_SD = 0.05  # radians: the least by which real channels differ. Empirical
LEVEL_SD = 1.0  # dB: the same
FREEDOM = 4  # of the errors' t distribution: their stated sds may be off by a factor
REACH = 30.0  # apertures, beyond which a wave is plane
STARTS, STEPS = 600, 10


@dataclass(frozen=True)
class Hypothesis:
    """Channel m is sensor `order[m]`, and `groups` (group, channel) have a delay each.

    A `scale` of None is fitted. The `penalty` is minus the log of the prior odds.
    """

    order: Integers
    groups: Floats
    penalty: float = 0.0
    scale: float | None = 1.0
    anywhere: bool = False  # or else in the domain


@dataclass(frozen=True)
class Fit:
    """`cost` is minus the log posterior, and `misfit` the RMS of the `residual` in sds."""

    hypothesis: Hypothesis
    position: Floats
    scale: float
    delays: Floats
    residual: Floats
    spreading_db: Floats
    misfit: float
    log_likelihood: float
    cost: float


class ArrivalFit:
    """`spare` counts the clear channels beyond those that a place needs."""

    def __init__(self, heard: Heard, sensors: Sensors, limits: Limits) -> None:
        self.heard, self.sensors, self.domain = heard, sensors, limits.domain
        self.as_given = Hypothesis(np.arange(len(sensors)), np.zeros((0, len(sensors))))
        self.path_sd, self.k = limits.path_sd, np.array([heard.wavenumber])
        self.spare = int(heard.clear.sum()) - 1 - np.count_nonzero(self.domain.size)
        reach = REACH * sensors.aperture
        lower = np.minimum(sensors.centroid - reach, self.domain.lower)
        around = Domain(lower, np.maximum(sensors.centroid + reach, self.domain.upper))
        self.boxes = self.domain, around.clipped(medium_of(sensors).extent(sensors.dimension))
        rng = np.random.default_rng(0)
        # Starts fill the domain, and lie about the array at all ranges.
        ways = rng.normal(size=(STARTS, sensors.dimension))
        ways *= reach * 10 ** rng.uniform(-2.7, -0.2, (STARTS, 1))
        within = self.domain.lower + self.domain.size * rng.random(ways.shape)
        starts = np.vstack([within, sensors.centroid + ways])
        self.starts = [starts.clip(box.lower, box.upper) for box in self.boxes]
        self.start_paths = [path_lengths(sensors, points, self.k) for points in self.starts]

    def weights(self, scale: float = 1.0) -> Floats:
        """One over each path's sd."""
        floor = np.hypot(scale * self.path_sd, PHASE_SD / self.heard.wavenumber)
        return self.heard.clear / np.hypot(self.heard.errors, floor)

    def start(self, hypothesis: Hypothesis) -> tuple[float, Floats, float]:
        """The least sum of squares among the starts, with its place and scale."""
        weights = self.weights(hypothesis.scale or 1.0)
        basis = np.linalg.qr((self._offsets(hypothesis) * weights).T).Q
        paths = self.start_paths[hypothesis.anywhere][:, hypothesis.order]
        rows = np.vstack([self.heard.paths, paths]) * weights
        rows -= rows @ basis @ basis.T
        products, squares = rows[1:] @ rows[0], np.vecdot(rows[1:], rows[1:]) + 1e-30
        scales = np.full(len(paths), hypothesis.scale or np.maximum(products / squares, 1e-6))
        sums = rows[0] @ rows[0] - 2 * scales * products + scales**2 * squares
        best = sums.argmin()
        return sums[best], self.starts[hypothesis.anywhere][best], scales[best]

    def _offsets(self, hypothesis: Hypothesis) -> Floats:
        return np.vstack([np.ones(len(self.sensors)), hypothesis.groups])

    def plane_wave(self) -> tuple[Floats, float]:
        """A distant place and a scale, from the paths' regression on the sensors' positions."""
        offsets, weights = self.sensors.coordinates - self.sensors.centroid, self.weights()
        design = np.column_stack([offsets, np.ones(len(offsets))]) * weights[:, None]
        slowness = np.linalg.lstsq(design, self.heard.paths * weights, rcond=1e-6)[0][:-1]
        scale = float(np.linalg.norm(slowness)) + 1e-9
        far = self.sensors.centroid - REACH * self.sensors.aperture * slowness / scale
        return far.clip(self.boxes[1].lower, self.boxes[1].upper), scale

    def fit(self, hypothesis: Hypothesis, start: tuple[Floats, float] | None = None) -> Fit:
        """By Levenberg-Marquardt steps in z and s."""
        position, scale = start or self.start(hypothesis)[1:]
        box, weights = self.boxes[hypothesis.anywhere], self.weights(hypothesis.scale or 1.0)
        offsets = self._offsets(hypothesis)
        inverse = np.linalg.pinv(offsets * weights) * weights[:, None]

        def left(rows: Floats) -> Floats:
            return (rows - rows @ inverse @ offsets) * weights

        def paths_from(point: Floats) -> Floats:
            return path_lengths(self.sensors, point[None], self.k)[0, hypothesis.order]

        paths, damping = paths_from(position), 1.0
        for _ in range(STEPS):
            residual = left(self.heard.paths - scale * paths)
            slopes = path_gradients(self.sensors, position[None], self.k)[0][:, hypothesis.order]
            design = left(scale * np.vstack([slopes, paths]))
            units = np.append(np.full(len(position), paths.mean()), 1.0)
            room = 0.5 * (hypothesis.scale is None)
            step = bounded_step(
                design @ design.T + np.diag(damping * (1 + residual @ residual) / units**2),
                design @ residual,
                np.append(box.lower - position, -room),
                np.append(box.upper - position, room),
            )
            moved, scaled = paths_from(position + step[:-1]), scale * (1 + step[-1])
            better = np.sum(left(self.heard.paths - scaled * moved) ** 2) < residual @ residual
            damping *= 0.3 if better else 10
            if better:
                position, scale, paths = position + step[:-1], scaled, moved
        errors = self.heard.paths - scale * paths
        fitted, residual = errors @ inverse, left(errors)[self.heard.clear]
        spreading = 10 * (len(position) - 1) * np.log10(paths)
        distance = np.linalg.norm([*position - self.sensors.centroid, self.sensors.aperture / 2])
        # The prior is uniform in range, so little of it lies near the array.
        penalty = hypothesis.penalty + np.log1p(np.linalg.norm(self.domain.size) / distance)
        misfit, likelihood = np.sqrt(np.mean(residual**2)), self._likelihood(residual, spreading)
        scores = map(float, (misfit, likelihood, penalty - likelihood))
        return Fit(
            hypothesis, position, scale, fitted[1:], errors - fitted @ offsets, spreading, *scores
        )

    def _likelihood(self, residual: Floats, spreading_db: Floats) -> float:
        """Its log, from the times and from the levels, which directivity keeps from saying much."""
        levels = (np.median(self.heard.direct_db, axis=0) + spreading_db)[self.heard.clear]
        count, scatter = len(levels) - 1, np.mean(np.abs(levels - np.median(levels))) / LEVEL_SD
        times = (FREEDOM + count) * np.log1p(residual @ residual / FREEDOM)
        return float(-(times + min(count, FREEDOM) * np.log1p(scatter**2)) / 2)


def equidistant_place(sensors: Sensors, wavenumber: float, limits: Limits) -> Floats | None:
    """In the domain, from which sound would reach all sensors at once, if there is one."""
    zeros = np.zeros((1, len(sensors)))
    every = zeros[0] == 0
    heard = Heard(zeros[0], zeros[0], ~every, every, every, zeros, zeros, wavenumber, False)
    model = ArrivalFit(heard, sensors, limits)
    fit = model.fit(model.as_given)
    return fit.position if fit.residual.std() < limits.path_sd / 2 else None
