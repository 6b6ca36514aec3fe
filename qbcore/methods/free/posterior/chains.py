"""MCMC for the position of one source, and for any variables of its medium."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from qbcore.data.domain import Domain
from qbcore.methods.free.posterior.arrivals import Arrivals
from qbcore.methods.free.posterior.charts import Chart
from qbcore.methods.free.posterior.patterns import Pattern
from qbcore.methods.maps.boxes import centred_paths
from qbcore.physics.layout import NEARLY_FLAT, heights, plane_normal
from qbcore.sampling import escalation
from qbcore.sampling.adaptation import adapted
from qbcore.sampling.mixture import Mixture
from qbcore.sampling.target import Chains, Goal, Target
from qbcore.support.arrays import Floats

HEADROOM = 2.5  # on the ESS: each source's draws are thinned to the number that the shortest has
SCATTERS = (1.0, 0.2, 0.01)  # of the paths' sd that a fit allows
Likelihood = Arrivals | Pattern


def sample_position(
    likelihood: Likelihood, domain: Domain, goal: Goal, rng: np.random.Generator
) -> Chains:
    """The chains' quantities are the coordinates, and then any variables of the medium."""
    arrivals = likelihood.arrivals if isinstance(likelihood, Pattern) else likelihood
    sensors, chart = arrivals.sensors, Chart.about(arrivals.origin, arrivals.sensors, domain)
    axes = int(chart.free.sum())

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        positions, log_density = chart.positions(points[:, :axes])
        quantities = np.hstack([positions, points[:, axes:]])
        inside = np.isfinite(log_density) & domain.holds(positions)
        log_density[~inside] = -np.inf
        log_density[inside] += likelihood.log_likelihood(quantities[inside])
        if axes == 3 and not sensors.far:
            # Uniform in direction and range. Uniform in volume, it would all lie at the far walls.
            squares = np.sum((positions - sensors.centroid) ** 2, axis=1)
            log_density -= np.log(squares + (sensors.aperture / 2) ** 2)
        return log_density, quantities

    target, start = Target(evaluate), _laplace(likelihood, arrivals, chart, domain)
    proposal, spent = adapted(target, start, goal.budget // 3, rng)
    goal = replace(goal, ess=HEADROOM * goal.ess, budget=goal.budget - spent)
    chains = escalation.sample(target, proposal, goal, rng)
    return replace(chains, evaluations=chains.evaluations + spent)


def _laplace(likelihood: Likelihood, arrivals: Arrivals, chart: Chart, domain: Domain) -> Mixture:
    """One Newton step from the fit and from its mirror image, for a few sizes of the paths' errors.

    No sd exceeds 1, which is the chart's whole extent.
    """
    sensors, starts, path_sd = arrivals.sensors, [arrivals.origin], arrivals.tolerances.path_sd
    if (normal := plane_normal(sensors, chart.free, NEARLY_FLAT)) is not None:
        mirrored = starts[0] - 2 * heights(sensors, starts[0], normal) * normal
        apart = np.diff(centred_paths(sensors, np.array([starts[0], mirrored])), axis=0).std()
        is_alike = apart < max(1 / arrivals.wavenumbers.mean(), path_sd)
        starts += [mirrored] if domain.holds(mirrored) and is_alike else []
    medium, means, covariances = likelihood.origin[sensors.dimension :], [], []
    for start, share in product(starts, SCATTERS):
        point = chart.point(start)
        design, origin = (
            block_diag(chart.slopes(point), np.eye(len(medium))),
            np.append(point, medium),
        )
        gradient, curvature = likelihood.linearised(start, share * path_sd)
        powers, patterns = np.linalg.eigh(design @ curvature @ design.T)
        covariances.append(patterns / (np.maximum(powers, 1e-12 * powers[-1]) + 1) @ patterns.T)
        mean = origin + covariances[-1] @ (design @ gradient - np.pad(medium, (len(point), 0)))
        means.append(
            mean if domain.holds(chart.positions(mean[None, : len(point)])[0][0]) else origin
        )
    return Mixture.of(np.ones(len(means)), np.array(means), np.array(covariances), 5.0)
