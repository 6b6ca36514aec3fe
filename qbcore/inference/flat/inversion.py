"""Method `auto` for flat spectra."""

from collections.abc import Iterator, Sequence

import numpy as np

from qbcore.arrays import Floats
from qbcore.config.inversion import AutoSettings
from qbcore.domain import Domain
from qbcore.errors import InputError
from qbcore.inference import doubts
from qbcore.inference.flat.fit import Fit
from qbcore.inference.flat.model import FlatModel
from qbcore.inference.flat.prior import Prior
from qbcore.inference.flat.ranking import explanations, kind_probabilities, rank
from qbcore.inference.flat.search import Search
from qbcore.inference.flat.sensitivity import with_set_up_errors
from qbcore.inference.result import Inversion
from qbcore.measurement import Measurement, Notice
from qbcore.sampling.target import Goal

BUDGET_RANGE = (20_000, 500_000)
BUDGET_OF_A_POOR_FIT = 10_000
AFFORDABLE_PRODUCTS = 2e10


def build_model(
    measurement: Measurement, domain: Domain, kinds: tuple[str, ...], settings: AutoSettings
) -> FlatModel:
    mean, lowest = float(measurement.wavenumbers.mean()), float(measurement.wavenumbers[0])
    priors = settings.priors
    prior = Prior(domain, kinds, mean, lowest, priors.source_odds, priors.decay)
    return FlatModel.create(measurement, prior, settings)


def invert(
    measurement: Measurement,
    domain: Domain,
    peaks: Floats | None,
    kinds: tuple[str, ...],
    settings: AutoSettings,
    rng: np.random.Generator,
) -> Inversion:
    # Sources must leave some of the data over to show the noise.
    values = int(np.isfinite(measurement.values).any(axis=0).sum())
    identifiable = values // (measurement.sensors.dimension + 1)
    if settings.sources is not None and settings.sources > identifiable:
        raise InputError(
            f"sources: these data can determine at most {identifiable}, not {settings.sources}"
        )
    limit = min(settings.max_sources, identifiable)
    search = Search(build_model(measurement, domain, kinds, settings), settings.sources, limit, rng)
    search.run(peaks)
    model, sampler = search.model, settings.sampler
    affordable = int(np.clip(AFFORDABLE_PRODUCTS / model.cost, *BUDGET_RANGE))
    poor = search.fits_poorly()
    budget = sampler.budget or (BUDGET_OF_A_POOR_FIT if poor else affordable)
    goal = Goal(sampler.chains, sampler.ess, sampler.rhat, budget)
    candidates = rank(search, goal, not poor, rng)
    best, ranked = candidates[0], explanations(candidates)
    sources, summary = model.describe(best.modes, best.chains, rng)
    unconverged = doubts.convergence(
        sources, goal, "Mend the fit first." if poor else "Raise sampler.budget."
    )
    sources, summary = with_set_up_errors(
        best.modes[0], sources, summary, measurement, settings, rng
    )
    symmetry = list(doubts.symmetry(sources, measurement.sensors, domain))
    notices = [
        *doubts.misfit(summary, model.cause_of_misfit(best.modes[0])),
        *unconverged,
        *doubts.count_limit(len(sources), settings, identifiable),
        *(() if poor else doubts.rival(ranked)),
        *doubts.edges(sources, domain, measurement.sensors),
        *(symmetry or _lobes(best.modes, model.prior)),
        *doubts.search_grid(model.coarsening),
        *doubts.covered_sensors(best.modes[0].sources, measurement),
    ]
    chances = kind_probabilities(ranked, model.prior.kinds)
    return Inversion(
        "auto", domain, sources, summary, best.chains, not unconverged, notices, ranked, chances
    )


def _lobes(modes: Sequence[Fit], prior: Prior) -> Iterator[Notice]:
    best = modes[0]
    for index, (source, block) in enumerate(
        zip(best.sources, prior.blocks(best.kinds), strict=True)
    ):
        for mode in modes[1:]:
            other = mode.sources[index].position
            offset = mode.latent[block] - best.latent[block]
            spread = best.covariance[block, block] + mode.covariance[block, block]
            if (
                mode.log_evidence > best.log_evidence + np.log(doubts.AMBIGUOUS_ODDS)
                and np.linalg.norm(other - source.position) > prior.wavelength / 2
                and offset @ np.linalg.solve(spread, offset) > 25
            ):
                yield doubts.lobe_ambiguity(index + 1, source.position, other)
                break
