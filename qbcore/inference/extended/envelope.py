"""The first step: the map says where the source is, and that becomes the prior's envelope.

The direct sampling map is A^T y. Kriging within its outline gives a sharper map, and that a
closer outline. The pattern of the noise is learnt along the way.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from qbcore.arrays import Floats
from qbcore.inference.extended.forward import Forward, Projection
from qbcore.inference.extended.grid import Grid
from qbcore.inference.extended.kriging import Kriging
from qbcore.inference.extended.noise import noise_patterns
from qbcore.inference.extended.process import correlation_lengths, make_processes

ROUNDS = 5  # the outline has then all but stopped changing
BLUR = 1.8  # details: 0.3 wavelengths, which bridges the zeros of a ringing map
FLOOR = 0.02  # of the envelope, so that nowhere is ruled out
SOURCE_ODDS = 0.05  # noise passes a Bayes factor of 20 in well under 1% of runs
FAINT_MODE = 0.3  # a mode is dropped if all of the signal would put under this many sds in it


@dataclass(frozen=True)
class Survey:
    """`outline` is the local RMS of the last map over its highest, and `probability` is that of
    any source at all."""

    fit: Kriging
    outline: Floats
    probability: float

    @property
    def has_source(self) -> bool:
        return self.probability > 0.5

    @property
    def envelope(self) -> Floats:
        """The root of the outline, which has used the data and so is too tight a prior."""
        return np.hypot(np.sqrt(self.outline), FLOOR)


def _outline(grid: Grid, image: Floats) -> Floats:
    local = grid.blurred((image / np.abs(image).max()) ** 2, BLUR * grid.detail)
    return np.sqrt(local / local.max())


def _kriging(projection: Projection, envelope: Floats) -> Kriging:
    lengths = correlation_lengths(projection.grid, 3)
    return Kriging.best(make_processes(projection, envelope, lengths))


def _reprojected(fit: Kriging, variances: Floats) -> Projection:
    """Without the modes that are too faint to matter at this noise."""
    faint = FAINT_MODE * fit.noise_sd / np.linalg.norm(fit.projection.values)
    spread = variances / fit.projection.variances
    cut = min(faint * np.sqrt(spread.min() / spread.max()), 0.01)
    return fit.projection.forward.projected(variances, cut)


def _with_best_noise(fit: Kriging, levels: str) -> Kriging:
    if levels == "one":
        return fit
    rivals = []
    for variances, log_prior in noise_patterns(fit, levels):
        rival = _kriging(_reprojected(fit, variances), fit.process.envelope)
        jacobian = np.sum(rival.projection.forward.data.counts * np.log(variances))
        rivals.append((rival.log_evidence - jacobian + log_prior, rival))
    if rivals:
        return max(rivals, key=lambda pair: pair[0])[1]
    if np.ptp(fit.projection.variances):
        white = np.ones_like(fit.projection.variances)
        return _kriging(_reprojected(fit, white), fit.process.envelope)
    return fit


def survey(forward: Forward, noise_levels: str) -> Survey:
    grid, everywhere = forward.grid, np.ones(forward.grid.size)
    white = forward.projected(np.ones(forward.data.means.shape))
    fit = _with_best_noise(_kriging(white, everywhere), noise_levels)
    # Judged before any outline is drawn, since one would fit noise as well.
    probability = float(expit(fit.log_bayes_factor + np.log(SOURCE_ODDS)))
    if not (first := Survey(fit, everywhere, probability)).has_source:
        return first
    projection = _reprojected(fit, fit.projection.variances)
    image = projection.values @ projection.matrix / np.linalg.norm(projection.matrix, axis=0)
    for rounds_left in reversed(range(ROUNDS)):
        fit = _kriging(projection, np.hypot(_outline(grid, image), FLOOR))
        if rounds_left % 2:
            fit = _with_best_noise(fit, noise_levels)
        projection, image = fit.projection, fit.function
    return Survey(fit, _outline(grid, image), probability)
