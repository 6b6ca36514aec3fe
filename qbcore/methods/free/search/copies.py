"""Two components that carry one signal: a source and its echo, or two loudspeakers.

A reflection comes from an image of the source. So it reaches every sensor later, it leaves the
image at the same instant as the sound leaves the source, and it is no stronger there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from qbcore.data.measurement import Measurement
from qbcore.methods.free.limits import Limits
from qbcore.methods.free.model.components import Component, steering_vectors
from qbcore.methods.free.model.kernel import signal_posterior
from qbcore.methods.free.model.solution import TINY
from qbcore.methods.free.views.cells import FEWEST_BINS, Cells
from qbcore.methods.free.views.series import flat
from qbcore.methods.maps.steering import row_energies
from qbcore.physics.media.free_space import medium_of
from qbcore.support.arrays import Complexes, Floats

MOST_FINE_VALUES = 2**17  # frequencies times sensors
RESOLVED = 0.35  # radians of RMS phase that no plausible error of the channels would mimic
LIKELY = 0.85  # for what its strength suggests, where a wall and a loudspeaker would both fit
RIDGE = 1e-3  # on unit steering vectors, which at long waves are all alike
PERFECT_WALL = 0.96  # amplitude: real walls reflect less


@dataclass(frozen=True)
class Copy:
    """How one component's signal repeats that of `original`.

    It is sent out `lag` later, as a path length, and `ratio` times as strong. At the sensors it is
    `heard_ratio` times as strong, and `coherence` is the share of its power that this explains.
    """

    original: int
    lag: float
    ratio: float
    heard_ratio: float
    coherence: float
    phases: Floats  # by which it arrives later at each sensor

    @property
    def is_simultaneous(self) -> bool:
        """Somewhere in the array."""
        return bool(self.phases.min() < 1 and self.phases.max() > -1)


def fine_cells(measurement: Measurement, cells: Cells) -> Cells | None:
    """The data at their finest steps in frequency, or None if those cannot show a delay."""
    excerpt, speed = measurement.excerpt, measurement.wave_speed
    if excerpt is None or speed is None or not medium_of(cells.sensors).is_analytic:
        return cells if cells.bin_width and len(cells.wavenumbers) >= FEWEST_BINS else None
    length = min(excerpt.values.shape[1], MOST_FINE_VALUES // len(cells.sensors))
    pieces = excerpt.values[:, : excerpt.values.shape[1] // length * length]
    spectra = fft.ifft(pieces.reshape(-1, length, pieces.shape[2]), axis=1).swapaxes(0, 1)
    step = 2 * np.pi * excerpt.rate / length / speed
    wavenumbers = 2 * np.pi * excerpt.carrier / speed + step * np.arange(length)
    inside = (wavenumbers >= cells.wavenumbers[0]) & (wavenumbers <= cells.wavenumbers[-1])
    if inside.sum() < FEWEST_BINS:
        return None
    series = np.ascontiguousarray(spectra[inside].mT[:, :, None])
    counts = np.ones((len(series), 1))
    return Cells("spectra", cells.sensors, wavenumbers[inside], series, counts, 1.0, 0.0, step)


def closest_copy(cells: Cells, components: Sequence[Component], index: int) -> Copy | None:
    """The source whose signal, delayed, is most like that of component `index`."""
    if not any(one.is_source for one in components[:index]):
        return None
    steering = steering_vectors(components, cells)
    norms = np.sqrt(row_energies(steering)) + TINY
    grams = np.vecdot(steering[:, :, None], steering[:, None]) / norms[:, None] / norms[..., None]
    beams = np.vecdot(steering[:, :, None], flat(cells.series).mT[:, None]) / norms[..., None]
    snr = np.full((len(norms), 1, len(components)), 1 / RIDGE)
    heard = flat(
        signal_posterior(grams[:, None], np.ascontiguousarray(beams)[:, :, None], snr)[0]
    ).mT
    copies = []
    for other, component in enumerate(components):
        if other != index and component.is_source:
            lag, heard_ratio, coherence = _correlate(heard[:, :, [other, index]], cells)
            ratio = heard_ratio * float(np.median(norms[:, other] / norms[:, index]))
            later = lag + components[index].paths(cells) - component.paths(cells)
            copies.append(Copy(other, lag, ratio, heard_ratio, coherence, later * cells.wavenumber))
    return max(copies, key=lambda copy: copy.coherence, default=None)


def _correlate(signals: Complexes, cells: Cells) -> tuple[float, float, float]:
    """The fields of `Copy` but its `ratio`, for the second of two (band, row, 2) signals."""
    powers = np.sum(np.abs(signals) ** 2, axis=1)
    smooth = uniform_filter1d(powers.sum(axis=1), max(len(powers) // 50, 1))
    weights = 1 / (np.abs(smooth) + smooth.mean() + TINY)
    cross = weights * np.vecdot(signals[:, :, 0], signals[:, :, 1])
    bins = np.rint((cells.wavenumbers - cells.wavenumbers[0]) / cells.bin_width).astype(int)
    even = np.bincount(bins, cross.real) + 1j * np.bincount(bins, cross.imag)
    peaks = np.abs(fft.fft(even, fft.next_fast_len(8 * len(even))))
    lags = 2 * np.pi * fft.fftfreq(len(peaks), cells.bin_width)
    # A narrow band fits many lags, and then the shortest is taken.
    best = np.argmin(np.where(peaks >= 0.98 * peaks.max(), np.abs(lags), np.inf))
    first, second = weights @ powers + TINY
    amplitude = float(peaks[best] / first)
    return float(lags[best]), amplitude, float(amplitude * peaks[best] / second)


def echo_probability(copy: Copy, candidate: Component, cells: Cells, limits: Limits) -> float:
    """Whether the later of the two is a reflection: 1, 0, or between where geometry cannot say."""
    if limits.domain.is_at_edge(candidate.position):
        return 1.0  # it lies beyond the domain, where the images are
    if min(copy.phases.max(), -copy.phases.min()) > RESOLVED:
        return 0.0  # a wall between the two would pass through the array
    if cells.wavenumber * _range_mismatch(candidate, cells, copy.lag) > RESOLVED:
        return 0.0
    distance = float(np.linalg.norm(candidate.position - cells.sensors.centroid))
    range_is_known = _range_mismatch(candidate, cells, distance) > 2 * limits.path_sd
    ratio = copy.ratio if range_is_known else copy.heard_ratio
    of_the_later = ratio if copy.phases.mean() > 0 else 1 / ratio
    if of_the_later > PERFECT_WALL:
        return 1 - LIKELY
    return LIKELY if range_is_known else 1.0


def _range_mismatch(component: Component, cells: Cells, further: float) -> float:
    """The RMS change of the paths, were the component that much further from the array."""
    sensors = cells.sensors
    if sensors.far:
        return 0.0
    offset = component.position - sensors.centroid
    distance = np.linalg.norm(offset) + TINY
    moved = sensors.centroid + offset * max(1 + further / distance, 0)
    paths: list[Floats] = [
        np.linalg.norm(sensors.coordinates - point, axis=1) for point in (moved, component.position)
    ]
    return float(np.std(paths[0] - paths[1]))
