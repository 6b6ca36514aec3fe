"""A quantity that was measured at each sensor, with a scatter of unknown size."""

from dataclasses import dataclass

import numpy as np

from qbcore.methods.free.model.quadratic import Quadratic
from qbcore.methods.free.model.solution import TINY
from qbcore.methods.free.tolerances import Scatter
from qbcore.sampling.mixture import log_sum
from qbcore.support.arrays import Floats
from qbcore.support.parallel import in_blocks

POINTS_AT_ONCE = 700


@dataclass(frozen=True)
class Measured:
    """A quantity at each sensor, as independent `values` of some (sensor, pattern) `patterns`."""

    patterns: Floats
    values: Floats
    variances: Floats

    @classmethod
    def of(cls, at: Floats, quadratic: Quadratic, unknown: Floats) -> "Measured":
        """From a quadratic about `at`. The (pattern, sensor) `unknown` offsets tell nothing."""
        powers, patterns = np.linalg.eigh(quadratic.information)
        powers = np.maximum(powers, 1e-12 * powers[-1] + TINY**0.25)
        estimate = at + patterns @ (quadratic.gradient @ patterns / powers)
        contrasts = np.linalg.svd(unknown)[2][np.linalg.matrix_rank(unknown) :]
        # By the factor's singular values: the covariance itself spans too many decades.
        turns, sds, _ = np.linalg.svd(contrasts @ patterns / np.sqrt(powers), full_matrices=False)
        return cls(contrasts.T @ turns, estimate @ contrasts.T @ turns, sds**2)

    def log_likelihood(self, predicted: Floats, scatter: Scatter, scale_sd: float = 0.0) -> Floats:
        """For (batch, sensor) predictions, which may all be off by one factor."""

        def part(block: slice) -> Floats:
            return log_sum(self._by_scatter(predicted[block], scatter, scale_sd))

        return np.concatenate([np.empty(0), *in_blocks(part, len(predicted), POINTS_AT_ONCE)])

    def scatter_sd(self, predicted: Floats, scatter: Scatter, scale_sd: float) -> float:
        """The posterior RMS of the sd, given one prediction."""
        logs = self._by_scatter(predicted[None], scatter, scale_sd)[:, 0]
        return float(np.sqrt(np.average(scatter.sds**2, weights=np.exp(logs - logs.max()))))

    def _by_scatter(self, predicted: Floats, scatter: Scatter, scale_sd: float) -> Floats:
        """(sd, point)"""
        expected = self.patterns.T @ predicted.T
        residual = self.values[:, None] - expected
        precisions = 1 / (self.variances + scatter.sds[:, None] ** 2)
        stretch = 1 + (scale_sd**2 * precisions) @ expected**2
        along = (scale_sd * precisions) @ (residual * expected)
        constants = scatter.log_weights + np.log(precisions).sum(axis=1) / 2
        return (
            constants[:, None]
            + (along**2 / stretch - np.log(stretch) - precisions @ residual**2) / 2
        )
