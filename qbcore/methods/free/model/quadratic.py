"""A log-likelihood about a point, to second order, in named groups of variables."""

from dataclasses import dataclass, replace

import numpy as np

from qbcore.support.arrays import Booleans, Floats
from qbcore.support.linear_algebra import schur_complement


@dataclass(frozen=True)
class Quadratic:
    """`names` has the group of each variable. `scores` (band, variable) is each band's gradient,
    and `shares` is about the share that each band has in the `information`."""

    names: np.ndarray
    scores: Floats
    information: Floats
    shares: Floats

    @property
    def gradient(self) -> Floats:
        return self.scores.sum(axis=0)

    def among(self, *names: str) -> Booleans:
        return np.any([self.names == name for name in names], axis=0)

    def only(self, chosen: Booleans) -> "Quadratic":
        """With the other variables held where they are."""
        information = self.information[np.ix_(chosen, chosen)]
        return Quadratic(self.names[chosen], self.scores[:, chosen], information, self.shares)

    def scaled(self, factor: float) -> "Quadratic":
        return replace(self, scores=self.scores * factor, information=self.information * factor)

    def with_priors(self, **priors: tuple[Floats | float, Floats | float]) -> "Quadratic":
        """Normal ones. Each is the distance of its variables from their means, and their sds."""
        precisions, pull = np.zeros((2, len(self.names)))
        for name, (distances, sds) in priors.items():
            if (chosen := self.names == name).any():
                precisions[chosen], pull[chosen] = 1 / sds**2, -distances / sds**2
        scores = self.scores + np.outer(self.shares, pull)
        return replace(self, scores=scores, information=self.information + np.diag(precisions))

    def moved(self, name: str, step: Floats) -> "Quadratic":
        """In the other variables, after this step of one group."""
        pull = step @ self.information[self.names == name]
        shifted = replace(self, scores=self.scores - np.outer(self.shares, pull))
        return shifted.only(self.names != name)

    def integrated(self, gone: Booleans) -> "Quadratic":
        """Over some variables."""
        kept, block = self.only(~gone), self.information[np.ix_(gone, gone)]
        information, regression = schur_complement(
            kept.information,
            self.information[np.ix_(gone, ~gone)],
            block + np.diag(1e-10 * np.diag(block)),
        )
        scores = kept.scores - self.scores[:, gone] @ regression.T
        return replace(kept, scores=scores, information=information)
