"""The likelihood for given components, with their signals and early echoes integrated out.

In each cell, whitened by the background, the snapshots are

    y = sum_j (a_j + e_j) s_j + n,    s_j ~ CN(0, rho_j sigma^2),    n ~ CN(0, sigma^2 I).

a_j is the direct sound, scaled to unit length. e_j(k) ~ CN(0, eta_j I) is the reverberation that
follows the signal within one frame. It is the same in every snapshot, so averaging does not
reduce it: a signal of energy E, in units of the noise, tells as much as E / (1 + eta E) would.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from qbcore.arrays import Complexes, Floats
from qbcore.inference.free.background import Background
from qbcore.inference.free.components import Component, all_columns
from qbcore.inference.free.kernel import fit_powers
from qbcore.maps.steering import row_energies

TINY = np.finfo(float).tiny
# In a short cell a source is silent unless it gains this much log-likelihood, which noise does in
# one cell of forty. Otherwise the many pauses of speech would outweigh its syllables.
SILENCE_ODDS = 2.0
LOUD = 1e6  # a signal-to-noise ratio at which a column is as good as projected out


def adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


def diagonal(matrices: Complexes) -> Floats:
    return np.einsum("...pp->...p", matrices).real


def by_band(rows: np.ndarray) -> np.ndarray:
    """(band, stretch, row, .) as (band, all rows, .)."""
    return rows.reshape(rows.shape[0], rows.shape[1] * rows.shape[2], rows.shape[3])


def across_cells(rows: Complexes, matrices: Complexes) -> Complexes:
    """Every row of a band times that band's matrix."""
    return (by_band(rows) @ matrices).reshape(*rows.shape[:3], matrices.shape[2])


class Solution:
    """Shapes: b band, s stretch, r row, c component, m sensor. Rows multiply from the left."""

    def __init__(
        self,
        background: Background,
        components: Sequence[Component],
        start: Floats | None = None,
    ) -> None:
        self.background, self.components = background, tuple(components)
        self.cells = cells = background.cells
        white = background.whiten(all_columns(components, cells))
        self.lengths = np.sqrt(row_energies(white)) + TINY
        self.columns = white / self.lengths[..., None]  # bcm
        self.gram = grams(self.columns, cells.present)
        self.overlap = across_cells(background.rows, adjoint(self.columns))  # bsrc
        self.floor = cells.floor * background.energy + TINY
        passes = 1 if start is not None or len(self.components) == 1 else 3
        if start is None:
            # In spectra all sound at once. From silence, each would take the others for noise.
            first = LOUD if cells.times is None else 0.0
            start = np.full((*cells.counts.shape, len(self.components)), first)
        self.ratios = fit_powers(
            self.gram,
            self.overlap,
            background.energy,
            self.floor,
            cells.counts,
            cells.values,
            start,
            passes,
            SILENCE_ODDS if cells.times is not None else 0.0,
        )

    def with_components(self, components: Sequence[Component]) -> "Solution":
        """The same components, slightly moved."""
        return Solution(self.background, components, self.ratios)

    @cached_property
    def spread(self) -> Complexes:
        """(diag(1 / rho) + A^H A)^-1: the signals' posterior covariance over sigma^2; bscc."""
        return signal_spread(self.gram, self.ratios)

    @cached_property
    def signals(self) -> Complexes:
        """Their posterior means; bsrc."""
        return self.overlap @ self.spread.conj()

    @cached_property
    def misfit(self) -> Floats:
        """y^H (I + A diag(rho) A^H)^-1 y, summed over each cell."""
        fitted = np.einsum("bsrc,bsrc->bs", self.signals, self.overlap.conj()).real
        return np.maximum(self.background.energy - fitted, 0) + self.floor

    @cached_property
    def noise(self) -> Floats:
        """sigma^2 of each cell."""
        return np.where(self.cells.counts > 0, self.misfit, 1) / np.maximum(self.cells.values, 1)

    @cached_property
    def log_likelihoods(self) -> Floats:
        """Of each band without e, over that of no component."""
        cells = self.cells
        core = np.eye(len(self.components)) + self.ratios[..., None] * self.gram
        left = self.misfit / (self.background.energy + self.floor)
        per_cell = cells.counts * np.linalg.slogdet(core)[1] + cells.values * np.log(left)
        return -per_cell.sum(axis=1)

    @cached_property
    def residual(self) -> Complexes:
        """bsrm"""
        return self.background.rows - self.cells.masked(across_cells(self.signals, self.columns))

    def in_noise_units(self, rows: Complexes) -> Complexes:
        return rows * (self.noise**-0.5)[:, :, None, None]

    @cached_property
    def _unit_signals(self) -> Complexes:
        return by_band(self.in_noise_units(self.signals))

    @cached_property
    def signal_energy(self) -> Complexes:
        """E = S^H S / sigma^2; bcc."""
        return adjoint(self._unit_signals) @ self._unit_signals

    @cached_property
    def coherent(self) -> Complexes:
        """S^H (Y - S A) / sigma^2, less what shrinking the signals leaves there on average; bcm."""
        cells, weighted = self.cells, adjoint(by_band(self.signals / self.noise[:, :, None, None]))
        expected = cells.counts[:, :, None, None] * self.spread.conj()
        if cells.present is not None:
            shrinkage = np.sum(expected @ self.columns[:, None] * cells.present[:, :, None], axis=1)
            return weighted @ by_band(self.residual) - shrinkage
        fitted = (self.signal_energy + expected.sum(axis=1)) @ self.columns
        return weighted @ by_band(self.background.rows) - fitted

    @cached_property
    def reverberance(self) -> Floats:
        """eta; bc. From the part of the residual that follows each signal, beyond chance.

        It is pooled over neighbouring bands, so that no band's weight depends on its own error.
        """
        cells, energy = self.cells, diagonal(self.signal_energy)
        freedom = np.maximum(cells.values.sum(axis=1) / cells.snapshots - 1, 1)[:, None]
        excess = row_energies(self.coherent) / freedom - energy
        # With few snapshots, much of the noise passes for coherent and none is left to show that.
        spare = np.maximum(1 - len(self.components) / cells.snapshots, 0)[:, None]
        reverberance, width = np.zeros(energy.shape), max(len(energy) // 5, 1) | 1
        for _ in range(3):
            weights = (1 + reverberance * energy) ** -2.0
            top, bottom = (
                uniform_filter1d(weights * part, width, axis=0, mode="constant")
                for part in (excess, energy**2)
            )
            reverberance = np.maximum(top, 0) / (np.abs(bottom) + 1e-9) * (spare > 0)
        return reverberance

    @cached_property
    def heard(self) -> Floats:
        """The energy of each component's direct sound as recorded, in the cells' units; bc."""
        lengths = row_energies(self.background.colour(self.columns))
        return np.sum(np.abs(self.signals) ** 2, axis=(1, 2)) * lengths

    @cached_property
    def echo_share(self) -> Floats:
        """For each component: the energy recorded of e over that of its direct sound; c."""
        echoes = row_energies(self.background.colour(self.echoes))
        energies = np.sum(np.abs(self.signals) ** 2, axis=(1, 2)) * echoes
        return energies.sum(axis=0) / (self.heard.sum(axis=0) + TINY)

    @cached_property
    def discount(self) -> Complexes:
        """(I + E eta)^-1, by which e scales all that the signals tell; bcc."""
        scaled = self.signal_energy * self.reverberance[:, None]
        return np.asarray(np.linalg.inv(np.eye(len(self.components)) + scaled), complex)

    @cached_property
    def echoes(self) -> Complexes:
        """The posterior mean of e; bcm."""
        return self.reverberance[..., None] * (self.discount @ self.coherent)


def grams(columns: Complexes, present: Floats | None) -> Complexes:
    """A^H A as (band, 1 or stretch, column, column)."""
    seen = columns[:, None] if present is None else columns[:, None] * present[:, :, None]
    return seen.conj() @ seen.swapaxes(2, 3)


def signal_spread(gram: Complexes, ratios: Floats) -> Complexes:
    roots = np.sqrt(ratios)
    outer = roots[..., :, None] * roots[..., None, :]
    if ratios.shape[2] <= 1:
        return outer / (1 + outer * gram)
    return outer * np.linalg.inv(np.eye(ratios.shape[2]) + outer * gram)
