"""Draws of every source that the search found."""

from dataclasses import dataclass, replace

import numpy as np

from qbcore.methods.free.levels.levels import IN_BEAM_SD, Levels
from qbcore.methods.free.levels.spectrum import DECIBELS
from qbcore.methods.free.model.multipath import are_late
from qbcore.methods.free.posterior import draws
from qbcore.methods.free.posterior.arrivals import Arrivals, SetUp
from qbcore.methods.free.posterior.chains import Likelihood, sample_position
from qbcore.methods.free.posterior.patterns import Pattern
from qbcore.methods.free.search.findings import Findings
from qbcore.methods.free.search.motion import Track
from qbcore.methods.free.search.rivals import Mode, places_of
from qbcore.methods.result import SourceDraws
from qbcore.methods.shared.unknowns import unknown_draws
from qbcore.physics.green import with_unknowns
from qbcore.sampling.target import Chains, Goal
from qbcore.support.arrays import Floats

MediumDraws = tuple[SourceDraws | None, Floats]  # the last two fields of a Sample


@dataclass(frozen=True)
class Sample:
    """By component, the strongest at the sensors first. A moving source has its track's place.

    `wall_errors` are (chain, draw, wall): where each wall is, less where it was said to be. Those
    and the `medium` are drawn with the strongest source.
    """

    parts: dict[int, draws.Sampled]
    tracks: dict[int, Track]
    medium: SourceDraws | None
    wall_errors: Floats

    @property
    def numbers(self) -> dict[int, int]:
        return {index: number for number, index in enumerate(self.parts, 1)}


def sample_sources(
    findings: Findings, levels: Levels, set_up: SetUp, goal: Goal, rng: np.random.Generator
) -> Sample:
    places = {index: places_of(findings.modes[index]) for index in findings.sources}
    likelihoods = {
        index: [_likelihood(findings, mode, set_up) for mode in modes]
        for index, modes in places.items()
    }
    patterns = {at: best for at, (best, *_) in likelihoods.items() if isinstance(best, Pattern)}
    domain, runs = set_up.limits.domain, {}
    for index, each in likelihoods.items():
        others = [one for at, one in patterns.items() if at != index]
        informed = [one.beside(others, domain) if isinstance(one, Pattern) else one for one in each]
        runs[index] = [sample_position(one, domain, goal, rng) for one in informed]
    sizes = [run.log_density.size for found in runs.values() for run in found]
    length, parts, media = min(sizes, default=0) // goal.chains, {}, {}
    for index, found in runs.items():
        component, best = findings.spectra.components[index], likelihoods[index][0]
        thinned = [draws.thinned(run, goal.chains, length) for run in found]
        if isinstance(best, Pattern):
            media[index] = _medium_draws(best, thinned[0], levels.spectra[index].in_beam, rng)
        drawn = [_with_level_changes(one, best, len(component.position)) for one in thinned]
        chances = np.array([mode.probability for mode in places[index]])
        parts[index] = draws.with_levels(component.kind, drawn, chances, levels, index, rng)

    heard, tracks = levels.heard.sum(axis=0), {}
    for track in findings.tracks:
        leader = max(track.members, key=heard.__getitem__)
        moving, tracks[leader] = draws.along_track(track, parts, rng), track
        parts = {at: part for at, part in parts.items() if at not in track.members}
        parts[leader], heard[leader] = moving, heard[track.members].sum()
    order = sorted(parts, key=lambda index: -heard[index])
    medium = next((media[index] for index in order if index in media), (None, np.empty((1, 1, 0))))
    return Sample({index: parts[index] for index in order}, tracks, *medium)


def _likelihood(findings: Findings, mode: Mode, set_up: SetUp) -> Likelihood:
    cells, frames = mode.solution.cells, findings.frames
    if not cells.is_multipath:
        return Arrivals.of(mode.solution, mode.index, set_up)
    pattern = Pattern.of(mode.solution, mode.index, set_up)
    # In a room the frames show the direct sound best, unless a wall's echo comes with it.
    is_clearer = findings.in_room and are_late(mode.component, cells).all()
    if is_clearer and frames is not None and mode.index < len(frames.components):
        return pattern.with_paths_of(Arrivals.of(frames, mode.index, set_up))
    return pattern


def _with_level_changes(chains: Chains, likelihood: Likelihood, axes: int) -> Chains:
    """With the coordinates, and then the dB that each draw adds to the fitted level."""
    points = chains.quantities
    changes = (
        2 * DECIBELS * likelihood.level_change(np.concatenate(points)).reshape(points.shape[:2])
    )
    return replace(chains, quantities=np.dstack([points[:, :, :axes], changes]))


def _medium_draws(
    pattern: Pattern, chains: Chains, in_beam: float, rng: np.random.Generator
) -> MediumDraws:
    unknowns, walls = (
        chains.quantities[:, :, pattern.quadratic.among(at)] for at in ("medium", "wall")
    )
    mode = unknowns[np.unravel_index(chains.log_density.argmax(), chains.log_density.shape)]
    # An echo was measured against direct sound that seemed stronger by what its beam held.
    shares = rng.gamma(IN_BEAM_SD**-2, in_beam * IN_BEAM_SD**2, (*chains.log_density.shape, 1))
    at_mode = with_unknowns(pattern.arrivals.sensors, mode * np.sqrt(1 + in_beam))
    medium = unknown_draws(at_mode, unknowns * np.sqrt(1 + shares))
    return medium, walls * pattern.arrivals.tolerances.sensor_sd
