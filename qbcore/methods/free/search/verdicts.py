"""Whether a fitted component is a source, an echo, or nothing."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.residual import Residual
from qbcore.methods.free.model.solution import Solution
from qbcore.methods.free.search.copies import Copy, closest_copy, echo_probability
from qbcore.methods.free.search.detection import BEYOND_CHANCE, FAINTEST_COPY, Evidence, is_on_body, weigh
from qbcore.methods.free.search.view import View
from qbcore.methods.free.views.cells import Cells

SHARED = 0.5  # of its power: a component that copies so much of another has that one's signal
PARTLY_SHARED = 0.1  # the same, for one whose paths are partly wrong
STRONG_COPY = 0.5  # in amplitude at the sensors: more than any error of the channels makes
LOUDSPEAKER_ODDS = 99.0  # for a strong copy that no wall could make


@dataclass(frozen=True)
class Verdict:
    """`log_odds` that a component is a source, and the `copy` that it is of another's signal."""

    component: Component
    log_odds: float
    evidence: Evidence | None = None
    copy: Copy | None = None

    @property
    def is_kept(self) -> bool:
        return self.log_odds > 0 or self.component.is_echo


def residuals(view: View, solution: Solution) -> list[Residual]:
    """In which a further component may show: without the known signals' echoes, or with them.

    In its own line a tone fills every beam, so it would be cancelled too. Copies are sought only in
    spectra, since prediction takes them out of frames.
    """
    if view.cells.view == "lines":
        return [view.residual(solution, True)]
    has_echoes = view.cells.view == "spectra" and solution.echo_share.sum() > FAINTEST_COPY / 2
    return [view.residual(solution, keeps) for keeps in (False, True)[: 1 + has_echoes]]


@dataclass(frozen=True)
class Judge:
    """`fine` are the cells in which to look for a shared signal."""

    fine: Cells | None
    log_prior_odds: float
    counts_echoes: bool

    def verdict(self, view: View, solution: Solution, index: int) -> Verdict:
        component, known = replace(solution.components[index], is_echo=False), solution.components
        if view.is_beside(component, known[:index]):
            return Verdict(component, -np.inf)
        others = residuals(view, solution.replacing(index))
        evidence = max((weigh(view, one, known[index]) for one in others), key=Evidence.log_factor)
        log_odds, in_spectra = (
            evidence.log_factor() + self.log_prior_odds,
            view.cells.view == "spectra",
        )
        # In its own line, a tone is in every beam, and so looks like a copy.
        is_promising = evidence.against_chance > 0 if in_spectra else log_odds > 0
        may_be_copy = index and component.has_place and is_promising and view.cells.view != "lines"
        copy = closest_copy(self.fine, known, index) if self.fine and may_be_copy else None
        if self.fine is None or copy is None or copy.original > index:
            return Verdict(component, log_odds, evidence)
        import os
        if os.environ.get("DB"): print("  D",copy)
        # Among spread sensors, an early echo at a few of them shifts a source a little.
        is_near = is_on_body(component, known[copy.original], view.cells.sensors)
        if is_near and copy.coherence > PARTLY_SHARED and not view.grid.can_steer:
            return Verdict(component, -np.inf)
        if copy.coherence < SHARED:
            return Verdict(component, log_odds, evidence)

        # It repeats an earlier signal, so it is an echo or a second loudspeaker.
        chance = echo_probability(copy, known, index, self.fine, view.limits)
        is_strong = copy.heard_ratio > STRONG_COPY and evidence.against_chance > BEYOND_CHANCE
        if chance == 0 and is_strong:
            log_odds = max(log_odds, np.log(LOUDSPEAKER_ODDS))
        if log_odds > 0 and not self.counts_echoes:
            log_odds = min(log_odds, -float(logit(chance)))
            # Frames hold only what prediction has left of an echo. The spectra will place it.
            component = replace(component, is_echo=log_odds < 0 and in_spectra)
        return Verdict(component, log_odds, evidence, copy)
