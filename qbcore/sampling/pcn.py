"""pCN Metropolis-Hastings with a fixed step (Cotter et al., Statistical Science 28, 2013)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qbcore.arrays import Booleans, Floats
from qbcore.progress import progress
from qbcore.sampling.target import Chains


@dataclass(frozen=True)
class NormalPrior:
    """Independent normal coordinates, each with its own step beta. Beta = 1 redraws it."""

    mean: Floats
    sd: Floats
    beta: Floats


def sample(
    potential: Callable[[Floats], Floats],
    prior: NormalPrior,
    starts: Floats,
    groups: Sequence[Booleans],
    steps: int,
    burn_in: int,
    rng: np.random.Generator,
) -> tuple[Chains, Floats]:
    """Sample prior * exp(-potential) from (chain, dimension) starts, accepting group by group.

    Also returns each group's acceptance rate after the burn-in.
    """
    points, energy = starts.copy(), potential(starts)
    draws = np.empty((len(starts), steps - burn_in, starts.shape[1]))
    energies = np.empty(draws.shape[:2])
    accepted = np.zeros(len(groups))
    kept = np.sqrt(1 - prior.beta**2)
    for step in progress(range(-burn_in, steps - burn_in), "sampling"):
        noise = prior.beta * prior.sd * rng.standard_normal(points.shape)
        stepped = prior.mean + kept * (points - prior.mean) + noise
        for index, group in enumerate(groups):
            offered = np.where(group, stepped, points)
            offered_energy = potential(offered)
            moved = offered_energy - rng.standard_exponential(len(points)) < energy
            points[moved], energy[moved] = offered[moved], offered_energy[moved]
            accepted[index] += moved.sum() * (step >= 0)
        if step >= 0:
            draws[:, step], energies[:, step] = points, energy
    log_prior = -np.sum(((draws - prior.mean) / prior.sd) ** 2, axis=2) / 2
    rates = accepted / energies.size
    evaluations = steps * len(groups) * len(starts)
    return Chains(draws, log_prior - energies, "pcn", float(rates.mean()), evaluations), rates
