"""Other places and kinds that would explain one source about as well."""

from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.fitting import refined
from qbcore.methods.free.model.solution import Solution
from qbcore.methods.free.search.candidates import with_best_axis
from qbcore.methods.free.search.proposals import propose
from qbcore.methods.free.search.view import FIT_STEPS, View
from qbcore.sampling.mixture import log_sum

LOBES = 5
CONTENDER = 0.7  # of the source's own gain, before any fitting
WORTH_SAMPLING = 0.005  # the probability of a rival place
SAME_LOBE = 1.0  # radians of RMS phase


@dataclass(frozen=True)
class Mode:
    solution: Solution
    index: int
    probability: float

    @property
    def component(self) -> Component:
        return self.solution.components[self.index]


def modes_of(view: View, solution: Solution, index: int) -> list[Mode]:
    """The solution itself and its rivals for one component, most probable first.

    A band wide enough for frames has no grating lobes, so they are not searched for those.
    """
    component, cells = solution.components[index], view.cells
    kinds = [kind for kind in view.kinds if kind != component.kind]
    if not kinds and cells.view == "frames":
        return [Mode(solution, index, 1.0)]
    residual = view.residual(solution.replacing(index))
    plain = replace(component, gain_errors=np.zeros(len(cells.sensors)))
    starts = [with_best_axis(replace(plain, kind=kind), residual) for kind in kinds]
    if cells.view != "frames":
        beside, least = view.residual(solution), CONTENDER * residual.capture(plain).gain.sum()
        for peak in propose(view.grid, residual, LOBES):
            peak = replace(peak, kind=component.kind, axis=component.axis)
            alone = residual.capture(peak).gain.sum()
            # A rival takes the same energy, and so gains little once the source is in.
            if alone > least and beside.capture(peak).gain.sum() < (1 - CONTENDER) * alone:
                starts.append(peak)

    def apart(one: Component, known: Solution) -> bool:
        other = known.components[index]
        phases = cells.wavenumber * np.std(one.all_paths(cells) - other.all_paths(cells))
        return one.kind != other.kind or bool(phases > SAME_LOBE)

    rivals = [solution]
    for start in (one for one in starts if apart(one, solution)):
        rival = refined(solution.replacing(index, start), view.limits, FIT_STEPS)
        rivals += [rival] if all(apart(rival.components[index], one) for one in rivals) else []
    weights = view.log_weights(rivals) if len(rivals) > 1 else np.zeros(1)
    modes = map(Mode, rivals, repeat(index), np.exp(weights - log_sum(weights)).tolist())
    return sorted(modes, key=lambda mode: -mode.probability)


def places_of(modes: list[Mode]) -> list[Mode]:
    """The modes of the best one's kind."""
    kind = modes[0].component.kind
    return [one for one in modes if one.component.kind == kind and one.probability > WORTH_SAMPLING]
