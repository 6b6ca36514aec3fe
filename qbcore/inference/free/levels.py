"""The level and spectrum of a source's direct sound, from the whole of the data."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from qbcore.arrays import Floats
from qbcore.inference.free.evidence import BINS_PER_LOBE, worth_of_bands
from qbcore.inference.free.remainder import Remainder
from qbcore.inference.free.solution import TINY, diagonal, signal_spread
from qbcore.physics.sources import level_weights

DECIBELS = 10 / np.log(10)  # for each unit of log power
# Of a signal's echoes, some come from its own direction, or from that of its mirror image, and
# pass for direct sound. In simulated rooms they add about this much for each unit of the rest.
IN_BEAM = 0.0
MOST_IN_BEAM = 0.3  # of the direct power: about one reflection from just behind the array


def decibels(power: Floats) -> Floats:
    return DECIBELS * np.log(np.maximum(power, TINY))


@dataclass(frozen=True)
class Spectrum:
    """Each band's power as 10^(level / 10), with its variance.

    Over the band, `total_variance` also counts what bands share, and `in_beam` is the share that
    is expected to be reverberation.
    """

    power: Floats
    variance: Floats
    total_variance: float
    in_beam: float

    @classmethod
    def of(cls, remainder: Remainder, index: int) -> "Spectrum":
        solution, cells = remainder.solution, remainder.cells
        component, shares = solution.components[index], cells.counts / cells.snapshots[:, None]
        factors = level_weights(component.kind, cells.sensors, cells.wavenumbers)[0]
        factors = factors * (cells.scale / solution.lengths[:, index]) ** 2
        power = factors * np.sum(shares * solution.ratios[:, :, index] * solution.noise, axis=1)

        # What noise and the other sources leave in a beam that passes this one unchanged.
        open_ratios = np.where(np.arange(len(solution.components)) == index, 1e9, solution.ratios)
        leak = diagonal(signal_spread(solution.gram, open_ratios))[:, :, index]
        masking = factors * np.sum(shares * leak * solution.noise, axis=1)
        dispersion = remainder.dispersion
        random = power**2 / cells.snapshots
        masked = (2 * power + masking) * masking * dispersion / cells.snapshots
        total = np.sum(
            random * (BINS_PER_LOBE if cells.bin_width else 1) + masked / worth_of_bands(dispersion)
        )
        # The channels' mean gain is known only as well as so many of them can show it.
        total += 4 * np.mean(component.gain_errors**2) / (len(cells.sensors) - 1) * power.sum() ** 2
        in_beam = IN_BEAM * float(solution.echo_share[index]) if cells.bin_width else 0.0
        return cls(
            power, random + masked, float(total), MOST_IN_BEAM * np.tanh(in_beam / MOST_IN_BEAM)
        )

    @property
    def level(self) -> float:
        return float(decibels(self.power.sum() / (1 + self.in_beam)))

    def level_draws(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Log-normal with these moments, less an exponential share of reverberation."""
        total = self.power.sum() + TINY**0.5
        sd = DECIBELS * np.sqrt(np.log1p(self.total_variance / total**2))
        direct = total / (1 + rng.exponential(self.in_beam, shape))
        return decibels(direct) + sd * rng.standard_normal(shape)

    def intervals(self) -> Floats:
        """(3, band) level with its 95% interval, from the gamma law of these moments.

        Where a source is lost in the noise, the upper end is what the noise could hide.
        """
        power = np.maximum(self.power, 1e-6 * np.sqrt(self.variance))
        shape = np.maximum(power**2 / self.variance, 1e-3)
        low, high = (gammaincinv(shape, share) * power / shape for share in (0.025, 0.975))
        high = np.maximum(high, power + 1.96 * np.sqrt(self.variance))
        return decibels(np.array([power, np.maximum(low, power / 1e6), high]))
