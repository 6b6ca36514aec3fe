"""Method `auto`: search, weigh the explanations, sample the best."""

import numpy as np

from qbcore.arrays import Floats
from qbcore.config.inversion import AutoSettings
from qbcore.domain import Domain
from qbcore.errors import InputError
from qbcore.inference import doubts
from qbcore.inference.flat.model import FlatModel
from qbcore.inference.free.model import FreeModel
from qbcore.inference.model import Model
from qbcore.inference.prior import Prior
from qbcore.inference.ranking import explanations, kind_probabilities, rank
from qbcore.inference.result import Inversion
from qbcore.inference.search import Search
from qbcore.measurement import Measurement
from qbcore.physics.kinds import KINDS
from qbcore.sampling.target import Goal

BUDGET_RANGE = (20_000, 500_000)
AFFORDABLE_PRODUCTS = 2e10


def build_model(measurement: Measurement, domain: Domain, settings: AutoSettings) -> Model:
    mean, lowest = float(measurement.wavenumbers.mean()), float(measurement.wavenumbers[0])
    priors = settings.priors
    kinds = _allowed_kinds(measurement, settings.kinds)
    prior = Prior(domain, kinds, mean, lowest, priors.source_odds, priors.decay)
    if measurement.spectrum == "flat":
        return FlatModel.create(measurement, prior, settings)
    return FreeModel.create(measurement, prior)


def _allowed_kinds(measurement: Measurement, asked: tuple[str, ...] | None) -> tuple[str, ...]:
    """A shape shows only in how the strength changes with wavenumber."""
    shaped = {name for name, kind in KINDS.items() if kind.shape_names}
    if measurement.spectrum == "free":
        if asked and (refused := shaped.intersection(asked)):
            raise InputError(
                f"kinds: with a free spectrum a {min(refused)} radiates exactly like a monopole;"
                " leave it out"
            )
        asked = asked or ("monopole",)
    elif asked is None and len(measurement.wavenumbers) == 1:
        asked = tuple(KINDS.keys() - shaped)
    return tuple(name for name in KINDS if asked is None or name in asked)


def invert(
    measurement: Measurement,
    domain: Domain,
    peaks: Floats | None,
    settings: AutoSettings,
    rng: np.random.Generator,
) -> Inversion:
    """`peaks` of the map only suggest where to start; the priors never see them."""
    identifiable = _most_identifiable(measurement)
    if settings.sources is not None and settings.sources > identifiable:
        raise InputError(
            f"sources: these data can determine at most {identifiable}, not {settings.sources}"
        )
    limit = min(settings.max_sources, identifiable)
    search = Search(build_model(measurement, domain, settings), settings.sources, limit, rng)
    search.run(peaks)
    model, sampler = search.model, settings.sampler
    affordable = 0 if search.fits_poorly() else AFFORDABLE_PRODUCTS / model.cost
    budget = sampler.budget or int(np.clip(affordable, *BUDGET_RANGE))
    goal = Goal(sampler.chains, sampler.ess, sampler.rhat, budget)
    candidates = rank(search, goal, rng)
    best, ranked = candidates[0], explanations(candidates)
    sources, summary = model.describe(best.modes, best.chains, rng)
    unconverged = doubts.convergence(sources, goal, "Raise sampler.budget.")
    notices = [
        *doubts.misfit(summary, measurement),
        *unconverged,
        *doubts.odd_sensors(summary, measurement.sensors),
        *doubts.long_waves(measurement),
        *doubts.count_limit(len(sources), settings, identifiable),
        *doubts.rival(ranked),
        *doubts.edges(sources, domain),
        *doubts.ambiguity(best.modes, model, measurement.sensors),
        *doubts.search_grid(model.coarsening),
        *doubts.covered_sensors(best.modes[0].sources, measurement),
        *doubts.set_aside(search),
    ]
    kinds = kind_probabilities(ranked, model.prior.kinds)
    return Inversion(
        "auto", domain, sources, summary, best.chains, not unconverged, notices, ranked, kinds
    )


def _most_identifiable(measurement: Measurement) -> int:
    """Sources must leave some of the data over to show the noise."""
    present = np.isfinite(measurement.values)
    if measurement.spectrum == "flat":
        return int(present.any(axis=0).sum()) // (measurement.sensors.dimension + 1)
    return int(present.sum(axis=2).max()) // 2
