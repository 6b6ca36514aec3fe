"""Many chains moved together, for targets far from normal.

Warm-up fits a mixture to the chains' own draws. The mixture is then frozen, so every step of the
recorded run is an ordinary Metropolis-Hastings step and the chains are independent.
"""

from dataclasses import dataclass

import numpy as np

from qbcore.arrays import Floats
from qbcore.progress import progress
from qbcore.sampling.evidence import bridge_evidence, importance_sample
from qbcore.sampling.mixture import HEAVY_TAILED, Mixture, fit_mixture
from qbcore.sampling.target import Chains, Goal, Target

CHAINS_PER_CHAIN = 8
WARM_UP_SWEEPS = (30, 30, 60, 120, 240)
MOVES_PER_SWEEP = 3
MOST_COMPONENTS = 16
MOST_DRAWS = 2000  # per chain; longer runs are thinned


@dataclass
class _Population:
    target: Target
    proposal: Mixture
    rng: np.random.Generator
    points: Floats
    log_density: Floats
    quantities: Floats
    evaluations: int
    accepted: int = 0

    def sweep(self) -> None:
        """A fresh draw, a pCN step about the mixture, and a pCN step of one block's prior."""
        count, proposal = len(self.points), self.proposal
        for offered in (
            lambda: proposal.sample(count, self.rng),
            lambda: proposal.crank_nicolson(self.points, self._steps(0.05), self.rng),
        ):
            points = offered()
            densities = proposal.log_density(np.concatenate([self.points, points]))
            self._offer(points, densities[:count] - densities[count:])
        blocks = self.target.blocks or (slice(None),)
        block = blocks[self.rng.integers(len(blocks))]
        points, steps = self.points.copy(), self._steps(0.003)[:, None]
        noise = self.rng.standard_normal(points[:, block].shape)
        points[:, block] = np.sqrt(1 - steps**2) * points[:, block] + steps * noise
        self._offer(points, np.sum(points**2 - self.points**2, axis=1) / 2)

    def _steps(self, smallest: float) -> Floats:
        return np.minimum(smallest ** self.rng.uniform(-0.2, 1, len(self.points)), 1)

    def _offer(self, points: Floats, correction: Floats) -> None:
        log_density, quantities = self.target.evaluate(points)
        slack = self.rng.standard_exponential(len(points))
        moved = log_density + correction + slack > self.log_density
        self.points[moved] = points[moved]
        self.log_density[moved] = log_density[moved]
        self.quantities[moved] = quantities[moved]
        self.evaluations += len(points)
        self.accepted += int(moved.sum())

    def rescue_strays(self) -> None:
        """In warm-up only: restart chains stuck where the density is negligible."""
        floor = np.quantile(self.log_density, 0.75) - 2 * self.points.shape[1] - 20
        strays = self.log_density < floor
        donors = self.rng.choice(np.flatnonzero(~strays), strays.sum())
        for values in (self.points, self.log_density, self.quantities):
            values[strays] = values[donors]


def sample(
    target: Target, proposal: Mixture, goal: Goal, rng: np.random.Generator
) -> Chains | None:
    count = CHAINS_PER_CHAIN * goal.chains
    population = _warm_up(target, proposal, count, goal, rng)
    if population is None:
        return None
    population.accepted = 0
    most = max((goal.budget - population.evaluations) // (MOVES_PER_SWEEP * count), 20)
    history: list[Floats] = []
    sweeps, stride, wanted = 0, 1, max(4 * goal.ess / count, 100)
    with progress(None, "sampling", most, "sweep") as bar:
        while True:
            while sweeps < min(wanted, most):
                population.sweep()
                sweeps += 1
                bar.update()
                if sweeps % stride == 0:
                    state = (population.log_density, population.points, population.quantities)
                    history.append(np.column_stack(state))
                if len(history) >= MOST_DRAWS:
                    history, stride = history[1::2], 2 * stride
            chains = _chains(population, np.stack(history, axis=1), sweeps)
            if chains.shortfall(goal) < 1 or sweeps >= most:
                return chains
            wanted = sweeps * np.clip(1.15 * chains.shortfall(goal), 1.3, 3)


def _warm_up(
    target: Target, laplace: Mixture, count: int, goal: Goal, rng: np.random.Generator
) -> _Population | None:
    pilot = importance_sample(target, laplace, 8 * count, rng)
    # The modes themselves come last, for when the approximation is far too wide to hit the target.
    log_density, quantities = target.evaluate(laplace.means)
    points = np.concatenate([pilot.points, laplace.means])
    log_density = np.concatenate([pilot.log_density, log_density])
    quantities = np.concatenate([pilot.quantities, quantities])
    keys = log_density - laplace.log_density(points) + rng.gumbel(size=len(points))
    usable = np.argsort(-keys)[: np.isfinite(keys).sum()]
    if not len(usable):
        return None
    starts = np.resize(usable[:count], count)
    population = _Population(
        target, laplace, rng, points[starts], log_density[starts], quantities[starts], len(points)
    )
    affordable = goal.budget / 3 / (MOVES_PER_SWEEP * count * sum(WARM_UP_SWEEPS))
    for sweeps in progress(WARM_UP_SWEEPS, "warm-up", unit="round"):
        visited = []
        for _ in range(max(round(sweeps * min(affordable, 1)), 4)):
            population.sweep()
            visited.append(population.points.copy())
        population.rescue_strays()
        population.proposal = _refit(np.concatenate(visited[len(visited) // 4 :]), laplace, rng)
    return population


def _refit(points: Floats, laplace: Mixture, rng: np.random.Generator) -> Mixture:
    components = int(np.clip(len(points) // (50 * laplace.dimension), 1, MOST_COMPONENTS))
    whole = fit_mixture(points, 1, rng)
    broad = Mixture(whole.weights, whole.means, 1.5 * whole.factors, np.array([HEAVY_TAILED]))
    return Mixture.blend((0.8, fit_mixture(points, components, rng)), (0.1, laplace), (0.1, broad))


def _chains(population: _Population, history: Floats, sweeps: int) -> Chains:
    proposal = population.proposal
    some = history.reshape(-1, history.shape[2])
    some = some[:: max(len(some) // 2000, 1)]
    at_draws = some[:, 0] - proposal.log_density(some[:, 1 : 1 + proposal.dimension])
    fresh = importance_sample(population.target, proposal, min(len(some), 1000), population.rng)
    population.evaluations += len(fresh.points)
    return Chains(
        quantities=history[:, :, 1 + proposal.dimension :],
        log_density=history[:, :, 0],
        sampler="population",
        acceptance=population.accepted / (MOVES_PER_SWEEP * sweeps * len(history)),
        evaluations=population.evaluations,
        log_evidence=bridge_evidence(at_draws, fresh.log_weights),
    )
