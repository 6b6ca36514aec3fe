"""Levels and spectra of fitted sources, with the uncertainty of a finite, noisy average."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from qbcore.arrays import Floats, Integers
from qbcore.inference.free.data import FreeData
from qbcore.inference.free.model_error import Dispersion
from qbcore.inference.free.solution import Solution, diagonal
from qbcore.maps.steering import row_energies
from qbcore.physics.sources import level_weights


def decibels(power: Floats) -> Floats:
    return 10 * np.log10(np.maximum(power, np.finfo(float).tiny))


def column_weights(data: FreeData, kinds: Sequence[str]) -> Floats:
    """(band, column) factors from a column's power to its level."""
    weights = [level_weights(kind, data.sensors, data.wavenumbers) for kind in kinds]
    return np.concatenate(weights).T * data.scale**2


@dataclass(frozen=True)
class Spectra:
    """(source, band) powers as 10^(level / 10), and their variances.

    `shared_variance` also counts the error that a band shares with others, for sums over bands.
    """

    power: Floats
    variance: Floats
    shared_variance: Floats

    @classmethod
    def of(
        cls, solution: Solution, factors: Floats, owners: Integers, dispersion: Dispersion
    ) -> "Spectra":
        """`factors` (band, column) turn the power of unit columns into levels."""
        data = solution.data
        snapshots, noise = data.snapshots[:, None], solution.noise[:, None]
        unsure = data.by_band(data.counts[:, None] * diagonal(solution.spread)) * noise
        power = (data.by_band(row_energies(solution.amplitudes)) + unsure) / snapshots * factors
        masking = noise / solution.own_evidence().coverage * factors
        random = power**2 / snapshots
        masked = (2 * power + masking) * masking * dispersion.within[:, None] / snapshots
        members = np.eye(owners.max() + 1)[owners]
        parts = power, random + masked, random + masked * dispersion.across[:, None]
        return cls(*((part @ members).T for part in parts))

    def interval(self, source: int) -> Floats:
        """(3, band) level with its 95% interval, from the gamma law of these moments.

        Where a source is lost in the noise, the upper end is what the noise could hide.
        """
        power, variance = self.power[source], self.variance[source]
        shape = np.maximum(power**2 / variance, 1e-3)
        low, high = (gammaincinv(shape, share) * power / shape for share in (0.025, 0.975))
        high = np.maximum(high, power + 1.96 * np.sqrt(variance))
        return decibels(np.array([power, np.maximum(low, power / 1e6), high]))

    def total_sd_db(self, source: int) -> float:
        relative = self.shared_variance[source].sum() / self.power[source].sum() ** 2
        return float(10 / np.log(10) * np.sqrt(np.log1p(relative)))
