"""Short frames of a recording, less the reverberation that their past predicts.

    u(t, k) = y(t, k) - sum over lags l >= 1 of B_l(k) y(t - l, k)

An echo repeats sound that has already reached the array, so it can be predicted, and direct sound
cannot. B is fitted by least squares, each frame weighted by the inverse of its power. This is the
weighted prediction error (WPE) method of dereverberation (Nakatani and others, 2010).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg
from scipy.ndimage import convolve1d

from qbcore.data.domain import Domain
from qbcore.data.measurement import Measurement
from qbcore.methods.free.views.cells import Cells
from qbcore.methods.free.views.series import cell_energies
from qbcore.methods.maps.steering import row_energies
from qbcore.physics.media.free_space import medium_of
from qbcore.support.arrays import Complexes
from qbcore.support.parallel import in_blocks

HOP_PATH = 1.3  # metres of travel, or 4 ms in air: under the lag of a room's first echoes
ROOM_SIZE, ROOM_WAVELENGTH = 6.0, 0.22  # metres: a small room's diagonal, and a wave of 1.5 kHz
# With four hops to a Hann window, a band is not aliased. Aliased sound cannot be predicted, and
# would leave a tenth of each echo. Every second bin then suffices.
HOPS_PER_FRAME, BINS_PER_BAND = 4, 2
TRANSITS_PER_FRAME = 3.0  # shorter frames lose coherence between the ends of the array
FEWEST_BANDS = 6
# Eight of the shortest hops are 30 ms in air, over which speech is steady. Longer frames resolve
# its harmonics, and then it takes more of them to hold as many independent snapshots.
FRAMES_PER_CELL = (8, 32)
FEWEST_CELLS = 4  # in time
PREDICTING_MODES = 8  # the strongest patterns over the sensors; more add nothing to the prediction
MOST_PREDICTORS = 192  # modes times lags
FRAMES_PER_PREDICTOR = 5  # with fewer, the prediction fits noise
QUIETEST_FRAME = 1e-2  # of the mean power: the weight of silence is capped
RIDGE = 1e-4  # of the mean predictor's energy, well above the rounding of single precision
LEAKAGE = 1e-4  # of a cell's energy: what so short a window lets in from other frequencies


def frame_cells(measurement: Measurement, domain: Domain) -> Cells | None:
    """None without an excerpt, or with one too short for its array and band, or in a medium that
    cannot tell the direct sound from its echoes."""
    excerpt, speed = measurement.excerpt, measurement.wave_speed
    direct = medium_of(measurement.sensors).direct(measurement.sensors)
    if excerpt is None or speed is None or measurement.frequencies is None or direct is None:
        return None
    low, high = measurement.frequencies[[0, -1]]
    shortest = _shortest_hop(measurement, domain)
    path = max(shortest, TRANSITS_PER_FRAME / HOPS_PER_FRAME * measurement.sensors.aperture)
    hop = round(excerpt.rate * max(path / speed, (FEWEST_BANDS + 2) / 2 / max(high - low, 1e-9)))
    (pieces, samples, _), size = excerpt.values.shape, HOPS_PER_FRAME * hop
    length = samples // max(hop, 1) - HOPS_PER_FRAME + 1
    wanted = min(FRAMES_PER_CELL[0] * path / shortest, pieces * length / FEWEST_CELLS, length)
    height = int(np.clip(wanted, *FRAMES_PER_CELL))
    if hop < 2 or pieces * (length // height) < FEWEST_CELLS:
        return None

    spacing, periods = excerpt.rate / size, length // height
    frequencies = excerpt.carrier + spacing * np.arange(size)
    # A bin that reaches past the band's edge has another mean frequency than its own.
    inside = (frequencies > low + 0.7 * spacing) & (frequencies < high - spacing)
    bins = np.flatnonzero(inside[:-1])[::BINS_PER_BAND]
    if not len(bins):
        return None
    scale = float(np.sqrt(np.mean(np.abs(excerpt.values) ** 2))) or 1.0
    narrow = (excerpt.values / scale).astype(np.complex64)
    to_wavenumber = 2 * np.pi / speed
    frames = sliding_window_view(narrow, size, axis=1)[:, ::hop][:, -periods * height :]
    plain = fft.ifft(frames).transpose(3, 0, 1, 2)

    def one_band(block: slice) -> Complexes:
        below, own, above = plain[bins[block.start] + np.arange(-1, 2)]
        return _unpredicted(own / 2 - (below + above) / 4)  # Hann's window mixes the three

    parts = in_blocks(one_band, len(bins), 1)
    series = np.array([part.T for part in parts]).reshape(len(bins), plain.shape[3], -1, height)
    energy = cell_energies(series)
    is_sounding = energy > 1e-10 * energy.mean()  # or else it is digital silence
    series *= is_sounding[:, None, :, None]
    seconds = (np.arange(periods) + 0.5) * height * hop / excerpt.rate
    return Cells(
        "frames",
        direct,
        frequencies[bins] * to_wavenumber,
        series,
        counts=float(height) * is_sounding,
        scale=scale,
        floor=LEAKAGE,
        bin_width=spacing * to_wavenumber,
        times=(excerpt.starts[:, None] + seconds).ravel(),
    )


def _shortest_hop(measurement: Measurement, domain: Domain) -> float:
    """As a path. It shrinks with a scale model, whose waves and scene are both small."""
    wavelength = 2 * np.pi / np.sqrt(measurement.wavenumbers[[0, -1]].prod())
    corners = np.vstack([domain.lower, domain.upper, measurement.sensors.coordinates])
    size = np.linalg.norm(np.ptp(corners, axis=0))
    return float(
        min(HOP_PATH, max(HOP_PATH * wavelength / ROOM_WAVELENGTH, HOP_PATH * size / ROOM_SIZE))
    )


def _unpredicted(frames: Complexes) -> Complexes:
    """(piece, frame, sensor) values of one bin, less their prediction, as (frame, sensor)."""
    pieces, length, sensors = frames.shape
    present, modes = frames.reshape(-1, sensors), min(sensors, PREDICTING_MODES)
    lags = min(MOST_PREDICTORS, len(present) // FRAMES_PER_PREDICTOR) // modes
    if not lags or not present.any():
        return present
    levelled = present * (np.sum(np.abs(present) ** 2, axis=0) + 1e-30) ** -0.5
    energies, patterns = np.linalg.eigh(levelled.conj().T @ levelled)
    principal = (patterns / np.sqrt(np.abs(energies) + RIDGE * energies[-1]))[:, -modes:]
    padded = np.pad(
        (levelled @ principal).reshape(pieces, length, modes), ((0, 0), (lags, 0), (0, 0))
    )
    past = sliding_window_view(padded, lags, axis=1)[:, :length].reshape(len(present), -1)

    powers = convolve1d(row_energies(levelled), [0.25, 0.5, 0.25])[:, None]
    weights = (powers / powers.mean() + QUIETEST_FRAME) ** -0.5
    weighted = past * weights
    gram = _gram(weighted)
    gram += np.eye(len(gram), dtype=np.float32) * (RIDGE * gram.diagonal().real.mean())
    overlap = ((present * weights).conj().T @ weighted).conj().T
    factor = linalg.cho_factor(gram, check_finite=False)
    return present - past @ linalg.cho_solve(factor, overlap, check_finite=False)


def _gram(columns: Complexes) -> Complexes:
    """X^H X, by a real symmetric product: half the work, and other threads can run meanwhile."""
    parts = columns.view(np.float32)
    rows = (parts.T @ parts).view(np.complex64)
    return rows[::2] - 1j * rows[1::2]
