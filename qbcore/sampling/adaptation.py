"""Population Monte Carlo: fitting a proposal to a cheap target of few dimensions."""

from dataclasses import replace

import numpy as np

from qbcore.sampling.evidence import importance_sample
from qbcore.sampling.mixture import HEAVY_TAILED, Mixture, fit_mixture, weighted_moments
from qbcore.sampling.target import Target

ROUND_SIZE, MOST_ROUNDS = 2000, 10
FEWEST_EFFECTIVE = 100  # weights are tempered until this many points count
GOOD_EFFICIENCY = 0.45
COMPONENTS = 6


def adapted(
    target: Target, proposal: Mixture, budget: int, rng: np.random.Generator
) -> tuple[Mixture, int]:
    """The most efficient refitted proposal, or else the given one, and the evaluations spent."""
    first, best, highest, spent = proposal, proposal, 0.0, 0
    for finished in range(min(MOST_ROUNDS, budget // ROUND_SIZE)):
        sample = importance_sample(target, proposal, ROUND_SIZE, rng)
        spent += ROUND_SIZE
        efficiency = sample.effective_size / ROUND_SIZE
        if efficiency > highest and finished:
            best, highest = proposal, efficiency
        usable = np.isfinite(sample.log_weights).sum()
        if highest > GOOD_EFFICIENCY or usable <= 2 * proposal.dimension:
            break
        while sample.effective_size < min(FEWEST_EFFECTIVE, usable / 2):
            sample = replace(sample, log_weights=0.7 * sample.log_weights)
        weights = np.exp(sample.log_weights - sample.log_weights.max())
        points = sample.points[rng.choice(ROUND_SIZE, ROUND_SIZE // 2, p=weights / weights.sum())]
        mean, covariance = weighted_moments(sample.points, weights)
        covariance += np.diag(1e-9 * np.diag(covariance) + 1e-30)
        broad = Mixture.of(np.ones(1), mean[None], covariance[None], HEAVY_TAILED)
        fitted = fit_mixture(points, int(np.clip(sample.effective_size // 50, 1, COMPONENTS)), rng)
        proposal = Mixture.blend((0.8, fitted), (0.12, broad), (0.08, first))
    return best, spent
