"""What the search found, and the probability of each count."""

from dataclasses import dataclass, field

import numpy as np

from qbcore.methods.free.model.solution import Solution
from qbcore.methods.free.search.greedy import Found
from qbcore.methods.free.search.motion import Track
from qbcore.methods.free.search.rivals import Mode
from qbcore.methods.free.search.verdicts import Verdict
from qbcore.methods.free.search.view import View
from qbcore.methods.result import Explanation
from qbcore.physics.sources import Source
from qbcore.sampling.mixture import log_sum

# Of indirect sound over direct: what channels' errors leave where there is no room, and what any
# room does. Empirical
DRY, FULL_ROOM = 0.03, 0.7


@dataclass(frozen=True)
class Findings:
    """`found` goes with the components of `spectra`, whose first ones are those of `frames`."""

    view: View  # of the spectra
    spectra: Solution
    frames: Solution | None
    found: list[Found]
    rejected: list[Verdict]  # the candidates that ended the search
    tracks: list[Track]  # the sources that move
    most: int  # sources, at which the search stops
    in_room: bool = False  # whether much sound comes by paths that the given walls lack
    modes: dict[int, list[Mode]] = field(default_factory=dict)  # of each source

    @property
    def sources(self) -> list[int]:
        return [at for at, one in enumerate(self.spectra.components) if one.is_source]

    @property
    def verdicts(self) -> list[Verdict]:
        return [one.verdict for one in self.found]

    @property
    def roominess(self) -> float:
        """From 0 for direct sound and noise alone, to 1 in a room."""
        indirect = self.view.residual(self.spectra, True).indirect_share
        return float(np.tanh(max(indirect - DRY, 0) / FULL_ROOM))

    def kind_probabilities(self, index: int) -> dict[str, float]:
        return {
            kind: sum(
                (one.probability for one in self.modes[index] if one.component.kind == kind), 0.0
            )
            for kind in self.view.kinds
        }

    def explanations(self, reported: dict[int, Source], counted: bool) -> list[Explanation]:
        """The reported sources and, if they were `counted`, those with one fewer or one more."""
        sources = tuple(reported.values())
        options = [(sources, 0.0)]
        for index in reported if counted else ():
            others = tuple(source for at, source in reported.items() if at != index)
            options.append((others, -self.verdicts[index].log_odds))
        echoes = [verdict for verdict in self.verdicts if verdict.component.is_echo]
        for verdict in (*echoes, *self.rejected) if counted else ():
            # The count is of sources above the limit, where the odds are even. So a candidate that
            # was too faint must both be a source and be louder than it seems.
            times = 2 if verdict.evidence and not verdict.copy else 1
            if verdict.component.has_place:
                options.append(
                    ((*sources, verdict.component.source), times * min(verdict.log_odds, 0))
                )
        options.sort(key=lambda option: -option[1])
        total = log_sum([weight for _, weight in options])
        return [
            Explanation(group, float(np.exp(weight - total)), group is sources)
            for group, weight in options
        ]
