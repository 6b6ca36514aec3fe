"""Channels that are inverted or late, found from the strongest signal before any source is fitted.

Each channel is slid against the sum of the others, with either sign, until they all agree. That
gives arrival times that owe nothing to the geometry. A fault is then a sign that no dipole
explains, or a run of channels whose times fit a source only with one more delay.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from qbcore.arrays import Booleans, Complexes, Floats
from qbcore.inference.free.cells import Cells
from qbcore.inference.free.components import Component
from qbcore.inference.free.fitting import Limits, bounded_step, stiffness, unbounded_after
from qbcore.inference.free.solution import TINY, by_band
from qbcore.measurement import Measurement
from qbcore.physics import waves

SWEEPS = 3
STEPS_PER_WAVELENGTH, MOST_STEPS = 24, 3000
NARROW_BAND = (
    0.1  # sd of the wavenumbers over their mean: below it, half a wave is a change of sign
)
# How much higher a peak must be to win with the other sign, or far from where it was expected.
# Side lobes reach 0.75 of a peak for two octaves, and an echo can rival the direct sound.
INVERTED_MARGIN, LATE_MARGIN = 1.2, 2.5
ABOVE_CHANCE = 7.0  # times the median of a correlation's size: 4.7 sds
CLEAR_LEAD = 3.0  # the same, by which it must also lead the peak that was expected
SMALLEST_DELAY = 0.5  # radians: less passes for the scatter of the positions
SPARE_SENSORS = 3  # beyond the unknowns, for a fit of the arrival times to prove anything
MOST_GROUPS = 8
DIPOLE_FIT = 0.9  # of the signed amplitudes' energy; a step across a ring reaches 0.81
# No place fits if the arrivals miss the best by so many sds, and have so many times its coherence.
MISSED, MISALIGNED = 4.0, 2.0


@dataclass(frozen=True)
class Faults:
    """`delays` are path lengths, and `groups` (group, sensor) marks the channels that share one.

    `dipole` is where a dipole would explain the changes of sign. `misfit` is the RMS by which the
    arrivals miss every place, as a path length, where they do.
    """

    inverted: Booleans
    delays: Floats
    groups: Floats
    dipole: Floats | None = None
    misfit: float | None = None

    @classmethod
    def none(cls, sensors: int) -> "Faults":
        return cls(np.zeros(sensors, dtype=bool), np.zeros(sensors), np.zeros((0, sensors)))

    def __bool__(self) -> bool:
        return bool(self.inverted.any() or len(self.groups))

    def _responses(self, wavenumbers: Floats) -> Complexes:
        return np.where(self.inverted, -1, 1) * np.exp(1j * np.outer(wavenumbers, self.delays))

    def mended(self, measurement: Measurement) -> Measurement:
        values = measurement.values / self._responses(measurement.wavenumbers)
        excerpt, speed = measurement.excerpt, measurement.wave_speed
        if excerpt is not None and speed is not None:
            samples = excerpt.values.shape[1]
            frequencies = excerpt.carrier + np.arange(samples) * excerpt.rate / samples
            spectra = fft.ifft(excerpt.values, axis=1) / self._responses(
                2 * np.pi * frequencies / speed
            )
            excerpt = excerpt.with_values(fft.fft(spectra, axis=1))
        return replace(measurement, values=values, excerpt=excerpt)


def find_faults(cells: Cells, peak: Component, limits: Limits) -> Faults:
    """`peak` is the best monopole for the data as they are."""
    count, wavenumbers = len(cells.sensors), cells.wavenumbers
    none, mean = Faults.none(count), float(wavenumbers.mean())
    if count < 4 or cells.sensors.far:
        return none
    rows = by_band(cells.rows)
    cross = rows.mT @ rows.conj()
    powers = np.einsum("bmm->bm", cross).real + TINY**0.25
    coherence = cross / np.sqrt(powers[:, :, None] * powers[:, None]) * (1 - np.eye(count))
    narrow = wavenumbers.std() < NARROW_BAND * mean or not cells.bin_width and len(wavenumbers) < 8
    alignment = _Alignment(coherence, wavenumbers, peak.paths(cells), limits.path_sd, narrow)
    before = alignment.pairs().sum()
    alignment.slide_channels()
    if not narrow and alignment.slide_groups():
        alignment.slide_channels()
    paths, signs = alignment.paths, alignment.signs
    improvement = (after := alignment.pairs().sum()) / max(before, TINY**0.25)
    # Aligning noise gives each channel about 3 sds. A common signal has no geometry to break.
    by_chance = count * np.sqrt(count * np.sum(1 / cells.snapshots) / 2)
    if after < ABOVE_CHANCE * by_chance or mean * paths.std() < SMALLEST_DELAY / 10:
        return none
    fit = _ArrivalFit(cells, limits, paths, peak)
    groups, offsets = fit.late_groups()
    if narrow:
        halves = np.abs(np.abs(offsets) * mean / np.pi - 1) < 0.25
        flipped = groups.sum(axis=0) % 2 == 1
        return replace(none, inverted=flipped ^ (flipped.mean() > 0.5)) if halves.all() else none

    if len(groups) and not fit.holds_in_both_halves(coherence, signs, groups, offsets):
        groups, offsets = groups[:0], offsets[:0]
    inverted = (signs * np.sign(signs.sum() + 0.5) < 0) & (mean * limits.path_sd < np.pi)
    if inverted.any() and fit.is_dipole(signs * np.sqrt(powers.sum(axis=0))):
        return replace(none, dipole=fit.source.position)
    if not len(groups) and fit.rms > MISSED * limits.path_sd and improvement > MISALIGNED:
        return replace(none, misfit=fit.rms)
    delays = offsets @ groups
    # Of two halves, the later is the late one.
    return Faults(inverted, delays - np.quantile(delays, 0.5, method="lower"), groups)


class _Alignment:
    """Paths and signs, by coordinate ascent on the sum of (band, sensor, sensor) coherences."""

    def __init__(
        self, coherence: Complexes, wavenumbers: Floats, start: Floats, path_sd: float, narrow: bool
    ) -> None:
        self.coherence, self.wavenumbers, self.narrow = coherence, wavenumbers, narrow
        self.paths, self.signs = start.copy(), np.ones(len(start))
        self.beams = np.exp(1j * np.outer(self.wavenumbers, start))
        self.step = 2 * np.pi / self.wavenumbers.max() / STEPS_PER_WAVELENGTH
        near = reach = np.pi / self.wavenumbers.mean()
        if not narrow:
            near = max(3 * path_sd, near)
            reach = max(np.pi / 2 / float(np.median(np.diff(self.wavenumbers))), near)
        steps = int(min(reach / self.step + 1, MOST_STEPS, 2**22 / len(self.wavenumbers)))
        self.lags = np.arange(-steps, steps + 1) * self.step
        self.close = np.abs(self.lags) <= near
        phases = np.outer(self.lags, self.wavenumbers)
        self.turns = waves.steering(phases, np.ones(phases.shape, np.float32), -1.0)

    def pairs(self) -> Floats:
        """Each pair's coherence, as aligned, summed over the band."""
        return np.einsum("bm,bmn,bn->mn", self.beams.conj(), self.coherence, self.beams).real

    def slide_channels(self) -> None:
        for channel in np.tile(np.arange(len(self.paths)), SWEEPS):
            self._slide(np.arange(len(self.paths)) == channel)

    def slide_groups(self) -> bool:
        """Where many channels are late, each agrees well with its own group, and stays put alone."""
        waiting, moved = np.ones(len(self.paths), dtype=bool), False
        for _ in range(MOST_GROUPS):
            leader = int(waiting.argmax())
            agreement = self.pairs()[leader]
            group = (agreement > agreement.max() / 2) | (np.arange(len(waiting)) == leader)
            waiting &= ~group
            if not waiting.any():
                break
            moved |= self._slide(group, only_far=True)
        return moved

    def _slide(self, group: Booleans, only_far: bool = False) -> bool:
        others = (self.coherence[:, group] @ (self.beams * ~group)[..., None])[..., 0]
        summed = np.vecdot(self.beams[:, group], others)
        correlation = (self.turns @ summed.astype(np.complex64)).real
        sizes, allowed = np.abs(correlation), self.close & (correlation > 0)
        if not self.narrow:
            allowed |= sizes > ABOVE_CHANCE * np.median(sizes)
        margins = np.where(self.close, np.where(correlation > 0, 1, INVERTED_MARGIN), LATE_MARGIN)
        doubt = np.where(margins > 1, CLEAR_LEAD * np.median(sizes), 0)
        best = int(np.argmax((sizes - doubt) / margins * allowed))
        if not allowed.any() or (only_far and self.close[best] and correlation[best] > 0):
            return False
        shift, sign = self.lags[best] + self.step * _vertex(sizes, best), np.sign(correlation[best])
        self.paths[group] += shift
        self.signs[group] *= sign
        self.beams[:, group] *= sign * np.exp(1j * self.wavenumbers * shift)[:, None]
        return True


def _vertex(values: Floats, at: int) -> float:
    """The offset of the top of the parabola through a maximum and its neighbours."""
    if not 0 < at < len(values) - 1:
        return 0.0
    before, top, after = values[at - 1 : at + 2]
    bend = 2 * top - before - after
    return float(np.clip((after - before) / (2 * bend), -0.5, 0.5)) if bend > 0 else 0.0


class _ArrivalFit:
    """Least squares of measured paths, by a position, a constant and a delay for each group."""

    def __init__(self, cells: Cells, limits: Limits, paths: Floats, start: Component) -> None:
        self.cells, self.limits, self.paths = cells, limits, paths
        self.start = self.source = Component.at(start.position, cells.sensors)
        self.rms = np.inf

    @property
    def fits(self) -> bool:
        return self.rms < 1.5 * self.limits.path_sd

    def late_groups(self) -> tuple[Floats, Floats]:
        """(group, sensor) runs of channels that make the paths fit, and their delays; or none."""
        count, axes = len(self.paths), np.count_nonzero(self.limits.domain.size)
        groups = np.zeros((0, count))
        self._solve(groups)
        plain, plain_rms = self.source, self.rms
        while not self.fits and len(groups) < min(MOST_GROUPS, count - 1 - axes - SPARE_SENSORS):
            # A large delay drags a fit without it far away, so look from where it began.
            self.source = self.source if len(groups) else self.start
            groups = np.vstack([groups, self._best_run(groups)])
            offsets = self._solve(groups)
            least = max(
                SMALLEST_DELAY / self.cells.wavenumbers.mean(),
                8 * self.rms,
                5 * self.limits.path_sd,
            )
            if self.rms < max(1.5 * self.limits.path_sd, plain_rms / 10) and np.all(
                np.abs(offsets) > least
            ):
                return groups, offsets
        self.source, self.rms = plain, plain_rms
        return groups[:0], np.zeros(0)

    def holds_in_both_halves(
        self, coherence: Complexes, signs: Floats, groups: Floats, offsets: Floats
    ) -> bool:
        """Of the band. A second source can also bend the arrivals, but differently in each."""
        for half in np.array_split(np.arange(len(coherence)), 2):
            signed = coherence[half] * np.outer(signs, signs)
            alignment = _Alignment(signed, self.cells.wavenumbers[half], self.paths, 0.0, True)
            alignment.slide_channels()
            fit = _ArrivalFit(self.cells, self.limits, alignment.paths, self.source)
            again = fit._solve(groups)
            if (
                np.any(np.abs(again - offsets) > np.abs(offsets) / 4)
                or 6 * fit.rms > np.abs(offsets).min()
            ):
                return False
        return True

    def _design(self, groups: Floats) -> Floats:
        return np.vstack([self.source.path_gradient(self.cells), np.ones(len(self.paths)), groups])

    def _solve(self, groups: Floats) -> Floats:
        axes = len(self.source.position)
        for _ in range(12):
            design = self._design(groups) / self.limits.path_sd
            residual = (self.paths - self.source.paths(self.cells)) / self.limits.path_sd
            priors = np.repeat(
                [stiffness(self.cells.sensors, self.source), 1e-9], [axes, len(groups) + 1]
            )
            room = unbounded_after(self.limits.room(self.source), len(groups) + 1)
            step = bounded_step(design @ design.T + np.diag(priors), design @ residual, *room)
            self.source = replace(self.source, position=self.source.position + step[:axes])
        offsets, residual = self._design(groups)[axes:], self.paths - self.source.paths(self.cells)
        fitted = np.linalg.lstsq(offsets.T, residual, rcond=None)[0]
        freedom = max(len(residual) - len(design), 1)
        self.rms = float(np.sqrt(np.sum((residual - fitted @ offsets) ** 2) / freedom))
        return fitted[1:]

    def _best_run(self, groups: Floats) -> Floats:
        """The consecutive channels whose own delay would take the most from the residual."""
        design = self._design(groups)[
            np.append(self.limits.domain.size > 0, np.ones(len(groups) + 1, bool))
        ]
        basis = np.linalg.qr(design.T).Q
        residual = self.paths - self.source.paths(self.cells)
        columns = np.column_stack([residual - basis @ (residual @ basis), basis])
        sums = np.vstack([np.zeros(columns.shape[1]), np.cumsum(columns, axis=0)])
        first, last = np.triu_indices(len(sums), 1)
        within = sums[last] - sums[first]
        left = last - first - np.sum(within[:, 1:] ** 2, axis=1)
        best = np.argmax(np.where(left > 1e-3, within[:, 0] ** 2 / np.maximum(left, 1e-3), 0))
        channels = np.arange(len(residual))
        return ((channels >= first[best]) & (channels < last[best])).astype(float)

    def is_dipole(self, amplitudes: Floats) -> bool:
        """Whether signed amplitudes follow the cosine of the angle from some axis."""
        cosines = self.source.path_gradient(self.cells)
        if len(amplitudes) <= len(cosines) + SPARE_SENSORS:
            return False
        strengths = amplitudes * self.source.paths(self.cells) ** ((len(cosines) - 1) / 2)
        fitted = np.linalg.lstsq(cosines.T, strengths, rcond=None)[0] @ cosines
        return bool(fitted @ fitted > DIPOLE_FIT * strengths @ strengths)
