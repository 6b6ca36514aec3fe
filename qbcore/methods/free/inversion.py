"""Method `auto` for free spectra. Each of its stages has a folder here."""

from dataclasses import replace

import numpy as np

from qbcore.config.inversion import AutoSettings
from qbcore.config.types import USUAL_SOURCES
from qbcore.data.domain import Domain
from qbcore.data.measurement import Measurement
from qbcore.methods.checks.doubts import convergence
from qbcore.methods.free import thinning
from qbcore.methods.free.channels.faults import Faults, find_faults
from qbcore.methods.free.channels.notices import channel_faults, inside_array
from qbcore.methods.free.doubts.causes import warnings_of
from qbcore.methods.free.doubts.summary import free_summary
from qbcore.methods.free.doubts.walls import unused_walls
from qbcore.methods.free.levels.balance import balance
from qbcore.methods.free.levels.levels import fit_levels
from qbcore.methods.free.limits import Limits
from qbcore.methods.free.model.components import Component
from qbcore.methods.free.posterior import draws
from qbcore.methods.free.posterior.arrivals import SetUp
from qbcore.methods.free.posterior.sampling import sample_sources
from qbcore.methods.free.search.detection_limit import DetectionLimit
from qbcore.methods.free.search.findings import Findings
from qbcore.methods.free.search.grid import Grid
from qbcore.methods.free.search.imaging import LostEchoes
from qbcore.methods.free.search.view import View
from qbcore.methods.free.search.views_in_turn import find_sources
from qbcore.methods.free.tolerances import Tolerances
from qbcore.methods.free.views.spectra import spectral_cells
from qbcore.methods.result import Inversion
from qbcore.physics.layout import flattened
from qbcore.physics.media.free_space import medium_of
from qbcore.physics.sources import Source
from qbcore.sampling.target import Goal
from qbcore.support.arrays import Integers

BUDGET = 300_000  # evaluations for one source


def invert(
    measurement: Measurement,
    domain: Domain,
    kinds: tuple[str, ...],
    settings: AutoSettings,
    rng: np.random.Generator,
) -> Inversion:
    given, sensors = (domain, kinds, settings, rng), measurement.sensors
    if len(kept := thinning.affordable_sensors(measurement)) < len(sensors):
        found = _inverted(thinning.thinned(measurement, kept), *given)
        told = [*found.notices, thinning.many_sensors(len(kept), len(sensors))]
        return replace(found, fit=thinning.with_gaps(found.fit, kept, len(sensors)), notices=told)
    return _inverted(measurement, *given)


def searched(
    measurement: Measurement, limits: Limits, kinds: tuple[str, ...], settings: AutoSettings
) -> tuple[Faults, Measurement, Integers, Findings]:
    """The channels' faults, the data without them, their wavenumbers in use, and the sources."""
    faults = find_faults(measurement, limits)
    measurement = faults.mended(measurement)
    cells, kept = spectral_cells(measurement)
    # Hum reaches the channels of a recorder. Given the count, the user knows best what is hum.
    may_hum = measurement.averaged is not None and not settings.sources and not cells.sensors.far
    commons = [Component.common(cells.sensors, signs) for signs in faults.polarities() if may_hum]
    view = View(replace(cells, delays=faults.delays), Grid.of(cells, limits), kinds, commons)
    # Where no place can fit, further sources would only take up what the first one misses.
    most = 1 if faults.fits_no_place else settings.max_sources or USUAL_SOURCES
    return faults, measurement, kept, find_sources(measurement, view, settings, most)


def _inverted(
    given: Measurement,
    domain: Domain,
    kinds: tuple[str, ...],
    settings: AutoSettings,
    rng: np.random.Generator,
) -> Inversion:
    tolerances = Tolerances.of(given, settings)
    limits = Limits(domain, tolerances.path_sd)
    sensors = flattened(given.sensors, tolerances.sensor_sd, given.wavenumbers.mean())
    try:
        found = searched(replace(given, sensors=sensors), limits, kinds, settings)
    except LostEchoes:
        direct = replace(given, sensors=medium_of(sensors).direct(sensors) or sensors)
        inversion = _inverted(direct, domain, kinds, settings, rng)
        others = (notice for notice in inversion.notices if notice.code != "echo")
        return replace(inversion, notices=[unused_walls(), *others])
    faults, measurement, kept, findings = found
    spectra, sampler = findings.spectra, settings.sampler
    levels = fit_levels(spectra.cells, spectra.components, measurement.wave_speed)

    goal = Goal(sampler.chains, sampler.ess, sampler.rhat, sampler.budget or BUDGET)
    set_up = SetUp(limits, tolerances, faults.groups, findings.roominess)
    sample = sample_sources(findings, levels, set_up, goal, rng)
    parts = sample.parts
    sources = [part.as_draws(kept, len(measurement.wavenumbers)) for part in parts.values()]
    reported = {at: Source(part.kind, part.position) for at, part in parts.items()}
    sampled = [*sources, *filter(None, [sample.medium])]
    unconverged = convergence(sampled, goal, "Raise sampler.budget.")
    inversion = Inversion(
        domain,
        sources,
        free_summary(measurement, kept, spectra, (tolerances.sentence,)),
        draws.joined(list(parts.values())) if sources else None,
        not unconverged,
        [*channel_faults(faults, measurement, kinds), *inside_array(sources, faults, measurement)],
        findings.explanations(reported, settings.sources is None),
        [findings.kind_probabilities(at) for at in parts],
        medium=sample.medium,
        dipole_axes={
            number: spectra.components[at].axis
            for at, number in sample.numbers.items()
            if parts[at].kind == "dipole"
        },
        balance=balance(levels, findings.sources, sensors, DetectionLimit.of(findings).power),
    )
    told = warnings_of(inversion, measurement, findings, levels, sample, settings)
    return replace(inversion, notices=[*told, *unconverged])
