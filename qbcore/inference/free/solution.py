"""The likelihood at one set of positions, with the random strengths integrated out.

Each column of each source is scaled to unit length over the sensors. Its strength in each
snapshot is complex normal, with variance `ratios` (band, column) times the noise variance. In
noise units the data's covariance is then S = I + A diag(ratios) A^H.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qbcore.arrays import Complexes, Floats
from qbcore.inference.free.data import FreeData
from qbcore.maps.steering import row_energies

LARGEST_RATIO = 1e10


def adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


def diagonal(matrices: Complexes) -> Floats:
    return np.einsum("...pp->...p", matrices).real


@dataclass(frozen=True)
class Projection:
    """Unit columns (block, column, sensor), their Gram matrix and their overlap with the rows."""

    data: FreeData
    columns: Complexes
    gram: Complexes
    overlap: Complexes
    cross: Complexes

    @classmethod
    def of(cls, data: FreeData, unit_columns: Complexes) -> "Projection":
        columns = data.by_block(unit_columns) * data.present[:, None]
        conjugate = columns.conj()
        overlap = conjugate @ data.rows.swapaxes(1, 2)
        gram = conjugate @ columns.swapaxes(1, 2)
        return cls(data, columns, gram, overlap, overlap @ adjoint(overlap))


@dataclass(frozen=True)
class Evidence:
    """For (band, column): the energy that the column could capture and the energy it would leave.

    `coverage` turns a variance ratio into the signal-to-noise ratio that the data show.
    """

    captured: Floats
    rest: Floats
    coverage: Floats
    snapshots: Floats
    values: Floats

    @property
    def best_snr(self) -> Floats:
        noise = self.rest / (self.values - self.snapshots)
        return np.maximum(self.captured / (self.snapshots * noise) - 1, 0)

    def gain(self, snr: Floats) -> Floats:
        """Log-likelihood with the column at this SNR, over that without it."""
        left = (self.rest + self.captured / (1 + snr)) / (self.rest + self.captured)
        return -self.snapshots * np.log1p(snr) - self.values * np.log(left)


class Solution:
    def __init__(self, projection: Projection, ratios: Floats) -> None:
        self.projection, self.ratios = projection, ratios
        self.data = data = projection.data
        # A zero ratio is approached, not reached, so that leaving a column out stays defined.
        roots = np.sqrt(np.maximum(data.by_block(ratios), 1e-8))
        self._outer = roots[:, :, None] * roots[:, None]
        self._core = np.eye(ratios.shape[1]) + self._outer * projection.gram
        self._inverse = np.linalg.inv(self._core)
        self.spread = self._outer * self._inverse
        fitted = np.einsum("bpq,bqp->b", self.spread, projection.cross).real
        self.misfit = np.maximum(data.energy - data.by_band(fitted), 0) + data.floor

    @property
    def noise(self) -> Floats:
        return self.misfit / self.data.values

    @cached_property
    def log_likelihoods(self) -> Floats:
        """Per band, at the best noise level, over the likelihood of no source."""
        data = self.data
        volume = data.by_band(data.counts * np.linalg.slogdet(self._core)[1])
        return -volume - data.values * np.log(self.misfit / (data.energy + data.floor))

    @cached_property
    def amplitudes(self) -> Complexes:
        """Expected strengths: (block, column, row)."""
        return self.spread @ self.projection.overlap

    @cached_property
    def residual(self) -> Complexes:
        return self.data.rows - self.amplitudes.swapaxes(1, 2) @ self.projection.columns

    def whiten(self, vectors: Complexes) -> Complexes:
        """S^-1 applied to (block, vector, sensor)."""
        columns = self.projection.columns
        return vectors - (vectors @ adjoint(columns)) @ self.spread.swapaxes(1, 2) @ columns

    def own_evidence(self) -> Evidence:
        """Of each fitted column, given the others."""
        ratios, kept = diagonal(self._outer), diagonal(self._inverse)
        # 1 - kept, in a form that does not cancel when the ratio is small.
        share = np.einsum("bpq,bqp->bp", self._outer * self.projection.gram, self._inverse).real
        share = np.where(kept < 0.5, 1 - kept, np.maximum(share, 1e-30))
        energy = diagonal(self.spread @ self.projection.cross @ self.spread)
        captured = np.maximum(energy, 0) / (ratios * kept * share)
        return self._evidence(captured, captured * kept, share / (ratios * kept))

    def new_evidence(self, unit_columns: Complexes) -> Evidence:
        """Of each (band, column, sensor) column, were it added alone."""
        columns = self.data.by_block(unit_columns) * self.data.present[:, None]
        coverage = np.maximum(np.vecdot(columns, self.whiten(columns)).real, 1e-12)
        captured = row_energies(columns.conj() @ self.residual.swapaxes(1, 2)) / coverage
        return self._evidence(captured, captured, coverage)

    def _evidence(self, captured: Floats, still_left: Floats, coverage: Floats) -> Evidence:
        data = self.data
        snapshots = data.snapshots[:, None]
        rest = np.maximum(self.misfit[:, None] - data.by_band(still_left), data.floor[:, None])
        coverage = data.by_band(data.counts[:, None] * coverage) / snapshots
        return Evidence(data.by_band(captured), rest, coverage, snapshots, data.values[:, None])

    def with_best_ratios(self) -> "Solution":
        """One pass of coordinate ascent over the columns."""
        solution = self
        for column in range(self.ratios.shape[1]):
            evidence = solution.own_evidence()
            ratios = solution.ratios.copy()
            best = evidence.best_snr[:, column] / evidence.coverage[:, column]
            ratios[:, column] = np.minimum(best, LARGEST_RATIO)
            solution = Solution(self.projection, ratios)
        return solution
