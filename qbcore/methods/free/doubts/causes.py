"""The warnings of a free-spectrum inversion. A cause hides the symptoms that follow from it."""

import numpy as np

from qbcore.config.inversion import AutoSettings
from qbcore.config.types import MOST_SOURCES
from qbcore.data.measurement import Measurement
from qbcore.data.warnings import Doubt, Notice, doubt_of
from qbcore.methods.checks import doubts
from qbcore.methods.checks.symmetry import symmetry
from qbcore.methods.free.channels.notices import likely_dipole
from qbcore.methods.free.doubts import notices, walls
from qbcore.methods.free.doubts.diagnosis import (
    STRUCTURED,
    diagnose,
    leaves_a_field,
    leaves_structure,
    missed_dipole,
    unexplained_sound,
)
from qbcore.methods.free.doubts.extent import extended_sources
from qbcore.methods.free.levels.levels import Levels
from qbcore.methods.free.model.residual import Residual
from qbcore.methods.free.posterior.sampling import Sample
from qbcore.methods.free.search.findings import Findings
from qbcore.methods.free.search.greedy import most_components
from qbcore.methods.free.search.rivals import places_of
from qbcore.methods.result import Inversion, SourceDraws
from qbcore.methods.shared.directions import range_interval

WHOLE_CAUSES = {
    "wrong_units",
    "wrong_speed",
    "channel_order",
    "inside_array",
    "not_pressures",
    "likely_dipole",
    "changing_scene",
    "extended_source",
}
KNOWN_RANGE = 1.25  # the far end of an interval over its near end
CROWDED = 0.95  # of the cells with any source in them


def warnings_of(
    inversion: Inversion,
    measurement: Measurement,
    findings: Findings,
    levels: Levels,
    sample: Sample,
    settings: AutoSettings,
) -> list[Notice]:
    """The inversion has those of the channels already."""
    numbers, sources, sensors = sample.numbers, inversion.sources, measurement.sensors
    view, spectra = findings.view, findings.spectra
    found = [
        *inversion.notices,
        *notices.too_little_data(findings, measurement),
        *(notices.changing_scene(track, numbers[at]) for at, track in sample.tracks.items()),
        *extended_sources(spectra, numbers),
        *walls.misplaced_walls(sample.wall_errors, view.cells, view.limits.path_sd),
        *walls.wrong_reflections(findings),
        *walls.late_echoes(spectra),
    ]

    def lacks(codes: set[str]) -> bool:
        return not any(notice.code in codes for notice in found)

    if lacks(WHOLE_CAUSES):
        structured = leaves_structure(view, spectra) or (
            measurement.averaged is None and leaves_a_field(inversion.fit, sensors)
        )
        if diagnosis := list(diagnose(findings, structured)):
            found = [*diagnosis, *(notice for notice in found if notice.code != "poor_fit")]
        dipole = missed_dipole(findings, not lacks({"poor_fit"}))
        if dipole is not None:
            advice = likely_dipole("A signal has two lobes of opposite sign", dipole)
            found = [advice, *(notice for notice in found if notice.code != "poor_fit")]
    if doubt_of(notice.code for notice in found) is not Doubt.COUNT:
        found += unexplained_sound(levels, measurement, view.cells)
        found += doubts.odd_sensors(inversion.fit, measurement) if lacks({"odd_sensors"}) else []
        planes = _planes(findings, numbers, sources)
        signals = notices.signals(findings, numbers, measurement)
        found += [*planes, *(one for one in signals if not planes or one.code != "echo")]
        found += doubts.count_limit(
            len(sources), settings, findings.most, _most_countable(findings)
        )
        found += doubts.rival(inversion.explanations)
        found += doubts.edges(sources, inversion.domain, measurement)
        for index, number in numbers.items():
            found += notices.lobes(places_of(findings.modes[index]), number)
            found += notices.early_arrivals(findings.found[index], number, measurement)
    found += symmetry(sources, measurement, inversion.domain)
    return [
        *found,
        *doubts.search_grid(0 if view.grid.by_delay(view.cells) else view.grid.coarseness / 2),
    ]


def _planes(
    findings: Findings, numbers: dict[int, int], sources: list[SourceDraws]
) -> list[Notice]:
    """A plane's place follows from that of the strongest source, so its range must be known."""
    if not sources:
        return []
    low, high = range_interval(sources[0], findings.spectra.cells.sensors)
    if high > KNOWN_RANGE * low:
        return []
    return list(walls.reflecting_plane(findings.spectra, next(iter(numbers))))


def _most_countable(findings: Findings) -> int:
    """Sources that take turns have no limit. Those that sound together may number half the
    sensors, which matters only if they leave more than noise."""
    most, frames = int(most_components(findings.view)), findings.frames
    if frames is None:
        return most
    sounding = np.count_nonzero(frames.snr, axis=2)
    is_crowded = np.sum(sounding >= max(most, 2)) > CROWDED * np.sum(sounding > 0)
    is_full = is_crowded and np.median(Residual(frames).dispersion) > STRUCTURED
    return len(findings.sources) if is_full else MOST_SOURCES
