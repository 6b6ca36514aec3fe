"""Fisher scoring, to the nearest mode of the positions and the channels' errors, and
expectation-maximisation of the background."""

from dataclasses import replace

import numpy as np

from qbcore.methods.free.limits import (
    DIRECTIVITY_SD,
    GAIN_SD,
    PHASE_SD,
    ErrorPrior,
    Limits,
    bounded_step,
)
from qbcore.methods.free.model.background import POOLED_SNAPSHOTS, Background, real_rows
from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.fisher import Changes, Fisher
from qbcore.methods.free.model.multipath import (
    loose_axes,
    medium_slopes,
    offset_slopes,
    offsets_along,
)
from qbcore.methods.free.model.quadratic import Quadratic
from qbcore.methods.free.model.solution import Solution, summed
from qbcore.methods.free.views.cells import Cells
from qbcore.methods.free.views.series import less, over_bands, scaled
from qbcore.physics.green import aperture_of, path_gradients, unknowns_of, with_unknowns
from qbcore.support.arrays import Floats

CONVERGED = 0.05  # in log-likelihood: a third of a standard deviation
STALLED = 0.8  # of the gain that the step before promised
SMALLEST_SHARE = 0.25  # of a step; with less, a fit of ten steps would not arrive
# The longest steps.
PHASE_STEP = 0.6  # radians of RMS phase over the array: well inside the main lobe
RANGE_STEP = 0.3  # of the distance from the array, where the phases hardly change with it
AXIS_STEP = 1.0  # radians: nothing is known of a dipole's axis
REFLECTION_STEP = 0.3
LARGEST_REFLECTION = 1.3  # a fit needs room beyond 1 to find its mode


def refined(solution: Solution, limits: Limits, most_steps: int, roughly: bool = False) -> Solution:
    """It has `roughly` converged once each channel has, and not only all of them together."""
    cells, moving = solution.cells, sum(not one.is_held for one in solution.components)
    tolerance = CONVERGED * (moving * len(cells.sensors) if roughly and cells.is_broadband else 1)
    share, last_gain, last_changes = 1.0, np.inf, np.zeros(1)
    for _ in range(most_steps if moving else 0):
        moved, gain = scoring_step(solution, limits, share, cells.is_broadband)
        pairs = zip(solution.components, moved, strict=True)
        changes = np.array([new.paths(cells) - old.paths(cells) for old, new in pairs])
        changes -= changes.mean(axis=1, keepdims=True)
        # Sources that share a signal each make up for the same errors, and so swing to and fro.
        if np.sum(changes * last_changes) < 0 and gain > STALLED * last_gain:
            share = max(share / 2, SMALLEST_SHARE)
        solution, last_gain, last_changes = solution.with_components(moved), gain, changes
        if gain < tolerance:
            break
    return solution


def scoring_step(
    solution: Solution, limits: Limits, share: float, with_errors: bool
) -> tuple[list[Component], float]:
    """The components after a share of their steps, and the gain that the whole steps promise."""
    fisher, moved, gain = Fisher(solution), list(solution.components), 0.0
    leeway = np.hstack([_leeway(one, limits) for one in moved])
    free = [index for index, one in enumerate(moved) if not one.is_held]
    posteriors = {index: _posterior(fisher, index, limits, with_errors) for index in free}
    fitted = next((moved[at].unknowns for at in free if moved[at].has_place), np.empty(0))
    unknowns = unknowns_of(with_unknowns(solution.cells.sensors, fitted))
    shared = _medium_step(list(posteriors.values()), unknowns)
    for index, posterior in posteriors.items():
        if "medium" in posterior.names:
            gain += abs(posterior.gradient[posterior.names == "medium"] @ shared) / 2
            posterior = posterior.moved("medium", shared)
            moved[index] = replace(moved[index], unknowns=unknowns + shared)
        bounds = np.tile([[-np.inf], [np.inf]], len(posterior.names))
        bounds[:, : leeway.shape[1]] = leeway
        step = bounded_step(posterior.information, posterior.gradient, *bounds)
        own = posterior.names != "others"
        gain += abs(step[own] @ posterior.gradient[own]) / 2
        steps = {name: share * step[posterior.names == name] for name in set(posterior.names)}
        moved[index] = _stepped(moved[index], steps, solution.cells, fisher.mean_wavenumber(index))
    return moved, float(gain)


def _leeway(component: Component, limits: Limits) -> Floats:
    """(2, axis): the most that each coordinate may fall and rise. An image may lie anywhere."""
    domain = limits.domain
    if component.is_held or not component.has_place:
        return np.zeros((2, len(domain.size)))
    beyond = np.where(domain.size > 0, np.inf, 0) if component.is_echo else 0
    lower, upper = np.array([domain.lower - beyond, domain.upper + beyond]) - component.position
    return np.array([np.minimum(lower, 0), np.maximum(upper, 0)])


def position_priors(solution: Solution, index: int, limits: Limits) -> dict[str, tuple]:
    """Wide ones about the present places, which keep a step short where the array tells nothing."""
    sensors, sds = solution.cells.sensors, []
    for one in solution.components:
        distance = np.linalg.norm(sensors.coordinates - one.position, axis=1).mean()
        reach = 1e3 * distance if sensors.far else RANGE_STEP * distance
        sds.append(reach * np.where(np.ptp(_leeway(one, limits), axis=0) > 0, 1, 1e-9))
    return {"position": (0.0, sds.pop(index)), "others": (0.0, np.ravel(sds))}


def channel_slopes(component: Component, cells: Cells) -> Changes:
    """Of a at each sensor, in the errors of its path and of its log gain."""
    steering = component.steering(cells)[:, None]
    return {"path": 1j * cells.wavenumbers[:, None, None] * steering, "gain": steering}


def axis_slopes(component: Component, cells: Cells) -> Changes:
    return {"axis": component.basis(cells).swapaxes(0, 1)} if len(component.axis) > 1 else {}


def _posterior(fisher: Fisher, index: int, limits: Limits, with_errors: bool) -> Quadratic:
    """In all that is fitted of one component, and in the positions of the others."""
    solution, cells = fisher.solution, fisher.cells
    one, loose = solution.components[index], loose_axes(cells)
    at_each = {**channel_slopes(one, cells)} if with_errors else {}
    if not one.has_place:
        at_each.pop("path", None)
    elif with_errors and len(loose):
        at_each |= offset_slopes(one, cells, loose)
    others = [at for at in solution.components if at is not one and at.has_place]
    others = others if one.has_place and not cells.is_multipath else []
    # A sensor that is out of place errs the path of each source in its own way.
    phase_sd = min(PHASE_SD / cells.wavenumbers.max(), limits.path_sd)
    paths = ErrorPrior.given([at.path_errors for at in others], phase_sd, limits.path_sd)
    angle = max(float(np.linalg.norm(one.path_gradient(cells).std(axis=1))), 0.1)
    gains = ErrorPrior.given([at.gain_errors for at in others], GAIN_SD, DIRECTIVITY_SD * angle)
    changes = {**axis_slopes(one, cells), **medium_slopes(one, cells)}
    return fisher.quadratic(index, changes, at_each).with_priors(
        **position_priors(solution, index, limits),
        axis=(0.0, AXIS_STEP),
        path=(one.path_errors - paths.mean, paths.sd),
        gain=(one.gain_errors - gains.mean, gains.sd),
        offset=(offsets_along(one, loose), limits.path_sd),
    )


def _medium_step(posteriors: list[Quadratic], values: Floats) -> Floats:
    """Of the medium's unknowns, whose prior is N(0, 1), with all else at its best."""
    gradient, information = -values, np.eye(len(values))
    for posterior in (one for one in posteriors if "medium" in one.names):
        own = posterior.integrated(posterior.names != "medium")
        gradient, information = gradient + own.gradient, information + own.information
    step = np.linalg.solve(information, gradient)
    step /= max(np.abs(step).max(initial=0) / REFLECTION_STEP, 1)
    return np.clip(values + step, -LARGEST_REFLECTION, LARGEST_REFLECTION) - values


def _stepped(
    component: Component, steps: dict[str, Floats], cells: Cells, wavenumber: float
) -> Component:
    """As far as the likelihood stays about quadratic."""
    move, nothing = steps["position"], np.zeros(1)
    errors, gains, turn, offsets = (
        steps.get(at, nothing) for at in ("path", "gain", "axis", "offset")
    )
    paths = errors + move @ component.path_gradient(cells)
    changes = [paths.std(), np.sqrt(np.mean(offsets**2))]
    if cells.is_multipath:
        where = aperture_of(cells.sensors), component.position[None], cells.wavenumbers
        changes.append(np.std(move @ path_gradients(*where)[0]))
    largest_gain = np.abs(np.append(gains, turn)).max()
    share = 1 / max(wavenumber * max(changes) / PHASE_STEP, largest_gain / (2 * GAIN_SD), 1)
    axis, gains = component.axis + share * turn, component.gain_errors + share * gains
    moved = replace(
        component,
        position=component.position + share * move,
        axis=axis / np.linalg.norm(axis),
        gain_errors=gains - gains.mean(),
    )
    if "offset" in steps:
        moved = moved.shifted(share * loose_axes(cells).T @ offsets.reshape(-1, len(paths)))
    if "path" not in steps:
        return moved
    # The paths follow the step exactly, so that curved geometry costs no phase.
    errors = component.path_errors + component.paths(cells) + share * paths - moved.paths(cells)
    return replace(moved, path_errors=errors - errors.mean())


def with_background_fitted(solution: Solution) -> Solution:
    """One step of expectation-maximisation."""
    background, cells = solution.background, solution.cells
    # Pauses hold only the channels' own noise. What matters is the background under the sources.
    weights = (np.log1p(solution.snr.sum(axis=2)) + 0.01) ** 2
    weights /= np.average(weights, 1, cells.counts + 1e-9, keepdims=True)
    # Under a click there are too few snapshots to show it, and the pauses must fill in.
    effective = cells.snapshots / np.average(weights**2, 1, cells.counts + 1e-9)
    weights += (1 - weights) * np.maximum(1 - effective / POOLED_SNAPSHOTS, 0)[:, None]
    steering = solution.steering if cells.is_broadband else solution.steering + solution.echoes
    (residual,) = over_bands(
        lambda data, factors, *known: (real_rows(scaled(less(data, *known), factors)),),
        background.data,
        np.sqrt(weights / solution.noise),
        *(solution.signals, steering, cells.present),
    )
    # The signals took up part of the noise along their own steering vectors; put that back.
    powers, patterns = np.linalg.eigh(summed(solution.covariance, weights * cells.counts))
    taken = (patterns * np.sqrt(np.maximum(powers, 0))[:, None]).mT @ solution.steering
    residual = background.colour(np.concatenate([residual, taken.real, taken.imag], axis=1))
    return Solution(Background.fitted(cells, background.modes, residual), solution.components)
