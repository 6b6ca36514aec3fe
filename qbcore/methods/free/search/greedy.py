"""A greedy search in one view: each round fits the best candidate, and keeps it if the evidence
holds. There is at most a fixed number of rounds of fixed work."""

from dataclasses import dataclass, replace

import numpy as np

from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.solution import Solution
from qbcore.methods.free.search.candidates import candidates, with_best
from qbcore.methods.free.search.detection import weigh
from qbcore.methods.free.search.first_arrivals import at_first_arrivals
from qbcore.methods.free.search.verdicts import Judge, Verdict, residuals
from qbcore.methods.free.search.view import FIT_STEPS, View
from qbcore.support.progress import progress

SPARE_ROUNDS = 3  # for echoes and common signals, which are not counted
PROVISIONAL = -2.0  # log odds of one that may only be masked by those not yet found
HOPELESS = -4.0  # log odds of a candidate that no fit will make a source


@dataclass(frozen=True)
class Found:
    """A component, as the one at `index` in a solution of the view where it was fitted."""

    view: View
    solution: Solution
    index: int
    verdict: Verdict

    @property
    def component(self) -> Component:
        return self.solution.components[self.index]


def most_components(view: View) -> float:
    """They must leave half of the data over to show the noise, unless they can take turns."""
    sensors = np.max(view.cells.values / np.maximum(view.cells.counts, 1e-9))
    return np.inf if view.cells.view == "frames" else round(sensors) // 2


def grown(
    view: View, judge: Judge, solution: Solution, first: int, limit: int, forced: int = 0
) -> tuple[Solution, list[Found], list[Verdict]]:
    """The solution with what the view adds; its components from `first` on; and the best one that
    was rejected. It has up to `limit` sources, and `forced` ones whatever their evidence."""
    rejected = list[Verdict]()
    with progress(None, f"searching the {view.cells.view}", unit="round") as bar:
        for _ in range(limit + SPARE_ROUNDS):
            count = sum(one.is_source for one in solution.components)
            is_spent = len(solution.components) >= most_components(view)
            if count >= limit or (is_spent and count >= forced):
                break
            bar.update()
            trial, verdict = _next(view, judge, solution, count < forced)
            if not (verdict.is_kept or verdict.log_odds > PROVISIONAL or count < forced):
                rejected = [verdict]
                break
            solution = trial
    solution, verdicts, dropped = _pruned(view, judge, solution, first, forced > 0)
    found = [Found(view, solution, at, one) for at, one in enumerate(verdicts, first)]
    return solution, found, dropped or rejected


def _next(view: View, judge: Judge, solution: Solution, needed: bool) -> tuple[Solution, Verdict]:
    """The better of a new signal and, in spectra, a copy of a known one."""
    index, outcomes = len(solution.components), []
    for residual in residuals(view, solution):
        options = candidates(view, residual)
        hope = weigh(view, residual, options[0])
        if hope.log_factor() < HOPELESS and view.grid.can_steer and not needed:
            outcomes.append((solution, Verdict(options[0], hope.log_factor(), hope)))
            continue
        trial = view.fitted(with_best(view, residual, options), roughly=True)
        verdict = judge.verdict(view, trial, index)
        if view.cells.view == "spectra" and verdict.copy is not None and verdict.is_kept:
            # A copy displaces its original, and as an image it may lie beyond the domain.
            freed = [one.exact() for one in solution.components]
            roaming = replace(verdict.component.exact(), is_echo=not judge.counts_echoes)
            trial = view.fitted(trial.with_components([*freed, roaming]), 2 * FIT_STEPS)
            verdict = judge.verdict(view, trial, index)
        trial = _as_judged(trial, [verdict])
        if verdict.is_kept:
            return trial, verdict
        outcomes.append((trial, verdict))
    return max(outcomes, key=lambda outcome: outcome[1].log_odds)


def _as_judged(solution: Solution, verdicts: list[Verdict]) -> Solution:
    """With its last components marked as echoes, or not."""
    components = [*solution.components[: -len(verdicts)], *(one.component for one in verdicts)]
    is_same = [one.is_echo for one in components] == [one.is_echo for one in solution.components]
    return solution if is_same else solution.with_components(components)


def _pruned(
    view: View, judge: Judge, solution: Solution, first: int, keep_all: bool
) -> tuple[Solution, list[Verdict], list[Verdict]]:
    """Fit in full, and drop the weakest of the components from `first` on until all hold.

    Returns the solution, those components' verdicts, and that of the last one dropped.
    """
    dropped: list[Verdict] = []
    while (count := len(solution.components)) > first:
        solution = at_first_arrivals(view, view.fitted(solution, 2 * FIT_STEPS))
        verdicts = [judge.verdict(view, solution, at) for at in range(first, count)]
        weakest = min(verdicts, key=lambda verdict: (verdict.is_kept, verdict.log_odds))
        if weakest.is_kept or keep_all:
            return _as_judged(solution, verdicts), verdicts, dropped
        solution, dropped = solution.replacing(first + verdicts.index(weakest)), [weakest]
    return solution, [], dropped
