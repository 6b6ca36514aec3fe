"""The best further component: a source of any allowed kind, or a common signal."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import linalg

from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.fitting import refined
from qbcore.methods.free.model.residual import Residual
from qbcore.methods.free.model.solution import TINY, Solution
from qbcore.methods.free.search.detection import merit
from qbcore.methods.free.search.proposals import propose
from qbcore.methods.free.search.view import FIT_STEPS, View
from qbcore.physics.kinds import KINDS

PEAKS = 2
ENVELOPE_PEAKS = 8  # where phases are lost there are many peaks, and only a fit ranks them
WORTH_FITTING = 0.25  # of the best candidate's merit


def candidates(view: View, residual: Residual) -> list[Component]:
    """Those that are worth fitting, the best first. Mostly that is one of each kind."""
    known, by_envelope = residual.solution.components, view.grid.by_envelope
    peaks = propose(view.grid, residual, ENVELOPE_PEAKS if by_envelope else PEAKS)
    found = [one for kind in view.kinds for one in _of_kind(peaks, kind, residual)]
    found = [one for one in found if not view.is_beside(one, known)] or found
    found += view.commons if all(one.has_place for one in known) else []
    merits, chosen = {one: merit(residual, one) for one in found}, list[Component]()
    for one in sorted(found, key=lambda one: -merits[one]):
        alike = [other.position for other in chosen if other.kind == one.kind]
        is_new = all(
            by_envelope and np.linalg.norm(at - one.position) > view.limits.path_sd for at in alike
        )
        if is_new and merits[one] >= WORTH_FITTING * max(merits.values()):
            chosen.append(one)
    return chosen[:ENVELOPE_PEAKS]


def with_best(view: View, residual: Residual, options: list[Component] | None = None) -> Solution:
    """The residual's solution, and the candidate that does best after a rough fit."""
    known, last = residual.solution, len(residual.solution.components)
    trials = [
        refined(known.replacing(last, one), view.limits, FIT_STEPS, roughly=True)
        for one in options or candidates(view, residual)
    ]
    trials = [
        one for one in trials if not view.is_beside(one.components[-1], one.components[:-1])
    ] or trials
    if len({trial.components[-1].kind for trial in trials}) > 1:
        return trials[view.log_weights(trials).argmax()]
    if len(trials) == 1:
        return trials[0]
    return max(trials, key=lambda trial: merit(residual, trial.components[-1]))


def _of_kind(peaks: list[Component], kind: str, residual: Residual) -> Iterator[Component]:
    if len(KINDS[kind].strength_names(len(peaks[0].position))) == 1:
        yield from (replace(peak, kind=kind) for peak in peaks)
        return
    # A dipole seen side on has a null between two lobes.
    pairs = combinations(peaks, 2)
    middles = [replace(a.exact(), position=(a.position + b.position) / 2) for a, b in pairs]
    for start in (*peaks, *middles):
        yield with_best_axis(replace(start, kind=kind), residual)


def with_best_axis(component: Component, residual: Residual) -> Component:
    """The axis along which it would take the most of the residual."""
    basis = residual.solution.background.whiten(component.basis(residual.cells).swapaxes(0, 1))
    basis = basis / (np.linalg.norm(basis, axis=(1, 2), keepdims=True) + TINY)
    packed = np.sum(basis.conj() @ residual.excess @ basis.mT, axis=0)
    taken = packed.real - packed.imag
    lengths = np.sum(basis @ basis.conj().mT, axis=0).real
    lengths += 1e-4 * np.trace(lengths) * np.eye(len(lengths))
    axis = linalg.eigh(taken + taken.T, lengths)[1][:, -1]
    return replace(component, axis=axis / np.linalg.norm(axis))
