"""Why a fit is poor: each likely cause is tried, and named only if it fits far better."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qbcore.data.domain import Domain
from qbcore.data.measurement import Measurement
from qbcore.data.sensors import Sensors
from qbcore.data.warnings import Notice
from qbcore.methods.checks.residuals import is_structured
from qbcore.methods.free.channels.faults import MISSED, SMALLEST_DELAY
from qbcore.methods.free.levels.levels import Levels
from qbcore.methods.free.model.solution import TINY, Solution, diagonal
from qbcore.methods.free.search.candidates import with_best
from qbcore.methods.free.search.detection import weigh
from qbcore.methods.free.search.findings import Findings
from qbcore.methods.free.search.greedy import Found
from qbcore.methods.free.search.grid import Grid
from qbcore.methods.free.search.view import View
from qbcore.methods.free.views.cells import Cells
from qbcore.methods.maps.steering import MAIN_LOBE
from qbcore.methods.result import FitSummary
from qbcore.physics.layout import heights, plane_normal
from qbcore.physics.media.free_space import medium_of
from qbcore.support.arrays import Floats
from qbcore.support.wording import place

FAR_BETTER = 2.0  # times the gain in log-likelihood
MOSTLY_INDIRECT = 1.5  # echoes over direct sound: a side lobe of a source elsewhere has more
NO_DIRECT_PATH = 0.7  # eta at which a signal comes from its place hardly more than from any other
TOLERATED_STRUCTURE = 0.5  # of what the sources explain: real arrays always leave some
FAR_LESS, LOUD_SHARE = 0.1, 0.25  # of the median line's direct share; of all the energy
POORLY_EXPLAINED = 0.5  # of the energy
STRUCTURED = 3.0  # the dispersion of a residual that is not noise


def diagnose(findings: Findings, structured: bool) -> Iterator[Notice]:
    """`structured` says that the spectra's residual is large, and is not noise."""
    missed = [findings.found[at] for at in findings.sources if _misses(findings.found[at])]
    suspect = _suspect(findings, findings.view.limits.domain) or next(iter(missed), None)
    placeless = bool(findings.found) and _echo_variance(findings.found[0]) > NO_DIRECT_PATH
    if suspect is None and not structured and not placeless:
        return
    if suspect is None:
        outside = _better_outside(findings.view, findings.spectra, None)
    else:
        outside = _better_outside(suspect.view, suspect.solution, suspect.index)
    if outside is not None:
        yield Notice(
            "poor_fit",
            f"A source outside the domain, near {place(outside)}, explains far more than anything"
            " inside it. What is reported may be its side lobes. Widen the domain to hold it.",
        )
    elif missed:
        yield Notice(
            "poor_fit",
            "The arrival times of a source fit no place in the domain as well as the sensors'"
            " positions should allow. Check those, their units and the wave speed, or set"
            " sensor_sd. If they are right, the source lies beyond the domain.",
        )
    elif placeless or (structured and (findings.frames is None or not findings.sources)):
        yield Notice(
            "poor_fit",
            "The channels share sound that no source explains, inside the domain or near it. Check"
            " the positions and their order, the wave speed and the convention. Otherwise the sound"
            " may be diffuse, or come from a large object or from too many sources.",
        )


def missed_dipole(findings: Findings, fits_poorly: bool) -> Floats | None:
    """The place of one that does better than monopoles: than two neighbours which share a
    signal, as its lobes do, or than all those of a poor fit."""
    view, components = findings.view, findings.spectra.components
    phases = [view.cells.wavenumber * one.all_paths(view.cells) for one in components]
    pairs = [[at, one.copy.original] for at, one in enumerate(findings.verdicts) if one.copy]
    groups = [pair for pair in pairs if np.std(phases[pair[0]] - phases[pair[1]]) < MAIN_LOBE]
    groups += [findings.sources] * fits_poorly
    background = view.empty.background
    for group in () if "dipole" in view.kinds else groups:
        rest = [replace(one, is_held=True) for at, one in enumerate(components) if at not in group]
        others = Solution(background, rest)
        rivals = [
            with_best(replace(view, kinds=(kind,), commons=()), view.residual(others))
            for kind in ("monopole", "dipole")
        ]
        monopole, dipole, found = (
            one.log_likelihood - others.log_likelihood
            for one in (*rivals, Solution(background, components))
        )
        if dipole > max(FAR_BETTER * monopole, found):
            return rivals[1].components[-1].position
    return None


def unexplained_sound(levels: Levels, measurement: Measurement, cells: Cells) -> Iterator[Notice]:
    """Lines in which the components explain far less than they usually do, if those are loud."""
    shares = levels.heard.sum(axis=1) / (levels.measured + TINY)
    left = levels.measured * (shares < FAR_LESS * np.median(shares))
    if measurement.wave_speed and left.sum() > LOUD_SHARE * levels.measured.sum():
        hertz = cells.wavenumbers[left.argmax()] * measurement.wave_speed / (2 * np.pi)
        yield Notice(
            "unexplained_sound",
            f"No source explains {left.sum() / levels.measured.sum():.0%} of the sound, most of all"
            f" near {hertz:.0f} Hz. A source may be missing, or lie outside the domain. If that"
            " sound is of no interest, leave it out of the band.",
        )


def leaves_structure(view: View, solution: Solution) -> bool:
    """Whether the residual's cross-spectra rival the direct sound, beyond chance."""
    residual = view.residual(solution, not any(one.is_held for one in solution.components))
    noise = np.average(solution.noise, 1, solution.cells.counts + 1e-30)
    structure = (residual.structure * noise)[residual.dispersion > STRUCTURED].sum()
    direct = diagonal(solution.energy).sum(axis=1) @ noise
    return bool(structure > TOLERATED_STRUCTURE * direct + 0.05 * solution.misfit.sum())


def leaves_a_field(fit: FitSummary, sensors: Sensors) -> bool:
    """Whether most of the energy is left, and is smooth over the sensors in single snapshots.

    Cross-spectra hide that if the field is another in each, as from a scatterer lit from all sides.
    """
    residual = np.nan_to_num(fit.observed - fit.fitted)
    return fit.explained < POORLY_EXPLAINED and is_structured(residual, sensors, False)


def _misses(found: Found) -> bool:
    least = max(MISSED * found.view.limits.path_sd, SMALLEST_DELAY / found.view.cells.wavenumber)
    return bool(found.component.path_errors.std() > least)


def _echo_variance(found: Found) -> float:
    """eta, over the bands in which the component sounds."""
    solution, index = found.solution, found.index
    weights = np.log1p(solution.snr[:, :, index]).sum(axis=1) + 1e-30
    if solution.cells.snapshots.max() < 4:  # then all that is left may follow the signal
        return float(np.average(1 / (solution.snr[:, :, index].mean(axis=1) + 1), 0, weights))
    return float(np.average(solution.echo_variance[:, index], weights=weights))


def _suspect(findings: Findings, domain: Domain) -> Found | None:
    """The source with the least direct sound, if that is little or it lies on the edge."""
    worst = max((findings.found[at] for at in findings.sources), key=_echo_variance, default=None)
    if worst is None:
        return None
    is_indirect = _echo_variance(worst) * (len(worst.view.cells.sensors) - 1) > MOSTLY_INDIRECT
    return worst if is_indirect or domain.is_at_edge(worst.component.position) else None


def _better_outside(view: View, solution: Solution, suspect: int | None) -> np.ndarray | None:
    domain, sensors = view.limits.domain, view.cells.sensors
    lower, upper = domain.lower, domain.upper
    if not sensors.far:
        lower = np.minimum(lower, sensors.coordinates.min(axis=0))
        upper = np.maximum(upper, sensors.coordinates.max(axis=0))
    margin = (upper - lower).max() / (2 if view.grid.by_delay(view.cells) else 1)
    box = Domain(lower - margin, upper + margin).clipped(medium_of(sensors).extent(len(lower)))
    wider = View(view.cells, Grid.of(view.cells, replace(view.limits, domain=box)), ("monopole",))
    others = solution if suspect is None else solution.replacing(suspect)
    residual, last = view.residual(others), len(others.components)
    inside = solution if suspect is not None else with_best(view, residual)
    if suspect is not None and view.grid.is_coherent:
        # At a high SNR, errors of the channels can make up for a wrong place.
        inside = others.replacing(last, solution.components[suspect].exact())
    outside = with_best(wider, residual)
    before, known, found = (one.log_likelihood for one in (others, inside, outside))
    position = outside.components[-1].position
    if (normal := plane_normal(sensors)) is not None and not sensors.far:
        own, wanted = heights(sensors, np.array([position, domain.lower + domain.size / 2]), normal)
        position = position - 2 * own * normal * (own * wanted < 0)
    if domain.holds(position) or found - before < FAR_BETTER * (known - before):
        return None
    return position if weigh(wider, residual, outside.components[-1]).log_factor() > 3 else None
