"""Draws of every source that the search found."""

from dataclasses import dataclass

import numpy as np

from qbcore.inference.free import draws
from qbcore.inference.free.arrivals import Arrivals
from qbcore.inference.free.faults import Faults
from qbcore.inference.free.levels import Spectrum, for_levels
from qbcore.inference.free.motion import Track
from qbcore.inference.free.posterior import sample_position
from qbcore.inference.free.reverberation import roominess
from qbcore.inference.free.rivals import Mode, modes_of
from qbcore.inference.free.search import Findings, Search
from qbcore.inference.free.tolerances import Tolerances
from qbcore.sampling.target import Goal

WORTH_SAMPLING = 0.005  # the probability of a rival place


@dataclass(frozen=True)
class Sample:
    """By component, the strongest at the sensors first. A moving source has its track's place."""

    parts: dict[int, draws.Sampled]
    modes: dict[int, list[Mode]]
    tracks: dict[int, Track]

    @property
    def numbers(self) -> dict[int, int]:
        return {index: number for number, index in enumerate(self.parts, 1)}

    def kind_probabilities(self, kinds: tuple[str, ...]) -> list[dict[str, float]]:
        table = [dict.fromkeys(kinds, 0.0) for _ in self.parts]
        for row, index in zip(table, self.parts, strict=True):
            for mode in self.modes[index]:
                row[mode.solution.components[index].kind] += mode.probability
        return table


def sample_sources(
    search: Search,
    findings: Findings,
    tolerances: Tolerances,
    faults: Faults,
    goal: Goal,
    rng: np.random.Generator,
) -> Sample:
    modes = {}
    for index in findings.sources:
        home = findings.home(index)
        modes[index] = modes_of(search.view_of(home), home, index)
        findings.adopt(index, modes[index][0].solution.components[index])
    parts = _sample(search, findings, modes, tolerances, faults, goal, rng)
    heard, tracks = findings.spectra.heard.sum(axis=0), {}
    for track in findings.tracks:
        leader = max(track.members, key=heard.__getitem__)
        moving, tracks[leader] = draws.along_track(track, parts, rng), track
        parts = {at: part for at, part in parts.items() if at not in track.members}
        parts[leader], heard[leader] = moving, heard[track.members].sum()
    order = sorted(parts, key=lambda index: -heard[index])
    return Sample({index: parts[index] for index in order}, modes, tracks)


def places_of(modes: list[Mode], index: int) -> list[Mode]:
    """The modes of the best one's kind."""
    kind = modes[0].solution.components[index].kind
    return [
        mode
        for mode in modes
        if mode.solution.components[index].kind == kind and mode.probability > WORTH_SAMPLING
    ]


def _sample(
    search: Search,
    findings: Findings,
    modes: dict[int, list[Mode]],
    tolerances: Tolerances,
    faults: Faults,
    goal: Goal,
    rng: np.random.Generator,
) -> dict[int, draws.Sampled]:
    remainder = search.spectra.remainder(for_levels(findings.spectra), True)
    room = roominess(remainder)
    places = {index: places_of(found, index) for index, found in modes.items()}
    arrivals = {
        index: [
            Arrivals.of(mode.solution, index, tolerances, faults.groups, room) for mode in found
        ]
        for index, found in places.items()
    }
    domain = search.spectra.limits.domain
    runs = {
        at: [sample_position(one, domain, goal, rng) for one in found]
        for at, found in arrivals.items()
    }
    sizes = [run.log_density.size for found in runs.values() for run in found]
    length, parts = min(sizes, default=0) // goal.chains, {}
    for index, found in runs.items():
        spectrum = Spectrum.of(remainder, index, findings.spectra.components[index])
        kind, each = findings.spectra.components[index].kind, []
        for run in found:
            chains = draws.thinned(run, goal.chains, length)
            positions = chains.quantities.reshape(-1, chains.quantities.shape[2])
            changes = arrivals[index][0].level_change(positions).reshape(goal.chains, length)
            each.append(draws.with_level(kind, chains, changes, spectrum, rng))
        parts[index] = draws.mixed(
            each, np.array([mode.probability for mode in places[index]]), rng
        )
    return parts
