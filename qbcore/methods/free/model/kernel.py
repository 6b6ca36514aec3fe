"""The compiled loops over the cells.

With unit steering vectors A and signal-to-noise ratios rho, a cell's snapshots Y have the
covariance sigma^2 (I + A diag(rho) A^H). All that is needed of them are the `grams` A^H A, as
(band, 1 or period, component, component), and the `beams` A^H Y, as (band, component, period, row).
"""

import numpy as np
from numba import njit

from qbcore.support.arrays import Complexes, Floats, Integers
from qbcore.support.kernels import KERNEL_OPTIONS

LARGEST_SNR = 1e10


@njit(inline="always", **KERNEL_OPTIONS)
def _sweep(
    gram: Complexes, snr: Floats, left_out: int, order: Integers, swept: Complexes
) -> tuple[int, float]:
    """Gauss-Jordan elimination of the components that sound, which are put first in `order`.

    Their block of `swept` becomes K = (diag(1 / rho) + A^H A)^-1. The row of one that is `left_out`
    comes next, and holds minus its regression on them, and then a^H (I + A diag(rho) A^H)^-1 a.
    Returns their number, and log det(I + diag(rho) A^H A).
    """
    count, log_determinant = 0, 0.0
    for p in range(len(snr)):
        if snr[p] > 0 and p != left_out:
            order[count] = p
            count += 1
    order[count], size = left_out, count + (left_out >= 0)
    for p in range(size):
        for q in range(size):
            swept[p, q] = gram[order[p], order[q]]
    for p in range(count):
        pivot = max(swept[p, p].real, 0.0) + 1 / snr[order[p]]
        log_determinant += np.log(pivot * snr[order[p]]) if left_out < 0 else 0.0
        swept[p, p] = 1
        for q in range(size):
            swept[p, q] *= 1 / pivot
        for row in range(size):
            if row != p:
                factor, swept[row, p] = swept[row, p], 0
                for q in range(size):
                    swept[row, q] -= factor * swept[p, q]
    return count, log_determinant


@njit(**KERNEL_OPTIONS)
def best_snr(
    grams: Complexes,
    beams: Complexes,
    energy: Floats,
    floor: Floats,
    counts: Floats,
    values: Floats,
    start: Floats,
    passes: int,
    faintest: float,
) -> Floats:
    """Coordinate ascent on rho (band, period, component), with sigma^2 at its best.

    A component whose best signal-to-noise ratio is under `faintest` is silent.
    """
    bands, width, periods, height = beams.shape
    snr, order = start.copy(), np.empty(width + 1, np.int64)
    cross, swept = np.empty((2, width, width), np.complex128)
    for band, period in np.ndindex(bands, periods):
        gram, own, count = (
            grams[band, period % grams.shape[1]],
            snr[band, period],
            counts[band, period],
        )
        if count == 0:
            own[:] = 0
            continue
        for p in range(width):
            for q in range(p + 1):
                total = 0j
                for row in range(height):
                    total += beams[band, p, period, row] * np.conj(beams[band, q, period, row])
                cross[p, q], cross[q, p] = total, np.conj(total)
        for turn in range(passes * width):
            last = _sweep(gram, own, turn % width, order, swept)[0]
            length, swept[last, last] = max(swept[last, last].real, 1e-12), 1
            misfit, taken = float(energy[band, period]), 0.0
            for p in range(last + 1):
                for q in range(last + 1):
                    entry = cross[order[p], order[q]]
                    taken += (swept[last, p] * entry * np.conj(swept[last, q])).real / length
                    misfit -= (swept[q, p] * entry).real if max(p, q) < last else 0.0
            taken = min(taken, misfit)
            left = misfit - taken + floor[band, period]
            ratio = taken * (values[band, period] - count) / (count * left) - 1
            own[turn % width] = np.minimum(ratio / length, LARGEST_SNR) * (ratio > faintest)
    return snr


@njit(**KERNEL_OPTIONS)
def signal_posterior(
    grams: Complexes, beams: Complexes, snr: Floats
) -> tuple[Complexes, Complexes, Floats, Floats]:
    """The signals' means K A^H Y, shaped like `beams`. Then for each cell: their covariance over
    sigma^2, K; the energy that they explain, Y^H A K A^H Y; and log det(I + diag(rho) A^H A)."""
    bands, width, periods, height = beams.shape
    means, covariance = np.zeros_like(beams), np.zeros((*snr.shape, width), np.complex128)
    explained, log_determinants = np.zeros((2, bands, periods))
    order, swept = np.empty(width + 1, np.int64), np.empty((width, width), np.complex128)
    for band, period in np.ndindex(bands, periods):
        gram = grams[band, period % grams.shape[1]]
        count, log_determinants[band, period] = _sweep(gram, snr[band, period], -1, order, swept)
        for p in range(count):
            for q in range(count):
                covariance[band, period, order[p], order[q]] = swept[p, q]
            for row in range(height):
                mean = 0j
                for q in range(count):
                    mean += swept[p, q] * beams[band, order[q], period, row]
                means[band, order[p], period, row] = mean
                explained[band, period] += (mean * np.conj(beams[band, order[p], period, row])).real
    return means, covariance, explained, log_determinants


@njit(**KERNEL_OPTIONS)
def sensor_products(precision: Floats, real: Floats, imaginary: Floats) -> Floats:
    """Re sum_k conj(u_pm) N^-1_mn u_qn as (p, m, q, n), from the parts of u (band, p, sensor)."""
    bands, width, sensors = real.shape
    total = np.zeros((width, sensors, width, sensors))
    for band, p, m, q in np.ndindex(bands, width, sensors, width):
        x, y = real[band, p, m], imaginary[band, p, m]
        for n in range(sensors):
            product = x * real[band, q, n] + y * imaginary[band, q, n]
            total[p, m, q, n] += precision[band, m, n] * product
    return total
