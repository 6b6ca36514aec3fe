"""The Bayes factor of a candidate against noise, with its power in each band integrated out.

In each band a source is active with some probability, and then log(1 + SNR) is exponential with
some mean. Both are shared by all bands and averaged over a grid, so that one prior covers tones,
speech, loud noise and faint noise.
"""

import numpy as np
from scipy.special import betainc, betaln

from qbcore.sampling.mixture import log_sum
from qbcore.support.arrays import Floats

MEAN_LOG_SNRS = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03)
ACTIVE_SHARES = np.array([0.999, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001])
# Priors under which a source would be inaudible are left out: no data could refute them.
AUDIBLE = 20.0**2  # squared standard errors of the mean signal
FEWEST_ACTIVE_BANDS = 3.0


def log_bayes_factor(captured: Floats, snapshots: Floats, values: Floats, shared: float) -> float:
    """For each band: the energy captured over that left, and the numbers of independent snapshots
    and values. `shared` bands are worth one."""
    is_enough = ACTIVE_SHARES * len(captured) / shared >= FEWEST_ACTIVE_BANDS
    likely, totals = ACTIVE_SHARES[: max(is_enough.sum(), 1), None], list[float]()
    for mean in MEAN_LOG_SNRS:
        is_audible = likely[:, 0] * mean**2 * snapshots.sum() / shared >= AUDIBLE
        if len(shares := likely[is_audible | (not totals)]):
            active = np.log(shares) + band_log_factor(captured.clip(1e-30), snapshots, values, mean)
            totals += list(np.logaddexp(np.log1p(-shares), active).sum(axis=1) / shared)
    return float(log_sum(totals) - np.log(len(totals)))


def band_log_factor(captured: Floats, snapshots: Floats, values: Floats, mean: float) -> Floats:
    """The likelihood ratio averaged over the exponential prior: an incomplete beta function."""
    rate = np.minimum(1 / mean, (values - snapshots) / 2)
    first, second = snapshots + rate, values - snapshots - rate
    with np.errstate(divide="ignore"):
        partial = np.log(betainc(first, second, captured / (1 + captured)))
    powers = values * np.log1p(captured) - first * np.log(captured)
    return np.log(rate) + powers + betaln(first, second) + partial
