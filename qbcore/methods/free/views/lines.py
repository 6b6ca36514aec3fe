"""The lines of a recording's spectrum, about as finely resolved as a room's modes.

There a tone stands far above broadband sound, and each line of a whine has echoes of its own.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import median_filter

from qbcore.data.measurement import Excerpt, Measurement
from qbcore.methods.free.views.cells import Cells
from qbcore.methods.free.views.spectra import BINS_PER_LOBE
from qbcore.methods.maps.steering import row_energies
from qbcore.support.arrays import Complexes, Floats

# All are empirical.
BLOCKS = 4  # end to end, in a piece of the excerpt, so that a syllable sounds in only a few
NEIGHBOURS = 201  # bins, over whose median power a line must stand
PROMINENCE = 20.0  # by this factor. A room's Rayleigh fading gives it to one bin in a million
ONE_TONE = 0.03  # relative distance of lines that may be of one tone: half that of 16th harmonics
MOST_LINES = 128  # bounds the work
LEAKAGE = 1e-5  # of a line's energy, below which nothing is believed


def split_lines(measurement: Measurement) -> tuple[Cells | None, Measurement]:
    """The lines, if any stand out, and the measurement with those taken out of its excerpt."""
    excerpt, speed = measurement.excerpt, measurement.wave_speed
    if excerpt is None or speed is None or excerpt.values.shape[1] < BLOCKS * NEIGHBOURS:
        return None, measurement
    size = fft.prev_fast_len(excerpt.values.shape[1] // BLOCKS)
    unit = float(np.abs(excerpt.values).max()) or 1.0  # any units then fit single precision
    narrow = (excerpt.values / unit).astype(np.complex64)
    blocks = np.concatenate(sliding_window_view(narrow, size, axis=1)[:, :: size // 2])
    spectra = fft.ifft(blocks * np.hanning(size + 1)[:-1].astype(np.float32))
    step = 2 * np.pi * excerpt.rate / size / speed
    wavenumbers = 2 * np.pi * excerpt.carrier / speed + step * np.arange(size)

    prominence = _prominence(spectra[:, :, wavenumbers <= measurement.wavenumbers[-1]])
    highest = np.argsort(-prominence)[:MOST_LINES]
    chosen = np.sort(highest[prominence[highest] > PROMINENCE])
    if not len(chosen):
        return None, measurement
    series = np.ascontiguousarray(spectra[:, :, None, chosen].transpose(3, 1, 2, 0), complex)
    scale = float(np.sqrt(np.mean(np.abs(series) ** 2)))
    cells = Cells(
        "lines",
        measurement.sensors,
        wavenumbers[chosen],
        series / scale,
        counts=np.full((len(chosen), 1), float(len(spectra))),
        scale=unit * scale,
        floor=LEAKAGE,
        bin_width=step,
        bands_per_error=_lines_per_tone(series[:, :, 0].mT.copy(), wavenumbers[chosen]),
    )
    gains = np.ones(size)
    gains[: len(prominence)] = np.where(prominence > PROMINENCE, prominence, 1) ** -0.5
    return cells, replace(measurement, excerpt=_filtered(excerpt, gains))


def _prominence(spectra: np.ndarray) -> Floats:
    """From (block, sensor, bin) spectra: the power that each bin has in three quarters of the
    blocks, over the median of its neighbours'."""
    powers = np.quantile(np.sum(np.abs(spectra) ** 2, axis=1), 0.25, axis=0).astype(float)
    return powers / (median_filter(powers, NEIGHBOURS) + np.finfo(np.float32).tiny)


def _lines_per_tone(blocks: Complexes, wavenumbers: Floats) -> float:
    """Counted by how alike the strongest of their (line, block, sensor) blocks are."""
    patterns = blocks[np.arange(len(blocks)), row_energies(blocks).argmax(axis=1)]
    patterns /= np.linalg.norm(patterns, axis=1, keepdims=True)
    near = np.abs(wavenumbers[:, None] / wavenumbers - 1) < ONE_TONE
    alike = np.sum(np.abs(patterns.conj() @ patterns.T) ** 4, axis=1, where=near)
    return max(float(alike.mean()), BINS_PER_LOBE)


def _filtered(excerpt: Excerpt, gains: Floats) -> Excerpt:
    """By a gain for each bin of a block.

    Abrupt ends would spread a tone beyond its lines, so they are faded over one block. That changes
    no ratio within a frame.
    """
    size, samples = len(gains), np.arange(excerpt.values.shape[1])
    from_ends = np.minimum(samples, len(samples) - samples)
    fade = np.sin(np.pi / 2 * np.minimum(from_ends / size, 1)) ** 2
    fine = np.interp(samples * size / len(samples), np.arange(size), gains)
    spectra = fft.ifft(excerpt.values * fade[:, None], axis=1)
    return excerpt.with_values(fft.fft(spectra * fine[:, None], axis=1))


def is_mostly_tones(measurement: Measurement, rest: Measurement) -> bool:
    """Whether `split_lines` took over half of the energy. Its fade alone takes a third."""
    whole, left = (
        np.linalg.norm(one.excerpt.values) if one.excerpt else 0 for one in (measurement, rest)
    )
    return bool(left**2 < whole**2 / 3)
