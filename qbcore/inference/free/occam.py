"""The evidence that a column is there at all, with its power in each band integrated out.

In each band a source is active with some probability, and then log(1 + SNR) is exponential with
some mean. Both are shared by all bands and averaged over a grid, so that one prior covers tones,
loud noise and faint noise.
"""

import numpy as np
from scipy.special import betainc, betaln

from qbcore.arrays import Floats
from qbcore.inference.free.model_error import Dispersion
from qbcore.inference.free.solution import Evidence, Solution
from qbcore.sampling.mixture import log_sum

MEAN_LOG_SNRS = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03)
ACTIVE_SHARES = (0.999, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001)
# Priors under which a source would be inaudible are left out: no data could refute them.
AUDIBLE = 20.0**2  # squared standard errors of the mean signal
FEWEST_ACTIVE_BANDS = 3.0


def log_bayes_factors(evidence: Evidence, dispersion: Dispersion) -> tuple[Floats, Floats]:
    """Per column, and the probability that each (band, column) is active."""
    snapshots = evidence.snapshots / dispersion.within[:, None]
    values = evidence.values / dispersion.within[:, None]
    worth = 1 / dispersion.across
    captured = np.maximum(evidence.captured / evidence.rest, 1e-30)
    totals, activities = [], []
    for mean in MEAN_LOG_SNRS:
        shares = [
            share
            for share in ACTIVE_SHARES
            if (share == ACTIVE_SHARES[0] or share * worth.sum() >= FEWEST_ACTIVE_BANDS)
            and (mean == MEAN_LOG_SNRS[0] or share * mean**2 * worth @ snapshots[:, 0] >= AUDIBLE)
        ]
        if not shares:
            break
        per_band = _log_factor(captured, snapshots, values, mean)
        for share in shares:
            either = np.logaddexp(np.log1p(-share), np.log(share) + per_band)
            totals.append(worth @ either)
            activities.append(-np.expm1(np.log1p(-share) - either))
    total = log_sum(np.array(totals))
    activity = np.einsum("hp,hfp->fp", np.exp(np.array(totals) - total), np.array(activities))
    return total - np.log(len(totals)), activity


def occam_term(solution: Solution, dispersion: Dispersion) -> float:
    """What integrating the powers out adds to the log-likelihood at the solution's own powers."""
    evidence = solution.own_evidence()
    gains = dispersion.weights @ evidence.gain(solution.ratios * evidence.coverage)
    return float(np.sum(log_bayes_factors(evidence, dispersion)[0] - gains))


def _log_factor(captured: Floats, snapshots: Floats, values: Floats, mean: float) -> Floats:
    """exp(`Evidence.gain`) averaged over the exponential prior: an incomplete beta function."""
    rate = np.minimum(1 / mean, (values - snapshots) / 2)
    first, second = snapshots + rate, values - snapshots - rate
    with np.errstate(divide="ignore"):
        partial = np.log(betainc(first, second, captured / (1 + captured)))
    powers = values * np.log1p(captured) - first * np.log(captured)
    return np.log(rate) + powers + betaln(first, second) + partial
