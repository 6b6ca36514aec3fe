"""The check of the channels, before any search: which hypothesis explains the strongest signal.

All may be as given, or a run of channels late, a pair swapped, or the wave speed or the unit of
length another. Signs and gains are then read against the best of those. docs/method/channels.md
has the model. The constants are empirical.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import fft

from qbcore.data.measurement import Measurement
from qbcore.methods.free.channels.alignment import Heard, listen
from qbcore.methods.free.channels.arrival_fit import ArrivalFit, Fit, Hypothesis
from qbcore.methods.free.limits import Limits
from qbcore.physics.green import path_gradients
from qbcore.physics.layout import plane_normal
from qbcore.physics.media.free_space import medium_of
from qbcore.support.arrays import Booleans, Complexes, Floats, Integers

FAULT, UNUSUAL = 5.0, 3.0  # minus the log prior odds: of a fault, and of what is merely unusual
FITS, MISSED = 1.5, 4.0  # RMS sds: the most that a correction may leave, and a clear miss
NO_DELAY, SMALLEST_DELAY = 0.05, 0.5  # radians. Less than the second passes for a wrong position
FEWEST_CHANNELS, MOST_FAULTS = 4, 8
SUSPECTS, TRIED = 8, 4  # channels from which hypotheses are made, and how many of those are fitted
GAIN_DB, GAIN_SDS = 6.0, 4.0  # a gross gain exceeds both
DIPOLE_FIT = 0.9  # of the signed amplitudes' energy; a step across a ring reaches 0.81
COMPACT = 1.5  # metres across. Echoes shorten such an array's delays, and a body lengthens them,
SCALE_FACTOR = 1.7  # but by less than this
NO_SCALE = 0.1  # delays under this share of those expected are as good as none
UNITS = {"millimetres": 0.001, "centimetres": 0.01, "inches": 0.0254}
SIZES = (0.03, 3.0)  # metres across: the arrays whose positions people give in those units


@dataclass(frozen=True)
class Faults:
    """Corrected: sensor m is on channel `order[m]`, is `inverted`, too loud by `gains_db` and late
    by the path `delays`. `groups` (group, sensor) marks those that share a delay.

    Not corrected: any one of the `swaps` would explain the arrivals, and a `dipole` at that place
    the signs. `misfit` is the RMS path by which the arrivals miss every place. They fit best if
    all delays are `scale` times those expected, by a log likelihood of `scale_gain`.
    """

    order: Integers
    inverted: Booleans
    gains_db: Floats
    delays: Floats
    groups: Floats
    swaps: tuple[tuple[int, ...], ...] = ()
    dipole: Floats | None = None
    misfit: float | None = None
    scale: float = 1.0
    scale_gain: float = 0.0
    wrong_scale: bool = False
    not_pressures: bool = False

    @property
    def swapped(self) -> Booleans:
        return self.order != np.arange(len(self.order))

    @property
    def fits_no_place(self) -> bool:
        return bool(self.swaps or self.misfit or self.wrong_scale or self.not_pressures)

    def polarities(self) -> list[Floats]:
        """Of a common signal, once mended: it may have joined before the inversion or after it."""
        upright = np.ones(len(self.inverted))
        return [upright, upright - 2 * self.inverted] if self.inverted.any() else [upright]

    def mended(self, measurement: Measurement) -> Measurement:
        def mend(values: Complexes, wavenumbers: Floats) -> Complexes:
            gains = np.where(self.inverted, -1, 1) * 10 ** (self.gains_db / 20)
            responses = gains * np.exp(1j * np.outer(wavenumbers, self.delays))
            return values.take(self.order, axis=2) / responses

        if not np.any([self.swapped, self.inverted, self.gains_db, self.delays]):
            return measurement
        excerpt, speed = measurement.excerpt, measurement.wave_speed
        if excerpt is not None and speed is not None:
            spectra = mend(
                fft.ifft(excerpt.values, axis=1), 2 * np.pi * excerpt.frequencies / speed
            )
            excerpt = excerpt.with_values(fft.fft(spectra, axis=1))
        values = mend(measurement.values, measurement.wavenumbers)
        return replace(measurement, values=values, excerpt=excerpt)


def find_faults(measurement: Measurement, limits: Limits) -> Faults:
    zeros = np.zeros(count := len(measurement.sensors))
    found = Faults(np.arange(count), zeros > 0, zeros, zeros, np.zeros((0, count)))
    sensors = medium_of(measurement.sensors).direct(measurement.sensors)
    if sensors is None or sensors.far or count < FEWEST_CHANNELS:
        return found
    heard = listen(measurement.values, measurement.wavenumbers, sensors, limits.domain)
    if heard.clear.sum() < FEWEST_CHANNELS:
        return found
    model = ArrivalFit(heard, sensors, limits)
    given = model.fit(model.as_given)
    if heard.narrow:
        return _with_signs(found, model, given)
    scaled, *others = _other_scales(model, measurement.length_unit == "m")
    gain = scaled.log_likelihood - given.log_likelihood
    if heard.sure.mean() > 0.5 and scaled.misfit < MISSED:
        found = replace(found, scale=scaled.scale, scale_gain=gain)
    if heard.wavenumber * heard.paths[heard.clear].std() < NO_DELAY:
        return _without_delays(found, model, given)
    fits = sorted([given, scaled, *others, *_mendings(model, given)], key=lambda fit: fit.cost)
    return _verdict(found, model, fits)


def _without_delays(found: Faults, model: ArrivalFit, given: Fit) -> Faults:
    """A common signal, or a source on a ring's axis, is alike in most channels. B-format is not."""
    levels, heard = np.median(model.heard.direct_db, axis=0), model.heard
    odd = heard.inverted | (np.abs(levels - np.median(levels)) > GAIN_DB)
    mended = _with_signs(
        replace(found, gains_db=_gains_db(heard, given.spreading_db)), model, given
    )
    has_axis = plane_normal(model.sensors) is not None
    if mended.dipole is None and found.scale < NO_SCALE and odd.sum() >= len(odd) / 4 + has_axis:
        return replace(found, not_pressures=True)
    return mended


def _verdict(found: Faults, model: ArrivalFit, fits: list[Fit]) -> Faults:
    """`fits` are in order, the best first."""
    best, heard = fits[0], model.heard
    is_sure, is_wide = heard.sure.mean() > 0.5, model.sensors.aperture > COMPACT
    if is_sure and min(fit.misfit for fit in fits) > MISSED:
        return replace(found, misfit=float(best.residual[heard.clear].std()))
    if is_scaled := best.hypothesis.scale != 1:
        # One misread channel of a wide array can be too late for any place, so that takes more.
        is_gross = model.spare > 2 if is_wide else best.scale > SCALE_FACTOR
        if is_sure and (is_gross or best.scale < 1 / SCALE_FACTOR):
            return replace(found, scale=best.scale, wrong_scale=True)
    if best.misfit > MISSED or (is_scaled and is_wide):
        return found
    order, groups = best.hypothesis.order, best.hypothesis.groups
    rivals = (fit.hypothesis.order for fit in fits if fit.cost < best.cost + UNUSUAL)
    swaps = {tuple(np.flatnonzero(other != found.order).tolist()) for other in rivals}
    if len(swaps) > 1 and np.any(order != found.order):
        return found if () in swaps else replace(found, swaps=tuple(sorted(swaps)))
    late = ~_are_misread(heard, groups) & (not is_scaled)
    delays = best.delays[late] @ groups[late]
    delays -= np.quantile(delays, 0.5, method="lower")  # of two halves, the later is the late one
    # From channels to sensors: swaps of pairs are their own inverse.
    gains, groups = _gains_db(heard, best.spreading_db)[order], groups[late][:, order]
    found = replace(found, order=order, gains_db=gains, delays=delays[order], groups=groups)
    return _with_signs(found, model, best)


def _other_scales(model: ArrivalFit, in_metres: bool) -> list[Fit]:
    """With the source anywhere: at a fitted scale, and in each likely unit."""
    size, (far, slowness) = model.sensors.aperture, model.plane_wave()

    def anywhere(scale: float | None, penalty: float) -> Hypothesis:
        # Short delays need a source near the axis of a flat array, and few directions are.
        rarity = 2 * np.log(max((scale or 1) / slowness, 1))
        return replace(model.as_given, anywhere=True, scale=scale, penalty=penalty + rarity)

    free = anywhere(None, UNUSUAL + FAULT)
    scaled = [model.fit(free, (far, slowness)), model.fit(free)]
    offsets, way = model.sensors.coordinates - model.sensors.centroid, far - model.sensors.centroid
    radii = np.linalg.norm(offsets, axis=1)
    if size < COMPACT and radii.min() > 0.8 * radii.max() and model.spare > 2:
        # Sound creeps round a rigid sphere: an angle b past its rim adds a path of b - sin b radii.
        beyond = np.arcsin(np.clip(-offsets @ way / radii / (np.linalg.norm(way) + 1e-30), 0, 1))
        body = replace(free, groups=(beyond - np.sin(beyond))[None], penalty=free.penalty - FAULT)
        scaled.append(model.fit(body, (far, slowness)))
    units = [unit for unit in UNITS.values() if in_metres and SIZES[0] < unit * size < SIZES[1]]
    return [
        min(scaled, key=lambda fit: fit.cost),
        *(model.fit(anywhere(at, FAULT)) for at in units),
    ]


def _mendings(model: ArrivalFit, best: Fit) -> Iterator[Fit]:
    """The likeliest hypotheses with one fault, then with one more than the best of those."""
    for _ in range(np.clip((model.spare - 1) // 2, 1, MOST_FAULTS)):
        if best.misfit < 1:
            return
        options = sorted(_with_one_more(model, best), key=lambda option: model.start(option)[0])
        fits, least = map(model.fit, options[:TRIED]), SMALLEST_DELAY / model.heard.wavenumber
        if not (kept := [fit for fit in fits if np.all(np.abs(fit.delays) > least)]):
            return
        yield from (fit for fit in kept if fit.misfit < FITS)
        best = min(kept, key=lambda fit: fit.cost)


def _with_one_more(model: ArrivalFit, fit: Fit) -> Iterator[Hypothesis]:
    """Swaps among the channels that fit worst, and runs between the residual's largest jumps."""
    known, clear = fit.hypothesis, np.flatnonzero(model.heard.clear)
    channels = model.as_given.order
    penalty = known.penalty + FAULT + np.log(len(channels) * (len(channels) - 1) / 2)
    unmoved = clear[known.order[clear] == clear]
    for pair in combinations(unmoved[np.argsort(-np.abs(fit.residual[unmoved]))[:SUSPECTS]], 2):
        order = known.order.copy()
        order[[*pair]] = pair[::-1]
        yield replace(known, order=order, penalty=penalty)
    edges = np.sort(clear[1:][np.argsort(-np.abs(np.diff(fit.residual[clear])))[:SUSPECTS]])
    for first, last in combinations([*edges, len(channels)], 2) if model.spare > 2 else ():
        groups = np.vstack([known.groups, (channels >= first) & (channels < last)])
        yield replace(known, groups=groups, penalty=penalty)


def _are_misread(heard: Heard, groups: Floats) -> Booleans:
    """One or two channels that are out of step, and have rival peaks, more likely hold an echo."""
    sides = np.array([groups, 1 - groups])
    return np.any((sides @ heard.clear < 3) & (sides @ heard.sure == 0), axis=0)


def _gains_db(heard: Heard, spreading_db: Floats) -> Floats:
    """The gross ones, and 0 for the rest. In a room, all the sound spreads less than the direct."""
    totals = [heard.total_db + share * spreading_db for share in (0, 0.5, 1)]
    levels = np.array([heard.direct_db + spreading_db, *totals])
    direct, *totals = levels - np.median(levels, axis=2, keepdims=True)
    total = min(totals, key=lambda one: np.median(np.abs(one)))
    gains = np.median(total, axis=0)
    gross = np.abs(gains) > max(GAIN_DB, GAIN_SDS * 1.48 * np.median(np.abs(gains)))
    gross &= np.all(np.vstack([direct, total]) * np.sign(gains) > GAIN_DB / 2, axis=0)
    return gross * (gains - np.median(gains[~gross]))


def _with_signs(found: Faults, model: ArrivalFit, fit: Fit) -> Faults:
    heard, order = model.heard, fit.hypothesis.order
    # Half a wave from its place, the other sign is a side lobe, or where two sources interfere.
    inverted = heard.inverted & (heard.wavenumber * np.abs(fit.residual) < np.pi / 2)
    inverted &= heard.sure | (fit.misfit < FITS and model.spare > 2 * len(fit.delays) + 1)
    if not inverted.any():
        return found
    # A dipole's signed amplitudes follow the cosine of the angle from its axis.
    cosines = path_gradients(model.sensors, fit.position[None], model.k)[0][:, order]
    levels = np.median(heard.direct_db, axis=0) + fit.spreading_db
    signed = np.where(heard.inverted, -1, 1) * 10 ** (levels / 20)
    dipole = np.linalg.lstsq(cosines.T, signed, rcond=None)[0] @ cosines
    follows = dipole @ dipole > DIPOLE_FIT * signed @ signed and np.median(dipole[inverted]) < 0
    if follows and model.spare > 2:
        return replace(found, dipole=fit.position)
    # In a narrow band the place was chosen to suit the signs, so only a few of them are believed.
    too_many = heard.narrow and inverted.sum() > model.spare / 4
    return found if too_many else replace(found, inverted=inverted[order])
