"""The compiled core of the likelihood: the best powers in each cell.

With unit columns A and signal-to-noise ratios rho, a cell's rows Y have the covariance
sigma^2 (I + A diag(rho) A^H). All that is needed of them are A^H A and A^H Y Y^H A.
"""

import numpy as np
from numba import njit

from qbcore.arrays import Complexes, Floats
from qbcore.parallel import KERNEL_OPTIONS

LARGEST_RATIO = 1e10


@njit(**KERNEL_OPTIONS)
def _absorb(gram: Complexes, cross: Complexes, column: int, ratio: float, work: Complexes) -> float:
    """Make the noise include one column: the Sherman-Morrison update of A^H S^-1 A and of
    A^H S^-1 Y Y^H S^-1 A. Returns the energy that this takes out of Y^H S^-1 Y."""
    width, pivot = len(gram), 1 / ratio + max(gram[column, column].real, 0.0)
    own = cross[column, column].real
    for p in range(width):
        work[0, p], work[1, p] = gram[p, column] / pivot, cross[p, column]
    for p in range(width):
        for q in range(width):
            lean = np.conj(work[0, q])
            gram[p, q] -= work[0, p] * lean * pivot
            cross[p, q] += work[0, p] * (lean * own - np.conj(work[1, q])) - work[1, p] * lean
    return own / pivot


@njit(**KERNEL_OPTIONS)
def fit_powers(
    grams: Complexes,
    overlaps: Complexes,
    energy: Floats,
    floor: Floats,
    counts: Floats,
    values: Floats,
    start: Floats,
    passes: int,
    price: float,
) -> Floats:
    """Coordinate ascent on the (band, stretch, column) ratios, with sigma^2 at its best.

    `grams` is (band, 1 or stretch, column, column) and `overlaps` (band, stretch, row, column).
    A column that gains less than `price` in log-likelihood is silent.
    """
    bands, stretches, height, width = overlaps.shape
    ratios = start.copy()
    whole = np.empty((width, width), np.complex128)
    gram, cross, work = whole.copy(), whole.copy(), np.empty((2, width), np.complex128)
    for band in range(bands):
        for stretch in range(stretches):
            count, size, rho = counts[band, stretch], values[band, stretch], ratios[band, stretch]
            if count == 0:
                rho[:] = 0
                continue
            rows, shared = overlaps[band, stretch], grams[band, min(stretch, grams.shape[1] - 1)]
            for p in range(width):
                for q in range(p + 1):
                    total = 0j
                    for row in range(height):
                        total += rows[row, p] * np.conj(rows[row, q])
                    whole[p, q], whole[q, p] = total, np.conj(total)
            for step in range(passes * width):
                column, misfit = step % width, energy[band, stretch]
                for p in range(width):
                    for q in range(width):
                        gram[p, q], cross[p, q] = shared[p, q], whole[p, q]
                for other in range(width):
                    if other != column and rho[other] > 0:
                        misfit -= _absorb(gram, cross, other, rho[other], work)
                length = max(gram[column, column].real, 1e-12)
                taken = min(max(cross[column, column].real / length, 0.0), max(misfit, 0.0))
                left = max(misfit - taken, 0.0) + floor[band, stretch]
                snr = max(taken / count / (left / (size - count)) - 1, 0.0)
                shrunk = (left + taken / (1 + snr)) / (left + taken)
                silent = price > 0 and -count * np.log1p(snr) - size * np.log(shrunk) < price
                rho[column] = 0.0 if silent else min(snr / length, LARGEST_RATIO)
    return ratios
