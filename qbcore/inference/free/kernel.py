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
    first_free: int,
    passes: int,
    price: float,
) -> tuple[Floats, Floats, Floats]:
    """Coordinate ascent on the ratios of the columns from `first_free` on.

    `grams` is (band, 1 or stretch, column, column) and `overlaps` (band, stretch, row, column).
    Returns the ratios and, for each free column given all others, the energy that it could capture
    and the energy that would be left. A column that gains less than `price` is silent.
    """
    bands, stretches, height, width = overlaps.shape
    ratios = start.copy()
    captured, rest = np.zeros(start.shape), np.ones(start.shape)
    square = np.empty((width, width), np.complex128)
    base_gram, base_cross, gram, cross = square, square.copy(), square.copy(), square.copy()
    work = np.empty((2, width), np.complex128)
    for band in range(bands):
        for stretch in range(stretches):
            count, rho = counts[band, stretch], ratios[band, stretch]
            if count == 0:
                continue
            rows, shared = overlaps[band, stretch], grams[band, min(stretch, grams.shape[1] - 1)]
            for p in range(width):
                for q in range(p + 1):
                    total = 0j
                    for row in range(height):
                        total += rows[row, p] * np.conj(rows[row, q])
                    base_cross[p, q], base_cross[q, p] = total, np.conj(total)
                    base_gram[p, q], base_gram[q, p] = shared[p, q], shared[q, p]
            base_misfit = energy[band, stretch]
            for column in range(first_free):
                if rho[column] > 0:
                    base_misfit -= _absorb(base_gram, base_cross, column, rho[column], work)
            for step in range(passes * (width - first_free)):
                column, misfit = first_free + step % (width - first_free), base_misfit
                for p in range(width):
                    for q in range(width):
                        gram[p, q], cross[p, q] = base_gram[p, q], base_cross[p, q]
                for other in range(first_free, width):
                    if other != column and rho[other] > 0:
                        misfit -= _absorb(gram, cross, other, rho[other], work)
                length = max(gram[column, column].real, 1e-12)
                taken = min(max(cross[column, column].real / length, 0.0), max(misfit, 0.0))
                left = max(misfit - taken, 0.0) + floor[band, stretch]
                snr = taken / count / (left / (values[band, stretch] - count)) - 1
                rho[column] = min(max(snr, 0.0) / length, LARGEST_RATIO)
                if price > 0 and snr > 0:
                    shrunk = (left + taken / (1 + snr)) / (left + taken)
                    if -count * np.log1p(snr) - values[band, stretch] * np.log(shrunk) < price:
                        rho[column] = 0
                captured[band, stretch, column], rest[band, stretch, column] = taken, left
    return ratios, captured, rest
