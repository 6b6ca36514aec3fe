"""Climbing to the nearest mode of the positions, the channels' errors and the background."""

from dataclasses import dataclass, replace

import numpy as np

from qbcore.arrays import Floats
from qbcore.domain import Domain
from qbcore.inference.free.background import POOLED_SNAPSHOTS, Background
from qbcore.inference.free.components import Component
from qbcore.inference.free.scoring import Quadratic, Scoring
from qbcore.inference.free.solution import Solution, across_cells, adjoint, by_band
from qbcore.measurement import Sensors

LONGEST_STEP = 0.6  # radians of RMS phase over the array: well inside the main lobe
RANGE_STEP = 0.3  # of the distance from the array, where the phases hardly change with it
AXIS_STEP = 1.0  # radians: nothing is known of a dipole's axis
# Of the way to the domain's edge. That is often the plane of a flat array, where the slope is zero.
TOWARDS_EDGE = 0.7
SETTLED = 0.05  # in log-likelihood: a third of a standard deviation
GAIN_SD = 0.25  # in nepers, or 2 dB: microphones as they come, uncalibrated


@dataclass(frozen=True)
class Limits:
    """Where sources may lie, and the sd of each path's error that a fit allows."""

    domain: Domain
    path_sd: float

    def room(self, component: Component) -> tuple[Floats, Floats]:
        """The most that each coordinate may fall and rise. An image may lie anywhere."""
        if component.settled or not component.has_place:
            return 0 * component.position, 0 * component.position
        beyond = np.where(self.domain.size > 0, np.inf, 0) if component.is_echo else 0
        lower, upper = self.domain.lower - beyond, self.domain.upper + beyond
        return np.minimum(lower - component.position, 0), np.maximum(upper - component.position, 0)


def refined(solution: Solution, limits: Limits, most_steps: int) -> Solution:
    """Alternate steps of all positions together and of each source with its channel errors."""
    gains, damping, previous = [np.inf], 1.0, None
    moving = sum(not one.settled for one in solution.components)
    for step in range(most_steps if moving else 0):
        scoring = Scoring(solution)
        if (step % 2 or moving == 1) and solution.cells.is_broadband:
            components, gain = _channel_step(scoring, limits)
        else:
            gradient = scoring.positions.gradient
            if previous is not None and gradient @ previous < 0:
                damping = max(damping * 0.7, 0.3)
            components, gain, previous = position_step(scoring, limits, damping)
        gains.append(gain)
        solution = solution.with_components(components)
        if max(gains[-2:]) < SETTLED:
            break
    return solution


def position_step(
    scoring: Scoring, limits: Limits, damping: float
) -> tuple[list[Component], float, Floats]:
    components, quadratic = scoring.solution.components, scoring.positions
    priors = np.repeat(
        [stiffness(scoring.cells.sensors, one) for one in components],
        scoring.cells.sensors.dimension,
    )
    room = np.concatenate([limits.room(one) for one in components], axis=1)
    step = damping * bounded_step(
        quadratic.information + np.diag(priors), quadratic.gradient, *room
    )
    moves = step.reshape(len(components), -1)
    share = min(
        _affordable(scoring, index, move @ one.path_gradient(scoring.cells))
        for index, (one, move) in enumerate(zip(components, moves, strict=True))
    )
    moved = [
        replace(one, position=one.position + share * move)
        for one, move in zip(components, moves, strict=True)
    ]
    return moved, float(step @ quadratic.gradient) / 2, step


def _channel_step(scoring: Scoring, limits: Limits) -> tuple[list[Component], float]:
    moved, total = [], 0.0
    for index, component in enumerate(scoring.solution.components):
        if component.settled:
            moved.append(component)
            continue
        paths, gains = scoring.channels(index)
        companions = scoring.companions(index)
        paths, gains = (
            replace(one, information=companions * one.information) for one in (paths, gains)
        )
        component, gain = _gain_step(scoring, component, gains)
        total += gain
        if component.has_place:
            component, gain = _path_step(scoring, index, component, paths, limits)
            total += gain
        moved.append(component)
    return moved, total


def _gain_step(scoring: Scoring, component: Component, gains: Quadratic) -> tuple[Component, float]:
    """In the gain errors and the axis. To first order, turning a dipole changes its gains."""
    basis = component.basis(scoring.cells)[:, 0]
    turns = (basis / (component.axis @ basis + 1e-9 * np.abs(basis).max())).real
    count, axes = len(component.gain_errors), len(component.axis)
    design = np.vstack([turns - np.outer(component.axis, np.ones(count)), np.eye(count)])
    priors = np.repeat([AXIS_STEP**-2, GAIN_SD**-2], [axes, count])
    gradient = design @ gains.gradient - np.append(np.zeros(axes), component.gain_errors) * priors
    step = np.linalg.solve(design @ gains.information @ design.T + np.diag(priors), gradient)
    gain = float(step @ gradient) / 2
    step /= max(np.abs(step).max() / (2 * GAIN_SD), 1)
    axis, errors = component.axis + step[:axes], component.gain_errors + step[axes:]
    return replace(
        component, axis=axis / np.linalg.norm(axis), gain_errors=errors - errors.mean()
    ), gain


def _path_step(
    scoring: Scoring, index: int, component: Component, paths: Quadratic, limits: Limits
) -> tuple[Component, float]:
    count, axes = len(paths.gradient), len(component.position)
    design = np.vstack([component.path_gradient(scoring.cells), np.eye(count)])
    priors = np.repeat(
        [stiffness(scoring.cells.sensors, component), limits.path_sd**-2], [axes, count]
    )
    gradient = design @ paths.gradient - np.append(np.zeros(axes), component.path_errors) * priors
    room = unbounded_after(limits.room(component), count)
    step = bounded_step(design @ paths.information @ design.T + np.diag(priors), gradient, *room)
    gain = float(step @ gradient) / 2
    step *= _affordable(scoring, index, step @ design)
    # The paths follow the step exactly, so that curved geometry costs no phase.
    wanted = component.paths(scoring.cells) + step @ design
    moved = replace(component, position=component.position + step[:axes])
    errors = component.path_errors + wanted - moved.paths(scoring.cells)
    return replace(moved, path_errors=errors - errors.mean()), gain


def stiffness(sensors: Sensors, component: Component) -> float:
    """The curvature that keeps a step short along what the array cannot resolve."""
    if sensors.far:  # directions resolve every axis alike, or not at all
        return 1e-6 / (1 + float(component.position @ component.position))
    distance = np.linalg.norm(sensors.coordinates - component.position, axis=1).mean()
    return float((RANGE_STEP * distance) ** -2)


def _affordable(scoring: Scoring, index: int, path_changes: Floats) -> float:
    phase = scoring.mean_wavenumber(index) * path_changes.std()
    return float(LONGEST_STEP / max(phase, LONGEST_STEP))


def unbounded_after(room: tuple[Floats, Floats], count: int) -> tuple[Floats, Floats]:
    return np.append(room[0], np.full(count, -np.inf)), np.append(room[1], np.full(count, np.inf))


def bounded_step(curvature: Floats, gradient: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Newton's step, with each coordinate that would leave its bounds held short of that bound."""
    step, free = np.zeros(len(gradient)), highest > lowest
    lowest, highest = TOWARDS_EDGE * lowest, TOWARDS_EDGE * highest
    curvature = curvature + np.diag(1e-12 * np.diag(curvature))
    while free.any():
        pull = gradient[free] - curvature[np.ix_(free, ~free)] @ step[~free]
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], pull)
        held = np.clip(step, lowest, highest)
        outside = held != step
        if not outside.any():
            break
        first = np.flatnonzero(outside)[np.argmin(np.abs(held[outside] / step[outside]))]
        step[first], free[first] = held[first], False
    return step


def retuned(solution: Solution) -> Solution:
    """With the background fitted to what is left: a step of expectation-maximisation."""
    background, cells = solution.background, solution.cells
    # Pauses hold only the channels' own noise. What matters is the background under the sources.
    weights = (np.log1p(solution.ratios.sum(axis=2)) + 0.01) ** 2
    weights /= np.average(weights, 1, cells.counts + 1e-9, keepdims=True)
    # Under a click there are too few snapshots to show it, and the pauses must fill in.
    effective = cells.snapshots / np.average(weights**2, 1, cells.counts + 1e-9)
    weights += (1 - weights) * np.maximum(1 - effective / POOLED_SNAPSHOTS, 0)[:, None]
    residual = solution.residual
    if not cells.is_broadband:
        residual = residual - cells.masked(across_cells(solution.signals, solution.echoes))
    residual = by_band(solution.in_noise_units(residual) * np.sqrt(weights)[:, :, None, None])
    if residual.shape[1] > 2 * residual.shape[2] and background.modes is not None:
        powers, patterns = np.linalg.eigh(adjoint(residual) @ residual)
        residual = adjoint(patterns * np.sqrt(np.maximum(powers, 0))[:, None])
    if solution.components:
        # The signals took up part of the noise along their own columns; put that back.
        unsure = np.sum((weights * cells.counts)[:, :, None, None] * solution.spread, axis=1).conj()
        powers, patterns = np.linalg.eigh(unsure)
        taken = adjoint(patterns * np.sqrt(np.maximum(powers, 0))[:, None]) @ solution.columns
        residual = np.concatenate([residual, taken], axis=1)
    fitted = Background.fitted(cells, background.modes, background.colour(residual))
    return Solution(fitted, solution.components)
