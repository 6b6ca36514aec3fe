"""Whether a candidate is a source: one test, for any cells. docs/method/free.md explains it.

A candidate has two rivals, and must beat both. One is chance. The other is a false alarm: a peak in
what the known sources leave, which enough data make as significant as any source. It never stands
far above the rest of that background, and a source does in some cells. With B for Bayes factors,

    1 / B = 1 / B_chance + 1 / B_false.
"""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, logit

from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.residual import Capture, Residual
from qbcore.methods.free.model.solution import TINY
from qbcore.methods.free.search.bayes_factor import log_bayes_factor
from qbcore.methods.free.search.view import View
from qbcore.methods.free.views.cells import Cells
from qbcore.support.arrays import Floats

# log B_false is a logistic regression on `Evidence.features`. `make count` fits it.
COEFFICIENTS = np.array([3.1, 5.1, 0.8, -2.6])

# The rest are empirical.
BEYOND_CHANCE = 20.0  # a log Bayes factor
ACTIVE_GAIN = 3.0  # in a cell's log-likelihood; noise passes it in one cell of 140
FRAMES_PER_SNAPSHOT = 2.0  # frames overlap
FEWEST_SNAPSHOTS = 8  # in a cell; with fewer, even noise would dominate many
UNMODELLED = 0.1  # of a residual that is not noise: a false alarm's background without any source
LATE_ECHOES = 3.0  # spectra keep the echoes that are later than a block, which come from few places
POOLED_BANDS = 25  # a source's direct sound fades from band to band, and its echoes do not
STRONGEST_ECHO = 2.0  # the background of a copy, over its original's energy
# Of a known source's energy: no model is exact enough to tell a fainter signal, or a fainter copy.
FAINTEST, FAINTEST_COPY = 1e-4, 1e-2
# No real source is a still point. So much of its energy may come from within so much of its range.
BODY_SHARE = BODY_SIZE = 0.1


@dataclass(frozen=True)
class Evidence:
    """`against_isotropy` is the log Bayes factor against a field with the residual's eigenvalues
    that comes from no direction in particular. `dominance` is D.

    `after_frames` says that frames were searched first, and did not show this candidate.
    """

    against_chance: float
    against_isotropy: float
    dominance: float
    after_frames: bool

    @property
    def features(self) -> Floats:
        dominance = logit(np.clip(self.dominance, 1e-4, 1 - 1e-4))
        direction = np.arcsinh(max(self.against_isotropy, 0) / 10)
        return np.array([1, dominance, direction, self.after_frames])

    def log_factor(self) -> float:
        return float(-np.logaddexp(-self.against_chance, -COEFFICIENTS @ self.features))


def least_dominant(after_frames: bool) -> float:
    """The e / b at which a candidate that is well beyond chance has even odds."""
    features = Evidence(BEYOND_CHANCE, BEYOND_CHANCE, 0.5, after_frames).features
    return float(np.exp(-COEFFICIENTS @ features / COEFFICIENTS[1]))


def weigh(view: View, residual: Residual, candidate: Component) -> Evidence:
    cells, fitted = residual.cells, residual.capture(candidate)
    # The Occam penalty for a gain and a path at each sensor, which may span several cycles.
    penalty = (len(cells.sensors) - 1) * (1 + np.log1p((3 * view.grid.phase_sd) ** 2) / 2)
    fits = [(fitted, 0.0)]
    if candidate.path_errors.any() or candidate.gain_errors.any():
        fits = [(fitted, penalty), (residual.capture(candidate.exact()), 0.0)]

    def against(dispersion: Floats | float) -> float:
        best = max(_significance(one, dispersion, cells.bands_per_error) - at for one, at in fits)
        return best - np.log(len(view.grid.boxes)) * candidate.has_place

    against_isotropy = against(residual.dispersion)
    against_chance = against(FRAMES_PER_SNAPSHOT) if view.white_chance else against_isotropy
    return Evidence(
        against_chance, against_isotropy, dominance(residual, candidate, fitted), view.after_frames
    )


def _significance(capture: Capture, dispersion: Floats | float, shared: float) -> float:
    """The log Bayes factor with each band's cells pooled, if so many snapshots are worth one."""
    noise = (capture.taken + capture.rest) / np.maximum(capture.values, 1e-9)
    taken, rest = (np.sum(part / noise, axis=1) for part in (capture.taken, capture.rest))
    snapshots, values = (
        one.sum(axis=1) / dispersion for one in (capture.snapshots, capture.values)
    )
    used = snapshots > 0
    return log_bayes_factor(taken[used] / rest[used], snapshots[used], values[used], shared)


def dominance(residual: Residual, candidate: Component, capture: Capture) -> float:
    """D: a candidate's energy e as a share y of itself and the background b, where it sounds.

        D = sum_c w_c y_c / (sum_c w_c + w_0),    y_c = e_c / (e_c + b_c),    w_c = p_c x_c

    In a cell c, x is its share of the residual, and p the probability that this is more than noise.
    So one bin or one instant can count for as much as the whole. w_0 is the share of one value in
    each cell of a band, lest a few faint cells decide.
    """
    # Sound that leaks in from longer waves is nearly alike in all channels, like a common signal.
    leak = 0.0 if candidate.has_place else FAINTEST_COPY * residual.explained
    weights, shares = _shares(residual, candidate, capture, leak)
    values = np.median(residual.cells.values / _overlap(residual))
    return float(np.sum(weights * shares) / (weights.sum() + weights.shape[1] / max(values, 1)))


def merit(residual: Residual, candidate: Component) -> float:
    """What to choose among candidates by: the gain in log-likelihood, where they are dominant."""
    capture = residual.capture(candidate)
    gains = np.maximum(capture.gain - 1, 0)  # noise alone gains less than 1 in most cells
    return float(np.sum(gains * _shares(residual, candidate, capture)[1] ** 3))


def _overlap(residual: Residual) -> Floats | float:
    """How many of a cell's snapshots are worth one."""
    return FRAMES_PER_SNAPSHOT if residual.cells.view == "frames" else residual.dispersion[:, None]


def _shares(
    residual: Residual, candidate: Component, capture: Capture, leak: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """w and y. In the bins of a brief recording, they come from a few neighbours together."""
    cells, pooled = residual.cells, 1
    if cells.view == "spectra" and cells.bin_width:
        pooled = int(np.ceil(FEWEST_SNAPSHOTS / cells.snapshots.mean()))
        capture = Capture(*(uniform_filter1d(one, pooled, axis=0) for one in astuple(capture)))
    own, whole = capture.excess, capture.taken + capture.rest
    weights = expit(pooled * capture.gain / _overlap(residual) - ACTIVE_GAIN) * own / whole
    rival = background(residual, whole - own) + leak
    for index, known in enumerate(residual.solution.components):
        if is_on_body(candidate, known, cells):
            rival += BODY_SHARE * residual.solution.signal_powers[:, index]
    return weights, own / (own + rival + TINY)


def is_on_body(candidate: Component, source: Component, cells: Cells) -> bool:
    """Whether their paths differ by less than a sideways move of `BODY_SIZE` would make them."""
    if cells.sensors.far or not (candidate.has_place and source.has_place):
        return False
    paths, slope = source.paths(cells), np.linalg.norm(source.path_gradient(cells).std(axis=1))
    return bool(np.std(candidate.paths(cells) - paths) < BODY_SIZE * paths.mean() * slope)


def background(residual: Residual, rest: Floats) -> Floats:
    """b in each cell: the `rest` of the residual, as far as known sources can have left it.

    That is no more than the strongest of them sends, whose reverberation also fills its pauses.
    """
    powers, total = residual.solution.signal_powers + TINY, residual.solution.background.energy
    strongest = residual.explained * powers.max(axis=1, initial=0) / (powers.sum(axis=1) + TINY)
    most = UNMODELLED * (1 - 1 / residual.dispersion[:, None]) * rest
    if residual.cells.view != "frames":
        usual = total * uniform_filter1d(strongest / (total + TINY), POOLED_BANDS, axis=0)
        rest = LATE_ECHOES * rest
    else:
        usual = strongest.mean(axis=1, keepdims=True)
    most += np.maximum(strongest, usual)
    if residual.keeps_echoes:
        return np.minimum(rest, STRONGEST_ECHO * most) + FAINTEST_COPY * strongest
    return np.minimum(rest, most) + FAINTEST * strongest
