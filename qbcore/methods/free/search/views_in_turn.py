"""The search of each view in turn.

Frames show direct sound without its echoes, and talkers who take turns. Lines show tones. Spectra
add faint sources, and copies of a signal.
"""

from dataclasses import replace

import numpy as np

from qbcore.config.inversion import AutoSettings
from qbcore.data.measurement import Measurement
from qbcore.methods.free.channels.arrival_fit import equidistant_place
from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.solution import Solution
from qbcore.methods.free.search.copies import fine_cells
from qbcore.methods.free.search.detection import is_on_body, weigh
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
SURE = 3.0  # log odds, or 95%
FEWEST_TONES = 3  # fewer may be the modes of a room, which come from anywhere
ON_AXIS_ODDS = 0.25  # that a signal without delays or echoes is a source after all
ACOUSTIC_ECHOES = 0.02  # of a signal's energy: with more in echoes it has been through a room


def find_sources(
    measurement: Measurement, spectra: View, settings: AutoSettings, most: int
) -> Findings:
    """Up to `most`, or as many as the settings say."""
    # A tone has no delays, so only its phases can place it.
    lines, rest = split_lines(measurement) if spectra.grid.can_steer else (None, measurement)
    frames, count = frame_cells(rest, spectra.limits.domain), settings.sources
    if frames is None and (count or 0) > (determined := most_components(spectra)):
        raise InputError(f"sources: these data can determine at most {determined}, not {count}")
    odds, limit = float(np.log(settings.priors.source_odds)), most if count is None else count
    judge = Judge(fine_cells(measurement, spectra.cells), odds, count is not None)
    # A talker who sounds in few frames shows no direction in a band's sum. Yet it must, where free
    # delays could fit whatever the channels hold, or what is left of tones could.
    is_white = spectra.grid.can_steer and not (lines and is_mostly_tones(measurement, rest))
    later = replace(spectra, after_frames=frames is not None)

    def search(forced: int, fill: bool) -> Findings:
        """Some are taken whatever their evidence: `forced` in frames, and to `fill` the count."""
        found = Findings(later, later.empty, None, [], [], [], limit)
        if frames is not None:
            found = _in_frames(
                found, replace(spectra, cells=frames, white_chance=is_white), judge, forced
            )
        if found.tracks:  # the other views would only show more parts of a moving source
            return replace(found, spectra=_held(later, found.found))
        if lines is not None:
            found = _in_lines(found, replace(later, cells=lines), judge)
        return _in_spectra(found, judge, limit * fill)

    findings = search(0, count is not None and frames is None)
    if count is not None and (missing := count - len(findings.sources)) and frames is not None:
        findings = search(sum(one.view.cells is frames for one in findings.found) + missing, True)
    if all(component.has_place for component in findings.spectra.components):
        return _with_modes(findings)

    # A common signal may be a source that is equally far from every sensor.
    if not findings.sources and findings.spectra.echo_share.max() > ACOUSTIC_ECHOES:
        return find_sources(measurement, replace(spectra, commons=()), settings, most)
    sensors, wavenumber = measurement.sensors, float(measurement.wavenumbers.mean())
    if (place := equidistant_place(sensors, wavenumber, spectra.limits)) is not None:
        findings.rejected.append(Verdict(Component.at(place, sensors), float(np.log(ON_AXIS_ODDS))))
    return _with_modes(findings)


def _in_frames(before: Findings, view: View, judge: Judge, forced: int) -> Findings:
    frames, found, rejected = grown(view, judge, view.empty, 0, before.most, forced)
    tracks = [] if judge.counts_echoes else find_tracks(frames, view.limits)
    return replace(before, frames=frames, found=found, rejected=rejected, tracks=tracks)


def _in_lines(before: Findings, view: View, judge: Judge) -> Findings:
    known, held = list(before.found), _held(view, before.found)
    for at, one in enumerate(before.found):
        # Frames may show what is left of a tone, which its lines place far better.
        in_lines = weigh(view, view.residual(held.replacing(at), True), one.component)
        in_frames = one.verdict.evidence
        if in_frames and in_lines.against_isotropy > max(in_frames.against_isotropy, 0):
            moved = view.fitted(held.replacing(at, one.component.exact()))
            if (verdict := judge.verdict(view, moved, at)).is_kept:
                known[at] = Found(view, moved, at, verdict)
                held = _held(view, known)
    _, tones, last = grown(view, judge, held, len(known), before.most)
    is_sure = any(one.verdict.log_odds > SURE for one in tones)
    if not is_sure and 0 < sum(one.component.is_source for one in known) < before.most:
        tones = _in_place_of(known, view, judge) or tones
    return replace(before, found=known + tones, rejected=last if tones else before.rejected + last)


def _in_place_of(known: list[Found], lines: View, judge: Judge) -> list[Found]:
    """A source that fits the lines better by itself than any known one does.

    At long waves a small array's beam is so wide that, beside those, it would add too little.
    """
    has_several = len(lines.cells.wavenumbers) >= FEWEST_TONES * lines.cells.bands_per_error
    tones = grown(lines, judge, lines.empty, 0, 1)[1] if has_several else []
    if not tones or (evidence := tones[0].verdict.evidence) is None:
        return []
    residual, tone = lines.residual(lines.empty), tones[0]
    if any(is_on_body(tone.component, one.component, lines.cells) for one in known):
        return []
    best = max(weigh(lines, residual, one.component).against_chance for one in known)
    best += np.log(len(lines.grid.boxes))  # their places are paid for
    odds = min(evidence.against_chance - best + judge.log_prior_odds, tone.verdict.log_odds)
    return [replace(tone, verdict=replace(tone.verdict, log_odds=odds))] if odds > 0 else []


def _in_spectra(before: Findings, judge: Judge, forced: int) -> Findings:
    """Raises LostEchoes if given walls cannot be used."""
    view, found, known, in_room = before.view, before.found, len(before.found), False
    spectra = _held(view, found)
    if is_imaged := known > 0 and view.cells.is_multipath:
        if known > most_components(view):
            raise LostEchoes
        direct, spectra = spectra, among_images(view, spectra)
        in_room = view.residual(spectra).indirect_share > ROOMY
        if (in_room or known > 1) and knows_only_lags(direct):
            raise LostEchoes
        found = found if in_room else []  # the frames may have taken an image for a source
    spectra, added, last = grown(view, judge, spectra, len(found), before.most, forced)
    if is_imaged and len(spectra.components) > known and knows_only_lags(spectra):
        raise LostEchoes
    found, rejected = found + added, last if added else before.rejected + last
    may_move = known and not is_imaged and len(found) <= most_components(view)
    if may_move and view.residual(spectra).indirect_share < 2 * DRY:
        # With no echoes to shed, the spectra are more exact than frames, though not than lines.
        pairs = zip(spectra.components, found, strict=True)
        freed = [replace(one, is_held=home.view.cells.view == "lines") for one, home in pairs]
        spectra = view.fitted(spectra.with_components(freed))
    found = [
        one if spectra.components[at].is_held else Found(view, spectra, at, one.verdict)
        for at, one in enumerate(found)
    ]
    return replace(before, spectra=spectra, found=found, rejected=rejected, in_room=in_room)


def _held(view: View, found: list[Found]) -> Solution:
    """These components, held where another view has put them."""
    held = [replace(one.component, is_held=True) for one in found]
    return view.fitted(Solution(view.empty.background, held)) if held else view.empty


def _with_modes(findings: Findings) -> Findings:
    """With each source at the best of its rival places and kinds."""
    spectra, modes = findings.spectra, {}
    for index in findings.sources:
        home, known = findings.found[index], spectra.components[index]
        solution = spectra if home.view is findings.view else home.solution
        modes[index] = modes_of(home.view, solution, home.index)
        if modes[index][0].solution is not solution:
            best = replace(modes[index][0].component, is_held=known.is_held)
            spectra = spectra.replacing(index, best)
    return replace(findings, spectra=spectra, modes=modes)
