"""The posterior for free spectra.

Strengths are integrated out. Each source's power in each band, and each band's noise, are set to
their best values at the mode (empirical Bayes), so that only positions are sampled.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qbcore.arrays import Floats
from qbcore.inference.free.choice import choose
from qbcore.inference.free.data import FreeData
from qbcore.inference.free.density import batched_target
from qbcore.inference.free.draws import describe
from qbcore.inference.free.impostors import objection
from qbcore.inference.free.likelihood import Likelihood
from qbcore.inference.free.model_error import Dispersion, dispersion
from qbcore.inference.free.occam import log_bayes_factors, occam_term
from qbcore.inference.free.proposals import Proposer
from qbcore.inference.model import Fit, ascend, laplace
from qbcore.inference.prior import Prior, log_standard_normal
from qbcore.inference.result import FitSummary, SourceDraws
from qbcore.maps.steering import row_energies
from qbcore.measurement import Measurement, Notice
from qbcore.physics.sources import Source
from qbcore.sampling.target import Chains, Target

SAME_WEIGHTS = 0.15  # in the logarithm


@dataclass(frozen=True)
class FreeModel:
    measurement: Measurement
    data: FreeData
    prior: Prior
    proposer: Proposer
    dispersion: Dispersion

    @classmethod
    def create(cls, measurement: Measurement, prior: Prior) -> "FreeModel":
        data = FreeData.of(measurement)
        untempered = Dispersion.none(len(data.wavenumbers))
        return cls(measurement, data, prior, Proposer(data, prior.domain), untempered)

    @property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.data, self.prior, self.dispersion)

    @property
    def cost(self) -> float:
        return float(self.data.rows.size + 20 * self.data.present.size)

    @property
    def coarsening(self) -> float:
        return self.proposer.coarsening

    def retuned(self, fit: Fit) -> "FreeModel":
        found = dispersion(self.likelihood.restore(fit).solution)
        changes = np.abs(np.log(found.weights / self.dispersion.weights))
        # By energy as well, or a tone would be lost among many silent bands.
        if max(changes.mean(), np.average(changes, weights=self.data.energy)) < SAME_WEIGHTS:
            return self
        return replace(self, dispersion=found)

    def fit(self, starts: Sequence[Source]) -> Fit:
        kinds = [source.kind for source in starts]
        owners = self.likelihood.owners(kinds)
        silent = np.zeros((len(self.data.wavenumbers), len(owners)))
        state = self.likelihood.state(kinds, self.prior.latent(starts), silent, passes=2)
        if not starts:
            return Fit((), state.latent, np.empty((0, 0)), 0.0, np.empty(0), silent)
        state, _ = ascend(
            state,
            lambda last, point: self.likelihood.state(kinds, point, last.solution.ratios, passes=1),
            self.likelihood.quadratic,
            most_steps=25,
        )
        # A power fitted to a band's noise would hold the source in place; shrink those away.
        _, activity = log_bayes_factors(state.solution.own_evidence(), self.dispersion)
        ratios = state.solution.ratios * np.where(activity > 0.5, 1, activity)
        state, curvature = ascend(
            self.likelihood.state(kinds, state.latent, ratios),
            lambda _, point: self.likelihood.state(kinds, point, ratios),
            self.likelihood.quadratic,
            most_steps=5,
        )
        log_density = float(log_standard_normal(state.latent))
        log_density += occam_term(state.solution, self.dispersion)
        log_density += float(self.dispersion.weights @ state.solution.log_likelihoods)
        covariance, evidence = laplace(log_density, curvature)
        sources = tuple(
            Source(kind, green.points[0]) for kind, green in zip(kinds, state.greens, strict=True)
        )
        loudness = row_energies(state.solution.amplitudes).sum(axis=0) @ np.eye(len(kinds))[owners]
        return Fit(sources, state.latent, covariance, evidence, loudness, ratios)

    def objection(self, fit: Fit) -> Notice | None:
        if not fit.sources:
            return None
        solution = self.likelihood.restore(fit).solution
        return objection(fit, solution, self.likelihood.owners(fit.kinds), self.dispersion)

    def propose(self, fit: Fit, hints: Floats | None = None) -> list[Source]:
        return choose(self.likelihood, self.proposer, fit, hints)

    def target(self, fit: Fit) -> tuple[Target, int]:
        return batched_target(self.likelihood, fit), 0

    def describe(
        self, modes: Sequence[Fit], chains: Chains | None, rng: np.random.Generator
    ) -> tuple[list[SourceDraws], FitSummary]:
        return describe(self.likelihood, self.measurement, modes, chains, rng)
