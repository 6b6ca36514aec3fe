"""What a source's pattern tells, beyond its paths, in a medium with more than one.

The likelihood is nearly normal in the paths l and in v: the position, and the medium's variables.
Those are its unknowns; and in units of their sds the errors of each wall's position, of the smear
across a bin and of the wave speed. With the curvature [[A, B], [B^T, C]] in (l, v), it is the
product of the likelihood of the paths alone, taken at l + A^-1 B dv, and a normal one in v with the
curvature C - B^T A^-1 B.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qbcore.arrays import Complexes, Floats
from qbcore.inference.free.cells import Cells
from qbcore.inference.free.components import Component
from qbcore.inference.free.levels import kept_in_bin
from qbcore.inference.free.multipath import pattern_slopes
from qbcore.inference.free.scoring import Quadratic, Scoring
from qbcore.inference.free.solution import TINY, Solution
from qbcore.inference.free.steps import AXIS_STEP, GAIN_SD
from qbcore.inference.free.tolerances import Tolerances
from qbcore.physics.green import medium_of

STEP = 1e-5  # of a finite difference, relative
# Half a bin apart, they sample the power that a Hann window takes in without aliasing.
BIN_OFFSETS = np.arange(-2.5, 3, 0.5)
SMEAR_SD = 0.5  # of the smear: a tone has none, and the widest window twice as much
WALL_FREEDOM = 2.0  # of Student's t: a tape measure is now and then far worse than a frame


def _hann_powers(offsets: Floats) -> Floats:
    powers = (np.sinc(offsets) + (np.sinc(offsets - 1) + np.sinc(offsets + 1)) / 2) ** 2
    return powers / powers.sum()


def smear(solution: Solution, index: int) -> Complexes:
    """(band, sensor): what the part of a bin that follows one signal has over the bin's centre.

    An echo that is late for the block turns across the bin, and so adds up less than in full. What
    the direct sound alone would lose is left out, since a level already allows for that.
    """
    cells, component = solution.cells, solution.components[index]
    centre = component.column(cells)
    if not cells.bin_width or cells.snapshots.max() < 1.5:
        return 0 * centre
    beam = solution.background.weigh(solution.columns[:, index, None])[:, 0]
    paths, total, size = component.paths(cells) + cells.delays, 0 * centre, np.zeros(len(centre))
    for offset, power in zip(BIN_OFFSETS, _hann_powers(BIN_OFFSETS), strict=True):
        shifted = np.maximum(cells.wavenumbers + offset * cells.bin_width, cells.bin_width / 4)
        column = component.pattern_at(cells, shifted) * np.exp(
            1j * offset * cells.bin_width * paths
        )
        overlaps = np.vecdot(column, beam)
        total += power * column * overlaps[:, None]
        size += power * np.abs(overlaps) ** 2
    return total / np.sqrt(size * kept_in_bin(paths, cells) + TINY)[:, None] - centre


def _set_up_slopes(component: Component, cells: Cells, tolerances: Tolerances) -> list[Complexes]:
    """Of the pattern, for one sd of each wall's position and of the wave speed."""
    centre, step = component.column(cells), STEP / cells.wavenumbers.max()
    slopes = []
    for medium in medium_of(cells.sensors).displaced(step):
        moved = replace(cells, sensors=replace(cells.sensors, medium=medium))
        slopes.append((component.column(moved) - centre) * (tolerances.sensor_sd / step))
    stretched = component.pattern_at(cells, cells.wavenumbers * (1 + STEP))
    return [*slopes, (stretched - centre) * (tolerances.speed_share / STEP)]


@dataclass(frozen=True)
class Pattern:
    """`quadratic` is about the v of the fit, `origin`. `leaning` is (A^-1 B)^T, and `walls` picks
    their errors from the medium's variables. A level in dB is `level_slopes` @ dv + `level_shift`
    above the fit's."""

    origin: Floats
    axes: int
    walls: slice
    quadratic: Quadratic
    leaning: Floats
    level_slopes: Floats
    level_shift: float

    @classmethod
    def of(
        cls, scoring: Scoring, index: int, tolerances: Tolerances
    ) -> tuple["Pattern", Quadratic]:
        """Also the likelihood of the paths, with the gains and a dipole's axis integrated out."""
        cells, component = scoring.cells, scoring.solution.components[index]
        count, is_analytic = len(cells.sensors), medium_of(cells.sensors).is_analytic
        turns, *slopes = pattern_slopes(component, cells)
        set_up, smeared = [], 0 * slopes[0][:, 0]
        if is_analytic:
            smeared = smear(scoring.solution, index)
            *displaced, stretched = _set_up_slopes(component, cells, tolerances)
            set_up = [*displaced, SMEAR_SD * smeared, stretched]
        fields = np.concatenate([*slopes, np.stack([*set_up, smeared], axis=1)], axis=1)
        joint = scoring.joint(index, np.concatenate([turns, fields], axis=1), beside_others=True)
        # The fit had none of the smear, and the data have all of it.
        joint = joint.shifted(-1, 1.0, scoring.band_shares(index))
        priors = np.repeat([GAIN_SD**-2, AXIS_STEP**-2], [count, turns.shape[1]])
        pull = np.append(-component.gain_errors, np.zeros(turns.shape[1])) * priors
        joint = joint.integrated(
            slice(count, count + len(priors)), priors, pull, scoring.band_shares(index)
        )
        across = joint.information[:count, count:]
        paths = Quadratic(joint.scores[:, :count], joint.information[:count, :count])
        leaning = (np.linalg.pinv(paths.information, 1e-9, hermitian=True) @ across).T
        powers, ways = np.linalg.eigh(joint.information[count:, count:] - leaning @ across)
        own = Quadratic(
            joint.scores[:, count:] - paths.scores @ leaning.T,
            ways * np.maximum(powers, 0) @ ways.T,
        )
        if is_analytic:
            leaning[-1] += tolerances.speed_share * component.exact().paths(cells)
        known = np.append(component.position, component.medium_values(cells))
        axes, levels = len(component.position), scoring.level_slopes(index, fields)
        walls = slice(len(known) - axes, len(known) - axes + max(len(set_up) - 2, 0))
        origin = np.pad(known, (0, len(set_up)))
        return cls(origin, axes, walls, own, leaning, levels[:-1], float(levels[-1])), paths

    def log_likelihood(self, offsets: Floats) -> Floats:
        """For (batch, variable) dv."""
        quadratic = self.quadratic
        return np.vecdot(offsets, quadratic.gradient - offsets @ quadratic.information / 2)

    def log_prior(self, variables: Floats) -> Floats:
        """Of the medium's (batch, variable) variables."""
        squares = variables**2
        squares[:, self.walls] = (WALL_FREEDOM + 1) * np.log1p(
            squares[:, self.walls] / WALL_FREEDOM
        )
        return -squares.sum(axis=1) / 2

    def told(self, messages: Sequence[tuple[Floats, Floats]]) -> "Pattern":
        """With other sources' gradients at 0, and curvatures, in the medium's variables."""
        scores, information = self.quadratic.scores.copy(), self.quadratic.information.copy()
        shared = slice(self.axes, None)
        for gradient, curvature in messages:
            scores[0, shared] += gradient - curvature @ self.origin[shared]
            information[shared, shared] += curvature
        return replace(self, quadratic=Quadratic(scores, information))
