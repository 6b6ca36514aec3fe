"""MCMC for the position of one source."""

from dataclasses import replace

import numpy as np

from qbcore.arrays import Floats
from qbcore.domain import Domain
from qbcore.inference.free.arrivals import Arrivals
from qbcore.inference.free.charts import Chart
from qbcore.physics.green import Green
from qbcore.physics.layout import heights, plane_normal
from qbcore.sampling import escalation
from qbcore.sampling.adaptation import adapted
from qbcore.sampling.mixture import Mixture
from qbcore.sampling.target import Chains, Goal, Target

HEADROOM = 2.5  # on the ESS: each source's draws are thinned to the number that the shortest has


def sample_position(
    arrivals: Arrivals, domain: Domain, goal: Goal, rng: np.random.Generator
) -> Chains:
    """The chains' quantities are the coordinates."""
    sensors, chart = arrivals.sensors, Chart.about(arrivals.position, arrivals.sensors, domain)

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        positions, log_density = chart.positions(points)
        inside = np.isfinite(log_density) & domain.holds(positions)
        log_density[~inside] = -np.inf
        log_density[inside] += arrivals.log_likelihood(positions[inside])
        if chart.free.sum() == 3 and not sensors.far:
            # Uniform in direction and range. Uniform in volume, it would all lie at the far walls.
            squares = np.sum((positions - sensors.centroid) ** 2, axis=1)
            log_density -= np.log(squares + (sensors.aperture / 2) ** 2)
        return log_density, positions

    target = Target(evaluate)
    proposal, spent = adapted(target, _laplace(arrivals, chart, domain), goal.budget // 3, rng)
    goal = replace(goal, ess=HEADROOM * goal.ess, budget=goal.budget - spent)
    chains = escalation.sample(target, proposal, goal, rng)
    return replace(chains, evaluations=chains.evaluations + spent)


def _laplace(arrivals: Arrivals, chart: Chart, domain: Domain) -> Mixture:
    """About the fit and its mirror image. No sd exceeds 1, which is the chart's whole extent."""
    sensors, starts = arrivals.sensors, [arrivals.position]
    normal = plane_normal(sensors, chart.free)
    if normal is not None:
        mirrored = starts[0] - 2 * heights(sensors, starts[0], normal) * normal
        starts += [mirrored] if domain.holds(mirrored) else []
    information = arrivals.paths.information(arrivals.tolerances.path_sd)
    points, covariances = np.array([chart.point(start) for start in starts]), []
    for start, point in zip(starts, points, strict=True):
        gradient = Green(sensors, arrivals.wavenumbers, start[None]).path_gradient[0]
        design = chart.slopes(point) @ gradient
        powers, patterns = np.linalg.eigh(design @ information @ design.T)
        covariances.append(patterns / (np.maximum(powers, 1e-12 * powers[-1]) + 1) @ patterns.T)
    return Mixture.of(np.ones(len(starts)), points, np.array(covariances), 5.0)
