"""Series: (band, sensor or component, period, row) values, and their products.

These are the only large arrays of an inversion. With the rows last, a real matrix multiplies them
at half the cost of a complex one, and each product is one call of BLAS for a band.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from qbcore.support.arrays import Complexes, Floats
from qbcore.support.parallel import in_blocks

BLOCK_VALUES = 120_000  # about what a core's own cache holds
FEW = 4  # rows, up to which a product with each is quicker than BLAS's copy of the series


def over_bands(work: Callable[..., tuple], series: np.ndarray, *others: Any) -> tuple:
    """`work` of blocks of the bands of every argument but None, with each of its results joined.

    A block is small enough for a matrix over the sensors too.
    """
    size = max(BLOCK_VALUES // max(series[0].size, series.shape[1] ** 2), 1)
    joined: dict[int, np.ndarray] = {}

    def fill(bands: slice) -> None:
        found = work(*(None if one is None else one[bands] for one in (series, *others)))
        for at, part in enumerate(found):  # copied while it is in this core's cache
            if at not in joined:
                joined.setdefault(at, np.empty((len(series), *part.shape[1:]), part.dtype))
            joined[at][bands] = part

    in_blocks(fill, len(series), size)
    return tuple(joined[at] for at in range(len(joined)))


def flat(series: np.ndarray) -> np.ndarray:
    """(band, ., all rows)"""
    return series.reshape(*series.shape[:2], series.shape[2] * series.shape[3])


def applied(matrices: np.ndarray, series: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Each band's matrix times its series, in the precision of the series."""
    out = np.empty((*matrices.shape[:2], *series.shape[2:]), series.dtype) if out is None else out
    given, product = flat(series), flat(out)
    if np.isrealobj(matrices):
        given, product = (one.view(series.real.dtype) for one in (given, product))
    matrices = matrices.astype(given.dtype, copy=False)
    if given.shape[1] == 1:  # NumPy's product does not use BLAS for a single column
        np.multiply(matrices, given, out=product)
    elif np.iscomplexobj(matrices) and matrices.shape[1] <= FEW < given.shape[1]:
        np.matmul(matrices[:, :, None], given[:, None], out=product[:, :, None])
    else:
        np.matmul(matrices, given, out=product)
    return out


def products(first: np.ndarray, second: np.ndarray) -> Complexes:
    """The sum over all rows of conj(first) times second, as (band, first's, second's)."""
    narrow = flat(first).astype(second.dtype, copy=False).conj()
    if first.shape[1] <= FEW:
        return np.asarray((flat(second)[:, None] @ narrow[..., None])[..., 0], complex)
    return np.asarray(narrow @ flat(second).mT, complex)


def less(
    series: np.ndarray,
    signals: np.ndarray,
    steering: Complexes,
    present: Floats | None,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """Without the fields of signals that have these (band, component, sensor) steering vectors.

    The gaps, where (band, period, sensor) `present` is 0, stay empty.
    """
    fields = applied(steering.mT, signals.astype(series.dtype, copy=False), out)
    if present is not None:
        fields *= present.mT[..., None]
    return np.subtract(series, fields, out=fields)


def scaled(series: np.ndarray, factors: Floats) -> np.ndarray:
    """By a factor for each (band, period)."""
    parts = series.view(series.real.dtype)
    each = factors.astype(parts.dtype).repeat(parts.shape[3], axis=1)
    return (flat(parts) * each[:, None]).view(series.dtype).reshape(series.shape)


def cell_energies(series: np.ndarray) -> Floats:
    """(band, period)"""
    parts = series.view(series.real.dtype)
    each = np.einsum("bmn,bmn->bn", flat(parts), flat(parts)).astype(float)
    return each.reshape(len(parts), *parts.shape[2:]) @ np.ones(parts.shape[3])
