"""What no source accounts for: diffuse reverberation, and each channel's own noise.

    N(k) = D^1/2 [mu Gamma(k) + (1 - mu) I] D^1/2

D(k) is the diagonal of the channels' powers, and mu(k) the diffuse share.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import j0

from qbcore.data.sensors import Sensors
from qbcore.methods.free.views.cells import Cells
from qbcore.methods.free.views.series import applied, cell_energies, flat, over_bands, scaled
from qbcore.physics import waves
from qbcore.support.arrays import Complexes, Floats

# No real array is matched well enough to use a diffuse share nearer 1.
DIFFUSE_SHARES = np.array([0.0, 0.3, 0.6, 0.8, 0.9, 0.95, 0.98])
MOST_DIFFUSE_VALUES = 2e9  # wavenumbers times sensors cubed
POOLED_SNAPSHOTS = 50.0  # a power from this many is good to 0.6 dB
# In a few bands, the residual's power varies over the array by chance, up to so many medians.
NOISY_CHANNEL = 3.0
QUIETEST_CHANNEL = 0.25  # of the median, lest a source be fitted to one channel alone
RIDGE = 1e-5  # of a covariance's diagonal, well above the rounding of single precision


def diffuse_coherence(sensors: Sensors, wavenumbers: Floats) -> Floats:
    """Gamma, the coherence of an isotropic field: sin(kd) / kd in 3-D and J0(kd) in 2-D.

    It is (wavenumber, sensor, sensor), for the distances d between the sensors.
    """
    phases = wavenumbers[:, None, None] * waves.distances(sensors.coordinates, sensors.coordinates)
    return np.sinc(phases / np.pi) if sensors.dimension == 3 else j0(phases)


@dataclass(frozen=True)
class DiffuseModes:
    """The (band, mode) eigenvalues and (band, sensor, mode) eigenvectors of Gamma."""

    powers: Floats
    patterns: Floats

    @classmethod
    def of(cls, cells: Cells) -> "DiffuseModes | None":
        """None where the background is taken to be independent between sensors."""
        work = len(cells.wavenumbers) * len(cells.sensors) ** 3
        if cells.sensors.far or cells.present is not None or work > MOST_DIFFUSE_VALUES:
            return None
        powers, patterns = over_bands(
            lambda _, wavenumbers: np.linalg.eigh(diffuse_coherence(cells.sensors, wavenumbers)),
            cells.series,
            cells.wavenumbers,
        )
        return cls(np.maximum(powers, 0), patterns)

    def variances(self, share: Floats) -> Floats:
        """The eigenvalues of mu Gamma + (1 - mu) I."""
        return share[..., None] * self.powers + (1 - share[..., None])


@dataclass(frozen=True)
class Background:
    """`powers` is D as (band, sensor), and `diffuse_share` is mu."""

    cells: Cells
    modes: DiffuseModes | None
    powers: Floats
    diffuse_share: Floats

    @classmethod
    def of(cls, cells: Cells) -> "Background":
        """As if there were no source."""
        factors = np.sqrt(cells.values / (cell_energies(cells.series) + 1e-300))
        (rows,) = over_bands(lambda *given: (real_rows(scaled(*given)),), cells.series, factors)
        return cls.fitted(cells, DiffuseModes.of(cells), rows)

    @classmethod
    def fitted(cls, cells: Cells, modes: DiffuseModes | None, residual: Floats) -> "Background":
        """From the `real_rows` of the residual. N is real, so it depends on nothing else."""
        seen = cells.counts[:, :, None] * (1 if cells.present is None else cells.present)
        powers = _channel_powers(np.einsum("brm,brm->bm", residual, residual), seen.sum(axis=1))
        if not cells.is_broadband:
            usual = NOISY_CHANNEL * np.median(powers, axis=1, keepdims=True)
            powers = np.maximum(powers / usual, 1)
        if modes is None:
            return cls(cells, None, powers, np.zeros(len(powers)))
        in_modes = residual * powers[:, None] ** -0.5 @ modes.patterns
        energies = np.einsum("brm,brm->bm", in_modes, in_modes) + np.finfo(float).tiny
        variances = modes.variances(DIFFUSE_SHARES[:, None])
        costs = np.log(np.mean(energies / variances, axis=2)) + np.log(variances).mean(axis=2)
        # Without this, rounding would choose where the modes are all alike.
        costs += 1e-3 * DIFFUSE_SHARES[:, None]
        pooled = uniform_filter1d(costs, max(len(powers) // 8, 1) | 1, axis=1, mode="nearest")
        return cls(cells, modes, powers, DIFFUSE_SHARES[pooled.argmin(axis=0)])

    @cached_property
    def _factors(self) -> tuple[Floats, Floats | None, Floats]:
        """W = diag(first) patterns diag(last), with W W^T = N^-1. A diagonal N has no patterns."""
        first = self.powers[:, None] ** -0.5
        if self.modes is None or not self.diffuse_share.any():
            return first, None, np.ones(first.shape)
        return first, self.modes.patterns, self.modes.variances(self.diffuse_share)[:, None] ** -0.5

    def whiten(self, fields: Complexes) -> Complexes:
        """(band, row, sensor) fields in coordinates where N is the identity."""
        first, patterns, last = self._factors
        return fields * first if patterns is None else _times_real(fields * first, patterns) * last

    def weigh(self, white: np.ndarray) -> np.ndarray:
        """N^-1 y, from the whitened y."""
        first, patterns, last = self._factors
        return first * (white if patterns is None else _times_real(white * last, patterns.mT))

    def colour(self, white: np.ndarray) -> np.ndarray:
        """The inverse of `whiten`."""
        return self.weigh(white / self._factors[2] ** 2) * self.powers[:, None]

    def with_whitener(self, work: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
        """`work` of W (band, sensor, mode) and of the arrays, in blocks of bands."""

        def some(
            _: np.ndarray, first: Floats, patterns: Floats | None, last: Floats, *rest: np.ndarray
        ) -> tuple:
            middle = np.eye(first.shape[2]) if patterns is None else patterns
            return (work(first.mT * middle * last, *rest),)

        return over_bands(some, self.cells.series, *self._factors, *arrays)[0]

    @cached_property
    def data(self) -> np.ndarray:
        """The cells' series, whitened."""
        series, (first, patterns, _) = self.cells.series, self._factors
        if patterns is None:
            return series * first.mT[..., None].astype(series.real.dtype)
        return self.with_whitener(lambda by, some: applied(by.mT, some), series)

    @cached_property
    def energy(self) -> Floats:
        """Of each cell, whitened."""
        return cell_energies(self.data)


def real_rows(series: np.ndarray) -> Floats:
    """Few (band, row, sensor) rows whose outer products sum to the real part of the series' own."""
    parts = flat(series).view(series.real.dtype)
    if parts.shape[2] <= parts.shape[1]:
        return np.asarray(parts.mT, float)
    covariance = np.asarray(parts @ parts.mT, float)
    diagonal = np.einsum("bmm->bm", covariance)
    diagonal += RIDGE * diagonal + np.finfo(float).tiny
    return np.linalg.cholesky(covariance).mT


def _times_real(fields: np.ndarray, matrices: Floats) -> np.ndarray:
    """NumPy would make the matrices complex first, at twice the work."""
    if np.isrealobj(fields):
        return fields @ matrices
    product = matrices.mT @ np.ascontiguousarray(fields.mT).view(float)
    return np.ascontiguousarray(product.view(complex).mT)


def _channel_powers(energies: Floats, snapshots: Floats) -> Floats:
    """Each channel's power over the band's mean, drawn towards its neighbours' where few snapshots
    stand behind it, and towards 1 where all the bands together hold few."""
    snapshots = snapshots * np.ones(energies.shape)
    typical = energies.sum(axis=1, keepdims=True) / snapshots.sum(axis=1, keepdims=True)
    relative = energies / (typical + np.finfo(float).tiny)
    width = int(np.clip(POOLED_SNAPSHOTS / snapshots.mean(), 1, 2 * len(energies))) | 1
    sums, counts = (
        width * uniform_filter1d(part, width, axis=0, mode="constant")
        for part in (relative, snapshots)
    )
    missing = np.maximum(POOLED_SNAPSHOTS / 2 - counts, 1e-6)
    powers = (sums + missing) / (counts + missing)
    return np.maximum(powers, QUIETEST_CHANNEL * np.median(powers, axis=1, keepdims=True))
