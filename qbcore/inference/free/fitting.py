"""Climbing to the nearest mode of the positions, the channels' errors and the background."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qbcore.arrays import Floats
from qbcore.inference.free.background import POOLED_SNAPSHOTS, Background
from qbcore.inference.free.components import Component
from qbcore.inference.free.multipath import joint_step
from qbcore.inference.free.scoring import Quadratic, Scoring
from qbcore.inference.free.series import less, over_bands, real_rows, scaled
from qbcore.inference.free.solution import Solution, adjoint, summed
from qbcore.inference.free.steps import (
    AXIS_STEP,
    GAIN_SD,
    Limits,
    affordable,
    affordable_move,
    bounded_step,
    unbounded_after,
)

SETTLED = 0.05  # in log-likelihood: a third of a standard deviation
STALLED = 0.8  # of the gain that the step before promised
NEGLIGIBLE = 0.1  # a joint step that gained this share of the next one's gain sits out a turn


class _Swing:
    """The `share` of each source's own step to take. Near a small array a move also changes the
    gains, so the steps of both can overshoot together, and swing to and fro without end."""

    def __init__(self) -> None:
        self.share, self.gain = 1.0, np.inf
        self.move: Floats | float = 0.0

    def note(self, before: Sequence[Component], after: Sequence[Component], gain: float) -> None:
        move = np.array(
            [new.position - old.position for old, new in zip(before, after, strict=True)]
        )
        if np.sum(move * self.move) < 0 and gain > STALLED * self.gain:
            self.share = max(self.share / 2, 0.25)
        self.move, self.gain = move, gain


def refined(solution: Solution, limits: Limits, most_steps: int) -> Solution:
    """Alternate steps of all positions together and of each source with its channel errors."""
    gains, damping, previous, swing = [np.inf], 1.0, None, _Swing()
    moving = sum(not one.settled for one in solution.components)
    has_errors = solution.cells.is_broadband or solution.cells.is_multipath
    for step in range(most_steps if moving else 0):
        if has_errors and (step % 2 or moving == 1):
            components, gain = _channel_step(Scoring(solution), limits, swing.share)
            swing.note(solution.components, components, gain)
        elif has_errors and step > 1 and 0 < gains[-2] < NEGLIGIBLE * gains[-1]:
            gains.append(0.0)
            continue
        else:
            scoring = Scoring(solution)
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
        [one.stiffness(scoring.cells.sensors) for one in components],
        scoring.cells.sensors.dimension,
    )
    room = np.concatenate([limits.room(one) for one in components], axis=1)
    step = damping * bounded_step(
        quadratic.information + np.diag(priors), quadratic.gradient, *room
    )
    moves = step.reshape(len(components), -1)
    share = min(affordable_move(scoring, index, move) for index, move in enumerate(moves))
    moved = [
        replace(one, position=one.position + share * move)
        for one, move in zip(components, moves, strict=True)
    ]
    return moved, float(step @ quadratic.gradient) / 2, step


def _channel_step(scoring: Scoring, limits: Limits, share: float) -> tuple[list[Component], float]:
    moved = []
    stepped, total = joint_step(scoring, limits) if scoring.cells.is_multipath else ({}, 0.0)
    for index, component in enumerate(scoring.solution.components):
        if component.settled or index in stepped or not scoring.cells.is_broadband:
            moved.append(stepped.get(index, component))
            continue
        paths, gains = scoring.channels(index)
        companions = scoring.companions(index) / share
        paths, gains = (
            replace(one, information=companions * one.information) for one in (paths, gains)
        )
        component, gain = _gain_step(scoring, component, gains)
        total += gain
        if component.has_place:
            component, gain = _path_step(scoring, index, component, paths, limits)
            total += gain
        moved.append(component)
    return moved, total / share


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
        [component.stiffness(scoring.cells.sensors), limits.path_sd**-2], [axes, count]
    )
    gradient = design @ paths.gradient - np.append(np.zeros(axes), component.path_errors) * priors
    room = unbounded_after(limits.room(component), count)
    step = bounded_step(design @ paths.information @ design.T + np.diag(priors), gradient, *room)
    gain = float(step @ gradient) / 2
    step *= affordable(scoring, index, step @ design)
    # The paths follow the step exactly, so that curved geometry costs no phase.
    wanted = component.paths(scoring.cells) + step @ design
    moved = replace(component, position=component.position + step[:axes])
    errors = component.path_errors + wanted - moved.paths(scoring.cells)
    return replace(moved, path_errors=errors - errors.mean()), gain


def retuned(solution: Solution) -> Solution:
    """With the background fitted to what is left: a step of expectation-maximisation."""
    background, cells = solution.background, solution.cells
    # Pauses hold only the channels' own noise. What matters is the background under the sources.
    weights = (np.log1p(solution.ratios.sum(axis=2)) + 0.01) ** 2
    weights /= np.average(weights, 1, cells.counts + 1e-9, keepdims=True)
    # Under a click there are too few snapshots to show it, and the pauses must fill in.
    effective = cells.snapshots / np.average(weights**2, 1, cells.counts + 1e-9)
    weights += (1 - weights) * np.maximum(1 - effective / POOLED_SNAPSHOTS, 0)[:, None]
    columns = solution.columns if cells.is_broadband else solution.columns + solution.echoes
    residual = over_bands(
        lambda rows, factors, *fitted: real_rows(scaled(less(rows, *fitted), factors)),
        background.rows,
        np.sqrt(weights / solution.noise),
        *(solution.signals, columns, cells.present),
    )
    if solution.components:
        # The signals took up part of the noise along their own columns; put that back.
        powers, patterns = np.linalg.eigh(summed(solution.spread, weights * cells.counts).conj())
        taken = adjoint(patterns * np.sqrt(np.maximum(powers, 0))[:, None]) @ solution.columns
        residual = np.concatenate([residual, taken.real, taken.imag], axis=1)
    fitted = Background.fitted(cells, background.modes, background.colour(residual))
    return Solution(fitted, solution.components)
