"""One source's spectrum, and the error of any weighted sum of its lines.

    true sum = (P + e) exp(g)

P is the fitted sum, e what other sound adds to it, and g a relative error. See
docs/method/levels.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from qbcore.support.arrays import Booleans, Floats

DECIBELS = 10 / np.log(10)  # for each unit of log power
Z_95 = 1.96
# Twice the correlation of neighbouring bins' errors. A Hann window makes it about 1 for the signal.
# The value for e is empirical: early echoes change slowly, and so tie bins further apart too.
SIGNAL_SHARING, ECHO_SHARING = 1.0, 3.0
LEAST_SHAPE = 0.3  # of a gamma law; empirical. Below it, nearly all draws would be close to 0
LOWEST_END = 1e-6  # of a power whose interval reaches 0
NO_WEIGHT = 1e-20  # keeps an empty sum above 0


def decibels(power: Floats | float) -> Floats:
    return DECIBELS * np.log(np.maximum(power, np.finfo(float).tiny))


@dataclass(frozen=True)
class Sums:
    """Each sum's P, and the sds of e and g."""

    power: Floats
    sd: Floats
    log_sd: Floats

    @property
    def may_be_silent(self) -> Booleans:
        return self.power < Z_95 * self.sd

    def intervals(self, changes: Floats) -> Floats:
        """(3, sum): each level and its 95% interval. `changes` are draws of dB that all share.

        Each error's distance from the level to an end is added in quadrature. The upper end for e
        is that of a normal amplitude, since sound that interferes can hide more than it adds.
        """
        amplitude_sd = self.sd / np.sqrt(4 * self.power + 2 * self.sd)
        high = (np.sqrt(self.power) + Z_95 * amplitude_sd) ** 2 / self.power
        low = np.maximum(1 - Z_95 * self.sd / self.power, LOWEST_END)
        shared = np.quantile(changes, [0.025, 0.975])[:, None] - changes.mean()
        relative = Z_95 * DECIBELS * self.log_sd
        down, up = np.sqrt(decibels(np.array([low, high])) ** 2 + relative**2 + shared**2)
        level = decibels(self.power) + changes.mean()
        return np.array([level, level - down, level + up])


@dataclass(frozen=True)
class Spectrum:
    """Each line's `power` as 10^(level / 10), and its errors.

    e has a part with its own `variance`, and one of the sd `offset` that is alike in all lines.
    So has g: that of so many `snapshots` of a random signal, and one of the sd `log_sd`. In an
    FFT, `neighbours_share` some of their own parts. `in_beam` is the share of the whole that was
    taken off for echoes within the beam.
    """

    power: Floats
    variance: Floats
    offset: Floats
    snapshots: Floats
    log_sd: Floats
    neighbours_share: bool
    in_beam: float

    def lines(self) -> Sums:
        log_variance = np.log1p(1 / self.snapshots) + self.log_sd**2
        return Sums(self.power, np.sqrt(self.variance + self.offset**2), np.sqrt(log_variance))

    def sums(self, weights: Floats) -> Sums:
        """For (sum, line) weights."""
        power = weights @ self.power
        shares = weights * self.power / power[:, None]
        variance = self._summed(weights * np.sqrt(self.variance), ECHO_SHARING)
        variance += (weights @ self.offset) ** 2
        signal = self._summed(shares / np.sqrt(self.snapshots), SIGNAL_SHARING)
        log_variance = np.log1p(signal) + (shares @ self.log_sd) ** 2
        return Sums(power, np.sqrt(variance), np.sqrt(log_variance))

    def level_draws(
        self, weights: Floats, faint: Floats, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Floats:
        """(*shape, sum) dB for (sum, line) weights. Their mean is the level of P.

        `faint` is each line's share in bands where the source may be silent. Those bands add a
        gamma variate, which reaches 0, to a log-normal one for the others. So doubt about one band
        cannot take away what another shows. All sums get the same random numbers.
        """
        normals = rng.standard_normal((2, *shape))
        normals -= normals.mean(axis=tuple(range(1, normals.ndim)), keepdims=True)
        seed, draws = rng.integers(2**63), []
        for row in weights:
            parts = self.sums(
                row * np.array([np.ones(len(faint)), np.maximum(1 - faint, 0), faint]) + NO_WEIGHT
            )
            scatter = (parts.sd / parts.power) ** 2
            clear = parts.power[1] * np.exp(np.sqrt(np.log1p(scatter[1])) * normals[0])
            form = max(1 / scatter[2], LEAST_SHAPE)
            rest = np.random.default_rng(seed).gamma(form, parts.power[2] / form, shape)
            total = _with_mean(clear, rest, float(decibels(parts.power[0])))
            draws.append(total + DECIBELS * parts.log_sd[0] * normals[1])
        return np.stack(draws, axis=-1)

    def _summed(self, sds: Floats, sharing: float) -> Floats:
        """The variance of each row's sum."""
        shared = np.vecdot(sds[:, 1:], sds[:, :-1])
        return np.vecdot(sds, sds) + self.neighbours_share * sharing * shared


def _with_mean(clear: Floats, rest: Floats, level: float) -> Floats:
    """The dB of clear + c rest, with the c that gives them this mean."""

    def excess(log_factor: float) -> float:
        return float(decibels(clear + np.exp(log_factor) * rest).mean()) - level

    is_bracketed = excess(-10) < 0 < excess(10)  # if not, the rest is too small to matter
    return decibels(
        clear + np.exp(brentq(excess, -10, 10, xtol=1e-4) if is_bracketed else 0) * rest
    )
