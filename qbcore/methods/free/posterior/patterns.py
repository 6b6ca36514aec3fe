"""One source's likelihood in a medium with more than one path: its arrivals, and its pattern.

The likelihood is nearly normal in the paths l and in v: the position, and the medium's variables.
Those are its unknowns; and in units of their sds the errors of each wall's position, of the smear
across a bin and of the wave speed. With the curvature [[A, B], [B^T, C]] in (l, v), it is the
product of the likelihood of the paths alone, taken at l + A^-1 B dv, and a normal one in v with the
curvature C - B^T A^-1 B.
"""

from dataclasses import dataclass, replace

import numpy as np

from qbcore.data.domain import Domain
from qbcore.methods.free.limits import GAIN_SD
from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.fisher import Changes, Fisher
from qbcore.methods.free.model.fitting import (
    AXIS_STEP,
    axis_slopes,
    channel_slopes,
    position_priors,
)
from qbcore.methods.free.model.multipath import (
    STEP,
    loose_axes,
    medium_slopes,
    offset_slopes,
    offsets_along,
)
from qbcore.methods.free.model.quadratic import Quadratic
from qbcore.methods.free.model.solution import TINY, Solution
from qbcore.methods.free.posterior.arrivals import Arrivals, SetUp, beam_width
from qbcore.methods.free.posterior.dispersion import dispersion_of, sandwiched
from qbcore.methods.free.posterior.measured import Measured
from qbcore.methods.free.tolerances import Tolerances
from qbcore.methods.free.views.cells import Cells
from qbcore.physics.green import (
    unknowns_of,
    with_unknowns,
)
from qbcore.physics.media.free_space import medium_of
from qbcore.support.arrays import Floats
from qbcore.support.linear_algebra import pseudo_inverse_solver

FINE_STEP = 0.5  # bins: a Hann window is then sampled without aliasing
SMEAR_SD = 0.5  # of the smear: a tone has none, and the widest window twice as much
# An offset also errs the direct path, and errors that can add up need twice the variance if apart.
WITH_ITS_PATH = 2**0.5
WALL_FREEDOM = 2.0  # of Student's t: a tape measure is now and then far worse than a frame
AMONG_ECHOES = 4.0  # overdispersion of an echo with others, or its source, in its beam. Empirical


@dataclass(frozen=True)
class Pattern:
    """`quadratic` is about the v of the fit, `origin`. `extra_slopes` is (A^-1 B)^T, and
    `level_slopes` are those of the log amplitude that the source needs."""

    arrivals: Arrivals
    origin: Floats
    quadratic: Quadratic
    extra_slopes: Floats
    level_slopes: Floats

    @classmethod
    def of(cls, solution: Solution, index: int, set_up: SetUp) -> "Pattern":
        fisher, cells, component = Fisher(solution), solution.cells, solution.components[index]
        changes, tolerances = _slopes(component, cells, set_up.tolerances), set_up.tolerances
        joint = _joint(fisher, index, changes, set_up)
        is_path = joint.among("path")
        paths, rest = joint.only(is_path), joint.only(~is_path)
        across = joint.information[np.ix_(is_path, ~is_path)]
        slopes = pseudo_inverse_solver(1e-9)(paths.information, across).T
        scores, information = (
            rest.scores - paths.scores @ slopes.T,
            rest.information - slopes @ across,
        )
        dispersion = dispersion_of(paths, component.path_gradient(cells))
        own = replace(rest, scores=scores, information=information)
        own = sandwiched(own, dispersion, cells.bands_per_error)
        own = own.scaled(1 / (1 + AMONG_ECHOES * max(set_up.roominess, beam_width(fisher, index))))
        if "speed" in changes:  # it is among the variables, so the arrivals need not allow for it
            slopes[-1] += tolerances.speed_share * component.exact().paths(cells)
            set_up = replace(set_up, tolerances=replace(tolerances, speed_share=0.0))

        white = solution.background.whiten(np.hstack(list(changes.values())))
        growth = (
            np.vecdot(solution.steering[:, index, None], white).real / solution.norms[:, [index]]
        )
        powers = solution.signal_powers[:, index].sum(axis=1) / solution.norms[:, index] ** 2 + TINY
        unknowns = unknowns_of(with_unknowns(cells.sensors, component.unknowns))
        origin = np.concatenate([component.position, unknowns, np.zeros(len(slopes))])[
            : len(slopes)
        ]
        arrivals = Arrivals.from_quadratic(paths, fisher, index, set_up)
        return cls(arrivals, origin, own, slopes, -np.average(growth, 0, powers))

    def with_paths_of(self, other: Arrivals) -> "Pattern":
        """Which were measured apart from it."""
        arrivals = replace(other, sensors=self.arrivals.sensors, origin=self.arrivals.origin)
        return replace(self, arrivals=arrivals, extra_slopes=0 * self.extra_slopes)

    def beside(self, others: list["Pattern"], domain: Domain) -> "Pattern":
        """With what other sources tell of the medium's variables, wherever they are."""
        quadratic, shared = self.quadratic, ~self.quadratic.among("place")
        scores, information = quadratic.scores.copy(), quadratic.information.copy()
        for other in others:
            slope, curvature = other.linearised(
                other.arrivals.origin, other.arrivals.tolerances.path_sd
            )
            whole = Quadratic(quadratic.names, slope[None], curvature, np.ones(1))
            told = whole.with_priors(
                place=(0.0, domain.size + 1e-9 * domain.size.max())
            ).integrated(~shared)
            scores[0, shared] += (
                told.gradient - told.information @ (self.origin - other.origin)[shared]
            )
            information[np.ix_(shared, shared)] += told.information
        return replace(self, quadratic=replace(quadratic, scores=scores, information=information))

    def log_likelihood(self, points: Floats) -> Floats:
        """At (batch, variable) v, with the prior of the medium's variables."""
        axes, quadratic, offsets = len(self.arrivals.origin), self.quadratic, points - self.origin
        heavy = (WALL_FREEDOM + 1) * np.log1p(points**2 / WALL_FREEDOM)
        prior = -np.where(quadratic.among("wall"), heavy, points**2)[:, axes:].sum(axis=1) / 2
        own = np.vecdot(offsets, quadratic.gradient - offsets @ quadratic.information / 2)
        return (
            prior
            + own
            + self.arrivals.log_likelihood(points[:, :axes], offsets @ self.extra_slopes)
        )

    def linearised(self, position: Floats, sd: float) -> tuple[Floats, Floats]:
        gradient, curvature = self.arrivals.linearised(position, sd, self.extra_slopes)
        return gradient + self.quadratic.gradient, curvature + self.quadratic.information

    def level_change(self, points: Floats) -> Floats:
        """The `level_slopes` hold the spreading too, but only to first order."""
        start, change = self.arrivals.origin, self.arrivals.level_change
        positions = points[:, : len(start)]
        to_first_order = change(start + STEP * (positions - start)) / STEP
        return (points - self.origin) @ self.level_slopes + change(positions) - to_first_order


def _slopes(component: Component, cells: Cells, tolerances: Tolerances) -> Changes:
    """Of a in v, at fixed paths."""
    medium, centre = medium_of(cells.sensors), component.at_centres(cells)[:, None]
    slopes = {"place": component.pattern_derivatives(cells), **medium_slopes(component, cells)}
    if not medium.is_analytic:
        return slopes
    step, walls = STEP / cells.wavenumbers.max(), [centre[:, :0]]
    for displaced in medium.displaced(step):
        moved = replace(cells, sensors=replace(cells.sensors, medium=displaced))
        walls.append(
            (component.at_centres(moved)[:, None] - centre) * (tolerances.sensor_sd / step)
        )
    stretched = component.pattern_at(cells, cells.wavenumbers * (1 + STEP))[:, None]
    return slopes | {
        "wall": np.hstack(walls),
        "smear": SMEAR_SD * (component.steering(cells)[:, None] - centre),
        "speed": (stretched - centre) * (tolerances.speed_share / STEP),
    }


def _joint(fisher: Fisher, index: int, changes: Changes, set_up: SetUp) -> Quadratic:
    """In v and the paths, with all else integrated out."""
    cells, component = fisher.cells, fisher.solution.components[index]
    at_each, axes = dict(channel_slopes(component, cells)), np.eye(cells.sensors.dimension)
    if len(loose_axes(cells)):
        at_each |= offset_slopes(component, cells, axes)
    elif not medium_of(cells.sensors).is_analytic:
        at_each["offset"] = changes["place"]  # to a table, it is much like a move of the source
    exact = fitted = component.steering(cells)
    if cells.smears:  # the fit's sum over each bin was coarse, and not for the beam that is used
        beam = fisher.solution.background.weigh(fisher.solution.steering[:, index, None])[:, 0]
        exact = component.over_bin(cells, beam, FINE_STEP)
    changes = {"left_out": (exact - fitted)[:, None], **axis_slopes(component, cells), **changes}
    joint = fisher.quadratic(index, changes, at_each).moved("left_out", np.ones(1))

    # The sd of the offsets is what the direct paths show of it, wherever the source may be.
    tolerances, paths = set_up.tolerances, joint.only(joint.among("path"))
    unknown = np.vstack([np.ones(len(cells.sensors)), component.path_gradient(cells)])
    sd = Measured.of(component.paths(cells), paths, unknown).scatter_sd(
        component.exact().paths(cells), tolerances.paths, tolerances.speed_share
    )
    sd = float(np.clip(sd, 1e-3 * tolerances.path_sd, 3 * tolerances.path_sd))
    joint = joint.only(~joint.among("position")).with_priors(
        **position_priors(fisher.solution, index, set_up.limits),
        axis=(0.0, AXIS_STEP),
        gain=(component.gain_errors, GAIN_SD),
        offset=(offsets_along(component, axes), WITH_ITS_PATH * sd),
    )
    return joint.integrated(joint.among("others", "axis", "gain", "offset"))
