"""Method `auto` for free spectra: mend the channels, search, then sample each source."""

import numpy as np

from qbcore.config.inversion import AutoSettings
from qbcore.config.types import MOST_SOURCES
from qbcore.domain import Domain
from qbcore.errors import InputError
from qbcore.inference import doubts
from qbcore.inference.free import notices, report
from qbcore.inference.free.arrivals import Arrivals
from qbcore.inference.free.cells import spectral_cells
from qbcore.inference.free.components import COMMON
from qbcore.inference.free.diagnosis import diagnose, leaves_structure
from qbcore.inference.free.faults import Faults, find_faults
from qbcore.inference.free.fitting import Limits
from qbcore.inference.free.innovations import innovation_cells
from qbcore.inference.free.levels import Spectrum, for_levels
from qbcore.inference.free.posterior import sample_position
from qbcore.inference.free.reverberation import roominess
from qbcore.inference.free.rivals import Mode, modes_of
from qbcore.inference.free.search import Findings, Search
from qbcore.inference.free.sharing import fine_cells
from qbcore.inference.free.summary import free_summary
from qbcore.inference.free.tolerances import Tolerances
from qbcore.inference.free.units import wrong_units
from qbcore.inference.free.verdicts import Judge
from qbcore.inference.free.view import View, empty_solution
from qbcore.inference.result import Inversion
from qbcore.measurement import UNEXPLAINED, Measurement, Notice
from qbcore.physics.sources import Source
from qbcore.sampling.target import Goal

BUDGET = 300_000  # evaluations for one source
WORTH_SAMPLING = 0.005  # the probability of a rival place
CROWDED = 0.1  # of the cells with any source in them
ACOUSTIC_ECHOES = 0.02  # of a signal's energy: with more in echoes it has been through a room


def invert(
    measurement: Measurement,
    domain: Domain,
    kinds: tuple[str, ...],
    settings: AutoSettings,
    rng: np.random.Generator,
) -> Inversion:
    tolerances = Tolerances.of(measurement, settings)
    limits = Limits(domain, tolerances.path_sd)
    cells, kept = spectral_cells(measurement)
    # Hum reaches the channels of a recorder. Given the count, the user knows best what is hum.
    may_hum = measurement.averaged is not None and not settings.sources and not cells.sensors.far
    view = View(cells, limits, (*kinds, COMMON) if may_hum else kinds)
    units = list(wrong_units(measurement, cells, limits))
    (peak,) = view.proposer.propose(view.remainder(empty_solution(cells)), 1)
    if faults := Faults.none(len(cells.sensors)) if units else find_faults(cells, peak, limits):
        measurement = faults.mended(measurement)
        view = view.on(spectral_cells(measurement)[0])
    # Where no place can fit, further sources would only take up what the first one misses.
    hopeless = bool(units) or faults.misfit is not None
    search, findings = _searched(
        measurement, view, settings, 1 if hopeless else settings.max_sources
    )

    sampler = settings.sampler
    goal = Goal(sampler.chains, sampler.ess, sampler.rhat, sampler.budget or BUDGET)
    modes = {
        at: modes_of(search.view_of(findings.home(at)), findings.home(at), at)
        for at in findings.sources
    }
    for index, (best, *_) in modes.items():
        findings.adopt(index, best.solution.components[index])
    parts = _sample(search, findings, modes, tolerances, faults, goal, rng)
    heard, leaders = findings.spectra.heard.sum(axis=0), {}
    for track in findings.tracks:
        leader = max(track.members, key=heard.__getitem__)
        moving, leaders[leader] = report.along_track(track, parts, rng), track
        heard[leader] = heard[track.members].sum()
        parts = {at: part for at, part in parts.items() if at not in track.members} | {
            leader: moving
        }
    order = sorted(parts, key=lambda index: -heard[index])
    numbers = {index: number for number, index in enumerate(order, 1)}

    sources = []
    for index in order:
        spectrum = np.full((3, len(measurement.wavenumbers)), np.nan)
        spectrum[:, kept] = parts[index].spectrum
        sources.append(parts[index].as_draws(spectrum))
    reported = {index: Source(parts[index].kind, parts[index].mode[:-1]) for index in order}
    explanations = report.explanations(findings, reported, settings.sources is None)
    summary = free_summary(measurement, kept, findings.spectra, (tolerances.sentence,))
    unconverged = doubts.convergence(sources, goal, "Raise sampler.budget.")

    causes: list[Notice] = [
        *units,
        *notices.channel_faults(faults, measurement, kinds),
        *notices.too_little_data(findings, measurement),
        *(notices.changing_scene(track, numbers[index]) for index, track in leaders.items()),
        *notices.line_source(findings, numbers),
    ]
    # One cause is enough. What follows from it would only mislead.
    if not {notice.code for notice in causes} & {
        "wrong_units",
        "likely_dipole",
        "changing_scene",
        "extended_source",
    }:
        structured = leaves_structure(search.spectra, findings.spectra)
        if diagnosis := list(diagnose(search, findings, structured)):
            causes = [*diagnosis, *(notice for notice in causes if notice.code != "poor_fit")]
    if not {notice.code for notice in causes} & (UNEXPLAINED | {"odd_sensors"}):
        causes += doubts.odd_sensors(summary, measurement)
    if not {notice.code for notice in causes} & UNEXPLAINED:
        causes += [
            *notices.signals(findings, numbers, measurement),
            *doubts.rival(explanations),
            *doubts.edges(sources, domain, measurement.sensors),
            *(
                notice
                for at in order
                for notice in notices.lobes(_places(modes[at], at), at, numbers[at])
            ),
        ]
    return Inversion(
        "auto",
        domain,
        sources,
        summary,
        report.joined([parts[index] for index in order]) if order else None,
        not unconverged,
        [
            *causes,
            *unconverged,
            *doubts.count_limit(len(sources), settings, _most_countable(search, findings)),
            *doubts.symmetry(sources, measurement.sensors, domain),
            *doubts.search_grid(search.spectra.proposer.coarsening),
        ],
        explanations,
        [_kind_probabilities(modes[index], index, kinds) for index in order],
    )


def _searched(
    measurement: Measurement, view: View, settings: AutoSettings, most: int
) -> tuple[Search, Findings]:
    frames, is_given = innovation_cells(measurement), settings.sources is not None
    judge = Judge(
        fine_cells(measurement, view.cells), float(np.log(settings.priors.source_odds)), is_given
    )
    limit = most if settings.sources is None else settings.sources
    search = Search(view, None if frames is None else view.on(frames), judge, limit, is_given)
    if frames is None and (settings.sources or 0) > search.most_in_spectra:
        raise InputError(
            f"sources: these data can determine at most {search.most_in_spectra},"
            f" not {settings.sources}"
        )
    findings = search.run()
    for component, echoes in zip(
        findings.spectra.components, findings.spectra.echo_share, strict=True
    ):
        if not component.has_place and echoes > ACOUSTIC_ECHOES:
            kinds = tuple(kind for kind in view.kinds if kind != COMMON)
            return _searched(measurement, View(view.cells, view.limits, kinds), settings, most)
    return search, findings


def _most_countable(search: Search, findings: Findings) -> int:
    """Sources that take turns have no limit. Those that sound together must leave a sensor over."""
    if findings.frames is None:
        return search.most_in_spectra
    sounding, sensors = (
        np.count_nonzero(findings.frames.ratios, axis=2),
        len(search.spectra.cells.sensors),
    )
    crowded = np.sum(sounding >= sensors - 1) > CROWDED * np.sum(sounding > 0)
    return len(findings.sources) if crowded and sensors > 2 else MOST_SOURCES


def _places(modes: list[Mode], index: int) -> list[Mode]:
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
) -> dict[int, report.Sampled]:
    remainder = search.spectra.remainder(for_levels(findings.spectra), True)
    room = roominess(remainder)
    places = {index: _places(found, index) for index, found in modes.items()}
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
        spectrum = Spectrum.of(remainder, index, findings.spectra.components[index], faults.delays)
        kind, each = findings.spectra.components[index].kind, []
        for run in found:
            chains = report.thinned(run, goal.chains, length)
            positions = chains.quantities.reshape(-1, chains.quantities.shape[2])
            changes = arrivals[index][0].level_change(positions).reshape(goal.chains, length)
            each.append(report.with_level(kind, chains, changes, spectrum, rng))
        parts[index] = report.mixed(
            each, np.array([mode.probability for mode in places[index]]), rng
        )
    return parts


def _kind_probabilities(modes: list[Mode], index: int, kinds: tuple[str, ...]) -> dict[str, float]:
    chances = dict.fromkeys(kinds, 0.0)
    for mode in modes:
        chances[mode.solution.components[index].kind] += mode.probability
    return chances
