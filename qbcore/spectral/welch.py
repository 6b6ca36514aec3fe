"""Cross-spectral matrices by Welch's method, accumulated in a stream."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from qbcore.arrays import Complexes, Floats

COSINE_TERMS = {
    "hann": (0.5, -0.5),
    "blackman": (0.42, -0.5, 0.08),
    "blackmanharris": (0.35875, -0.48829, 0.14128, -0.01168),
}
TAPERED_END = 0.05  # of a recording that is taken as one block
BATCH_ENTRIES = 2**18  # of the matrices, updated at one time


@dataclass(frozen=True)
class Welch:
    """Means over half-overlapping blocks, in the FFT's own convention exp(+iwt).

    `matrices` is (bin, channel, channel) for the bins asked for. `powers` and `advances` are
    (bin, channel) for every bin from 0 to Nyquist: |X|^2, and conj(X) times X one sample later.
    Powers summed over bins give the mean square of the signal.
    """

    matrices: Complexes
    powers: Floats
    advances: Complexes
    blocks: int


def taper(name: str, size: int) -> Floats:
    phases = 2 * np.pi * np.arange(size) / size
    return np.sum([term * np.cos(n * phases) for n, term in enumerate(COSINE_TERMS[name])], axis=0)


def independent_blocks(window: Floats, blocks: int) -> float:
    """How many independent blocks would give the variance of these overlapping ones."""
    hop = len(window) // 2
    correlation = (window[hop:] @ window[:-hop] / (window @ window)) ** 2
    return float(blocks / (1 + 2 * correlation * (1 - 1 / blocks)))


def welch(chunks: Iterable[Floats], channels: int, window: Floats, bins: slice) -> Welch:
    """`chunks` are (sample, channel), and together longer than the window."""
    size, hop = len(window), len(window) // 2
    matrices = np.zeros((bins.stop - bins.start, channels, channels), dtype=complex)
    powers = np.zeros((channels, size // 2 + 1))
    advances = np.zeros(powers.shape, dtype=complex)
    blocks = 0
    pending = np.empty((channels, 0))
    for chunk in chunks:
        pending = np.concatenate([pending, chunk.T], axis=1)
        if pending.shape[1] <= size:
            continue
        segments = sliding_window_view(pending, size + 1, axis=1)[:, ::hop]
        now, later = _transform(segments[..., :-1], window), _transform(segments[..., 1:], window)
        conjugate = now.conj()
        powers += np.einsum("cbf,cbf->cf", now, conjugate).real
        advances += np.einsum("cbf,cbf->cf", later, conjugate)
        _add_products(matrices, now[..., bins].transpose(2, 0, 1))
        blocks += segments.shape[1]
        pending = pending[:, segments.shape[1] * hop :]
    scale = 2 / (blocks * size * (window @ window))
    matrices *= scale
    powers *= scale
    advances *= scale
    return Welch(matrices, powers.T, advances.T, blocks)


def periodogram(samples: Floats, size: int) -> Complexes:
    """The (bin, channel) spectrum of one block, padded to `size` so that no delay wraps round.

    Only its ends are tapered, since sound may reach one channel early and another late.
    """
    ends = np.minimum(np.arange(len(samples)), np.arange(len(samples))[::-1]) + 0.5
    window = np.sin(np.pi / 2 * np.minimum(ends / (TAPERED_END * len(samples)), 1)) ** 2
    spectrum = _transform(samples.T, window, size).T
    return spectrum * np.sqrt(2 / (size * (window @ window)))


def _transform(segments: Floats, window: Floats, size: int | None = None) -> Complexes:
    # Subtracting the first sample leaves a stuck channel exactly zero. The mean is weighted by the
    # window because a plain mean would carry part of each tone into the lowest bins.
    tapered = segments - segments[..., :1]
    tapered -= (tapered @ (window / window.sum()))[..., None]
    tapered *= window
    return fft.rfft(tapered, size)


def _add_products(matrices: Complexes, spectra: Complexes) -> None:
    """Add X X^H for (bin, channel, block) `spectra`."""
    step = max(1, BATCH_ENTRIES // matrices.shape[1] ** 2)
    for start in range(0, len(matrices), step):
        batch = np.ascontiguousarray(spectra[start : start + step])
        matrices[start : start + step] += batch @ batch.conj().transpose(0, 2, 1)
