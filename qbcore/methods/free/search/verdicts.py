"""Whether a fitted component is a source, an echo, or nothing."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.residual import Residual
from qbcore.methods.free.model.solution import Solution
from qbcore.methods.free.search.copies import Copy, closest_copy, echo_probability
from qbcore.methods.free.search.detection import (
    BEYOND_CHANCE,
    FAINTEST_COPY,
    Evidence,
    is_on_body,
    weigh,
)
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
        each = [weigh(view, one, component) for one in residuals(view, solution.replacing(index))]
        evidence, in_spectra = max(each, key=Evidence.log_factor), view.cells.view == "spectra"
        verdict = Verdict(component, evidence.log_factor() + self.log_prior_odds, evidence)
        is_promising = evidence.against_chance > 0 if in_spectra else verdict.is_kept
        # In its own line, a tone is in every beam, and so looks like a copy.
        if not (self.fine and is_promising and component.has_place) or view.cells.view == "lines":
            return verdict
        if (copy := closest_copy(self.fine, known, index)) is None or copy.original > index:
            return verdict
        # Among spread sensors, an early echo at a few of them shifts a source a little.
        is_near = is_on_body(component, known[copy.original], view.cells)
        if is_near and copy.coherence > PARTLY_SHARED and not view.grid.can_steer:
            return Verdict(component, -np.inf)
        # One signal leaks into the other's estimate. A true copy would have gone with the echoes.
        is_leak = copy.is_simultaneous and each[0].log_factor() + self.log_prior_odds > 0
        if copy.coherence < SHARED or is_leak:
            return verdict

        chance, log_odds = (
            echo_probability(copy, component, self.fine, view.limits),
            verdict.log_odds,
        )
        if (
            chance == 0
            and copy.heard_ratio > STRONG_COPY
            and evidence.against_chance > BEYOND_CHANCE
        ):
            log_odds = max(log_odds, np.log(LOUDSPEAKER_ODDS))
        if log_odds > 0 and not self.counts_echoes:
            log_odds = min(log_odds, -float(logit(chance)))
            # Frames hold only what prediction has left of an echo. The spectra will place it.
            component = replace(component, is_echo=log_odds < 0 and in_spectra)
        return Verdict(component, log_odds, evidence, copy)
