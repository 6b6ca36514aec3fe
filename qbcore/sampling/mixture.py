"""Mixtures of multivariate t distributions, used as proposals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from qbcore.arrays import Floats, Integers

NEARLY_NORMAL = 200.0
HEAVY_TAILED = 3.0


@dataclass(frozen=True)
class Mixture:
    """Per component: a weight, a mean, a lower Cholesky factor and degrees of freedom."""

    weights: Floats
    means: Floats
    factors: Floats
    freedom: Floats

    @classmethod
    def of(cls, weights: Floats, means: Floats, covariances: Floats, freedom: float) -> "Mixture":
        factors = np.linalg.cholesky(covariances)
        return cls(weights / weights.sum(), means, factors, np.full(len(weights), freedom))

    @classmethod
    def blend(cls, *parts: tuple[float, "Mixture"]) -> "Mixture":
        return cls(
            np.concatenate([share * part.weights for share, part in parts]),
            np.concatenate([part.means for _, part in parts]),
            np.concatenate([part.factors for _, part in parts]),
            np.concatenate([part.freedom for _, part in parts]),
        )

    @classmethod
    def defensive(cls, weights: Floats, means: Floats, covariances: Floats) -> "Mixture":
        """Normal approximations, plus heavy tails that keep importance weights bounded."""
        return cls.blend(
            (0.95, cls.of(weights, means, covariances, NEARLY_NORMAL)),
            (0.05, cls.of(weights, means, 2 * covariances, HEAVY_TAILED)),
        )

    @property
    def dimension(self) -> int:
        return self.means.shape[1]

    @cached_property
    def _whiteners(self) -> Floats:
        return np.array(np.linalg.inv(self.factors).mT, dtype=float, order="C")

    @cached_property
    def _log_constants(self) -> Floats:
        return (
            np.log(self.weights)
            + gammaln((self.freedom + self.dimension) / 2)
            - gammaln(self.freedom / 2)
            - self.dimension / 2 * np.log(np.pi * self.freedom)
            - np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        )

    def _terms(self, points: Floats) -> tuple[Floats, Floats]:
        """(component, point) log joint densities and squared Mahalanobis distances."""
        white = (points - self.means[:, None]) @ self._whiteners
        squares = np.einsum("cpd,cpd->cp", white, white)
        freedom = self.freedom[:, None]
        decay = (freedom + self.dimension) / 2 * np.log1p(squares / freedom)
        return self._log_constants[:, None] - decay, squares

    def log_density(self, points: Floats) -> Floats:
        return log_sum(self._terms(points)[0])

    def responsibilities(self, points: Floats) -> Floats:
        terms = self._terms(points)[0]
        return np.exp(terms - log_sum(terms))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        members = rng.choice(len(self.weights), count, p=self.weights)
        scales = np.sqrt(self.freedom[members] / rng.chisquare(self.freedom[members]))
        return self.means[members] + scales[:, None] * self._noise(members, rng)

    def crank_nicolson(self, points: Floats, steps: Floats, rng: np.random.Generator) -> Floats:
        """A pCN step that is reversible with respect to this mixture.

        It draws each point's component and scale given the point, which leaves a normal
        distribution, and takes a pCN step of size beta = `steps` about that.
        """
        terms, squares = self._terms(points)
        members = np.argmax(terms + rng.gumbel(size=terms.shape), axis=0)
        freedom, means = self.freedom[members], self.means[members]
        own = squares[members, np.arange(len(points))]
        scales = np.sqrt((freedom + own) / rng.chisquare(freedom + self.dimension))
        kept = np.sqrt(1 - steps**2)[:, None] * (points - means)
        return means + kept + (steps * scales)[:, None] * self._noise(members, rng)

    def _noise(self, members: Integers, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((len(members), self.dimension))
        for member in np.unique(members):
            chosen = members == member
            noise[chosen] = noise[chosen] @ self.factors[member].T
        return noise


def log_sum(terms: Floats | Sequence[float]) -> Floats:
    """log(sum(exp(terms))) over the first axis."""
    terms = np.asarray(terms)
    top = terms.max(axis=0)
    top = np.where(np.isfinite(top), top, 0)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(terms - top).sum(axis=0))


def weighted_moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    mean = weights @ points / weights.sum()
    offsets = points - mean
    return mean, (offsets.T * weights) @ offsets / weights.sum()


def fit_mixture(points: Floats, components: int, rng: np.random.Generator) -> Mixture:
    """Expectation-maximisation from random neighbourhoods. It need only be roughly right."""
    count, dimension = points.shape
    scales = points.std(axis=0) + 1e-13
    white = points / scales
    overall = np.atleast_2d(np.cov(white.T)) + 1e-10 * np.eye(dimension)
    white = white @ np.linalg.inv(np.linalg.cholesky(overall)).T
    seeds = white[rng.choice(count, components, replace=False)]
    nearest = np.argmin(np.sum(seeds**2, axis=1)[:, None] - 2 * seeds @ white.T, axis=0)
    shares = (nearest == np.arange(components)[:, None]).astype(float)
    for _ in range(12):
        shares = shares[(shares.sum(axis=1) > 4 * dimension) | (shares.sum(axis=1) >= count / 20)]
        means, covariances = map(
            np.array, zip(*(weighted_moments(points, share) for share in shares), strict=True)
        )
        # Chains repeat points, so a small component could collapse without this ridge.
        variances = np.diagonal(covariances, axis1=1, axis2=2)
        ridge = 1e-4 * variances + 1e-8 * scales**2
        covariances += ridge[:, None] * np.eye(dimension)
        mixture = Mixture.of(shares.sum(axis=1), means, covariances, 12.0)
        shares = mixture.responsibilities(points)
    return mixture
