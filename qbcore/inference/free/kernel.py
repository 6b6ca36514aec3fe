"""The compiled core of the free-spectrum likelihood, for batches of positions."""

import numpy as np
from numba import njit

from qbcore.arrays import Complexes, Floats
from qbcore.parallel import KERNEL_OPTIONS


@njit(**KERNEL_OPTIONS)
def _inner(first: Complexes, second: Complexes) -> complex:
    real = imaginary = 0.0
    for index in range(len(first)):
        a, b = first[index], second[index]
        real += a.real * b.real + a.imag * b.imag
        imaginary += a.real * b.imag - a.imag * b.real
    return complex(real, imaginary)


@njit(**KERNEL_OPTIONS)
def reduce_blocks(
    columns: Complexes, overlap: Complexes, roots: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The algebra of `Solution`, on (block, batch, column, .) columns and overlaps.

    `roots` (block, batch, column) scales each column to its prior sd in noise units. Returns the
    log determinant and the fitted energy per (block, batch), then per column the energy of the
    expected strengths and their variance in noise units.
    """
    blocks, batch, width, _ = columns.shape
    volume, fitted = np.zeros((blocks, batch)), np.zeros((blocks, batch))
    energy, variance = np.zeros(roots.shape), np.zeros(roots.shape)
    inverse = np.empty((width, width), np.complex128)
    cross = np.empty((width, width), np.complex128)
    for block in range(blocks):
        for item in range(batch):
            for p in range(width):
                for q in range(p + 1):
                    scale = roots[block, item, p] * roots[block, item, q]
                    inverse[p, q] = scale * _inner(columns[block, item, p], columns[block, item, q])
                    cross[p, q] = scale * _inner(overlap[block, item, q], overlap[block, item, p])
                    inverse[q, p], cross[q, p] = np.conj(inverse[p, q]), np.conj(cross[p, q])
                inverse[p, p] += 1
            # Gauss-Jordan in place. The matrix is positive definite, so it needs no pivoting.
            for p in range(width):
                pivot = max(inverse[p, p].real, 1.0)
                volume[block, item] += np.log(pivot)
                inverse[p, p] = 1
                for q in range(width):
                    inverse[p, q] *= 1 / pivot
                for row in range(width):
                    if row != p:
                        factor, inverse[row, p] = inverse[row, p], 0
                        for q in range(width):
                            inverse[row, q] -= factor * inverse[p, q]
            for p in range(width):
                for q in range(width):
                    product = 0j
                    for inner in range(width):
                        product += inverse[p, inner] * cross[inner, q]
                    energy[block, item, p] += (product * inverse[q, p]).real
                    if p == q:
                        fitted[block, item] += product.real
                energy[block, item, p] *= roots[block, item, p] ** 2
                variance[block, item, p] = inverse[p, p].real * roots[block, item, p] ** 2
    return volume, fitted, energy, variance
