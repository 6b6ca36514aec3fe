"""Draws of every source that the search found."""

from dataclasses import dataclass, replace

import numpy as np

from qbcore.arrays import Floats
from qbcore.inference.free import draws
from qbcore.inference.free.arrivals import Arrivals
from qbcore.inference.free.faults import Faults
from qbcore.inference.free.levels import Spectrum, for_levels
from qbcore.inference.free.motion import Track
from qbcore.inference.free.posterior import sample_position
from qbcore.inference.free.reverberation import roominess
from qbcore.inference.free.rivals import Mode, modes_of
from qbcore.inference.free.search import Findings, Search
from qbcore.inference.free.solution import Solution
from qbcore.inference.free.tolerances import Tolerances
from qbcore.inference.result import SourceDraws
from qbcore.inference.unknowns import unknown_draws
from qbcore.physics.green import unknowns_of, with_unknowns
from qbcore.sampling.target import Goal

WORTH_SAMPLING = 0.005  # the probability of a rival place


@dataclass(frozen=True)
class Sample:
    """By component, the strongest at the sensors first. A moving source has its track's place.

    `wall_errors` are (chain, draw, wall): where each wall is, less where it was said to be.
    """

    parts: dict[int, draws.Sampled]
    modes: dict[int, list[Mode]]
    tracks: dict[int, Track]
    medium: SourceDraws | None
    wall_errors: Floats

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
    findings.spectra = search.spectra.without_chance_echoes(findings.spectra)
    for index in findings.sources:
        home = findings.home(index)
        modes[index] = modes_of(search.view_of(home), home, index)
        findings.adopt(index, modes[index][0].solution.components[index])
    parts, media = _sample(search, findings, modes, tolerances, faults, goal, rng)
    heard, tracks = findings.spectra.heard.sum(axis=0), {}
    for track in findings.tracks:
        leader = max(track.members, key=heard.__getitem__)
        moving, tracks[leader] = draws.along_track(track, parts, rng), track
        parts = {at: part for at, part in parts.items() if at not in track.members}
        parts[leader], heard[leader] = moving, heard[track.members].sum()
    order = sorted(parts, key=lambda index: -heard[index])
    medium = next((media[index] for index in order if index in media), (None, np.empty((1, 1, 0))))
    return Sample({index: parts[index] for index in order}, modes, tracks, *medium)


def places_of(modes: list[Mode], index: int) -> list[Mode]:
    """The modes of the best one's kind."""
    kind = modes[0].solution.components[index].kind
    return [
        mode
        for mode in modes
        if mode.solution.components[index].kind == kind and mode.probability > WORTH_SAMPLING
    ]


def _clearer_frames(search: Search, findings: Findings, index: int) -> Solution | None:
    """In a room they show a source's direct sound best, unless a wall's echo comes with it."""
    frames, cells = findings.frames, findings.spectra.cells
    if frames is None or not search.spectra.after_frames or index >= len(frames.components):
        return None
    return frames if findings.spectra.components[index].late_echoes(cells).all() else None


def _sample(
    search: Search,
    findings: Findings,
    modes: dict[int, list[Mode]],
    tolerances: Tolerances,
    faults: Faults,
    goal: Goal,
    rng: np.random.Generator,
) -> tuple[dict[int, draws.Sampled], dict[int, tuple[SourceDraws | None, Floats]]]:
    """Also the medium's unknowns and the walls' errors, as drawn with each source."""
    remainder = search.spectra.remainder(for_levels(findings.spectra), True)
    room = roominess(remainder)
    places = {index: places_of(found, index) for index, found in modes.items()}
    arrivals = {
        index: [
            Arrivals.of(mode.solution, index, tolerances, faults.groups, room) for mode in found
        ]
        for index, found in places.items()
    }
    for index, found in arrivals.items():
        if (frames := _clearer_frames(search, findings, index)) and found[0].pattern is not None:
            direct = Arrivals.of(frames, index, tolerances, faults.groups, room)
            arrivals[index] = [one.with_paths_of(direct) for one in found]
    domain = search.spectra.limits.domain
    messages = {
        index: found[0].message(domain.size > 0)
        for index, found in arrivals.items()
        if found[0].pattern is not None
    }
    for index in messages:
        others = [message for at, message in messages.items() if at != index]
        arrivals[index] = [
            replace(one, pattern=one.pattern and one.pattern.told(others))
            for one in arrivals[index]
        ]
    runs = {
        at: [sample_position(one, domain, goal, rng) for one in found]
        for at, found in arrivals.items()
    }
    sizes = [run.log_density.size for found in runs.values() for run in found]
    length, parts, media = min(sizes, default=0) // goal.chains, {}, {}
    sensors = findings.spectra.cells.sensors
    for index, found in runs.items():
        spectrum = Spectrum.of(remainder, index, findings.spectra.components[index])
        kind, each = findings.spectra.components[index].kind, list[draws.Sampled]()
        for run in found:
            chains = draws.thinned(run, goal.chains, length)
            positions = chains.quantities.reshape(-1, chains.quantities.shape[2])
            changes = arrivals[index][0].level_change(positions).reshape(goal.chains, length)
            places_only, variables = np.split(chains.quantities, [sensors.dimension], axis=2)
            if (pattern := arrivals[index][0].pattern) and not each:
                unknowns = variables[:, :, : len(unknowns_of(sensors))]
                mode = unknowns.reshape(len(positions), -1)[chains.log_density.argmax()]
                # An echo was measured against direct sound that seemed so much stronger.
                unknowns = unknowns * spectrum.in_beam_draws((*changes.shape, 1), rng) ** 0.5
                mode = mode * np.sqrt(1 + spectrum.in_beam)
                errors = variables[:, :, pattern.walls] * tolerances.sensor_sd
                media[index] = unknown_draws(with_unknowns(sensors, mode), unknowns), errors
            chains = replace(chains, quantities=places_only)
            each.append(draws.with_level(kind, chains, changes, spectrum, rng))
        parts[index] = draws.mixed(
            each, np.array([mode.probability for mode in places[index]]), rng
        )
    return parts, media
