"""The search of each view in turn.

Frames show direct sound without its echoes, and talkers who take turns. Lines show tones. Spectra
add faint sources, and copies of a signal.
"""

from dataclasses import dataclass, replace

import numpy as np

from qbcore.config.inversion import AutoSettings
from qbcore.data.measurement import Measurement
from qbcore.methods.free.channels.arrival_fit import equidistant_place
from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.solution import Solution
from qbcore.methods.free.search.copies import fine_cells
from qbcore.methods.free.search.detection import weigh
from qbcore.methods.free.search.findings import DRY, Findings
from qbcore.methods.free.search.greedy import Found, grown, most_components
from qbcore.methods.free.search.imaging import (
    LostEchoes,
    among_images,
    knows_only_lags,
)
from qbcore.methods.free.search.motion import find_tracks
from qbcore.methods.free.search.rivals import modes_of
from qbcore.methods.free.search.verdicts import Judge, Verdict
from qbcore.methods.free.search.view import View
from qbcore.methods.free.views.frames import frame_cells
from qbcore.methods.free.views.lines import is_mostly_tones, split_lines
from qbcore.support.errors import InputError

ROOMY = 0.4  # sound by other paths than the walls give, over the rest. Empirical
FEWEST_TONES = 3  # fewer may be the modes of a room, which come from anywhere
ON_AXIS_ODDS = 0.25  # that a signal without delays or echoes is a source after all
ACOUSTIC_ECHOES = 0.02  # of a signal's energy: with more in echoes it has been through a room


def find_sources(
    measurement: Measurement, spectra: View, settings: AutoSettings, most: int
) -> Findings:
    """Up to `most`, or as many as the settings say."""
    frames, lines, spectra = _views(measurement, spectra)
    count, odds = settings.sources, float(np.log(settings.priors.source_odds))
    if frames is None and (count or 0) > (determined := most_components(spectra)):
        raise InputError(f"sources: these data can determine at most {determined}, not {count}")
    judge = Judge(fine_cells(measurement, spectra.cells), odds, count is not None)
    search = _Search(frames, lines, spectra, judge, most if count is None else count)
    findings = search.run(0, count is not None and frames is None)
    if count is not None and (missing := count - len(findings.sources)) and frames is not None:
        findings = search.run(sum(one.view is frames for one in findings.found) + missing, True)
    if all(component.has_place for component in findings.spectra.components):
        return _with_modes(findings)

    # A common signal may be a source that is equally far from every sensor.
    if not findings.sources and findings.spectra.echo_share.max() > ACOUSTIC_ECHOES:
        return find_sources(measurement, replace(spectra, commons=()), settings, most)
    sensors, wavenumber = measurement.sensors, float(measurement.wavenumbers.mean())
    if (place := equidistant_place(sensors, wavenumber, spectra.limits)) is not None:
        findings.rejected.append(Verdict(Component.at(place, sensors), float(np.log(ON_AXIS_ODDS))))
    return _with_modes(findings)


def _with_modes(findings: Findings) -> Findings:
    """With each source at the best of its rival places and kinds."""
    spectra, modes = findings.spectra, {}
    for index in findings.sources:
        home, known = findings.found[index], spectra.components[index]
        solution = spectra if home.view is findings.view else home.solution
        modes[index] = modes_of(home.view, solution, index if solution is spectra else home.index)
        if modes[index][0].solution is not solution:
            best = replace(modes[index][0].component, is_held=known.is_held)
            spectra = spectra.replacing(index, best)
    return replace(findings, spectra=spectra, modes=modes)


def _views(measurement: Measurement, spectra: View) -> tuple[View | None, View | None, View]:
    # A tone has no delays, so only its phases can place it.
    can_steer = spectra.grid.can_steer
    lines, rest = split_lines(measurement) if can_steer else (None, measurement)
    frames = frame_cells(rest, spectra.limits.domain)
    # A talker who sounds in few frames shows no direction in a band's sum. Yet it must, where free
    # delays could fit whatever the channels hold, or what is left of tones could.
    is_white = can_steer and (lines is None or not is_mostly_tones(measurement, rest))
    later = replace(spectra, after_frames=frames is not None)
    first = (
        replace(spectra, cells=frames, after_frames=False, white_chance=is_white)
        if frames
        else None
    )
    return first, replace(later, cells=lines) if lines else None, later


@dataclass(frozen=True)
class _Search:
    frames: View | None
    lines: View | None
    spectra: View
    judge: Judge
    limit: int

    def run(self, forced: int, fill: bool) -> Findings:
        """Some are taken whatever their evidence: `forced` in frames, and to `fill` the count."""
        judge, limit = self.judge, self.limit
        frames, found, rejected, in_room = None, list[Found](), list[Verdict](), False
        if view := self.frames:
            frames, found, rejected = grown(view, judge, view.empty, 0, limit, forced)
            if tracks := [] if judge.counts_echoes else find_tracks(frames, view.limits):
                # The other views would only show more parts of a moving source.
                spectra = _held(self.spectra, found)
                return Findings(self.spectra, spectra, frames, found, rejected, tracks, limit)
        if view := self.lines:
            _, tones, last = grown(view, judge, _held(view, found), len(found), limit)
            if found and not tones and sum(one.component.is_source for one in found) < limit:
                tones = _rival_for_all(view, judge, found)
            found, rejected = found + tones, last if tones else rejected + last

        view, spectra, known = self.spectra, _held(self.spectra, found), len(found)
        if is_imaged := known > 0 and view.cells.is_multipath:
            if known > most_components(view):
                raise LostEchoes
            direct, spectra = spectra, among_images(view, spectra)
            in_room = view.residual(spectra).indirect_share > ROOMY
            if (in_room or known > 1) and knows_only_lags(direct):
                raise LostEchoes
            found = found if in_room else []  # the frames may have taken an image for a source
        spectra, added, last = grown(view, judge, spectra, len(found), limit, limit * fill)
        if is_imaged and len(spectra.components) > known and knows_only_lags(spectra):
            raise LostEchoes
        is_free = known and not is_imaged and len(spectra.components) <= most_components(view)
        if is_free and view.residual(spectra).indirect_share < 2 * DRY:
            # With no echoes to shed, the spectra's narrow bands and whole length are more exact.
            freed = [
                replace(one, is_held=at < known and found[at].view is self.lines)
                for at, one in enumerate(spectra.components)
            ]
            spectra = view.fitted(spectra.with_components(freed))
        found = [
            one if spectra.components[at].is_held else Found(view, spectra, at, one.verdict)
            for at, one in enumerate(found + added)
        ]
        rejected = last if added else rejected + last
        return Findings(view, spectra, frames, found, rejected, [], limit, in_room)


def _held(view: View, found: list[Found]) -> Solution:
    """These components, held where another view has put them."""
    held = [replace(one.component, is_held=True) for one in found]
    return view.fitted(Solution(view.empty.background, held)) if held else view.empty


def _rival_for_all(lines: View, judge: Judge, found: list[Found]) -> list[Found]:
    """A source that fits the lines better than any known one does in its place.

    At long waves a small array's beam is so wide that, beside those, it would add too little.
    """
    if len(lines.cells.wavenumbers) < FEWEST_TONES * lines.cells.bands_per_error:
        return []
    tones = grown(lines, judge, lines.empty, 0, 1)[1]
    if not tones or (evidence := tones[0].verdict.evidence) is None:
        return []
    residual, (tone,) = lines.residual(lines.empty), tones
    known = max(weigh(lines, residual, one.component).against_chance for one in found)
    known += np.log(len(lines.grid.boxes))  # their places are paid for
    odds = min(evidence.against_chance - known + judge.log_prior_odds, tone.verdict.log_odds)
    return [replace(tone, verdict=replace(tone.verdict, log_odds=odds))] if odds > 0 else []
