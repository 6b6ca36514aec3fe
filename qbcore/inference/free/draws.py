"""From the chains to reported draws: positions scaled by the sandwich, and levels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qbcore.domain import AXES
from qbcore.inference.free.levels import Spectra, column_weights, decibels
from qbcore.inference.free.likelihood import Likelihood
from qbcore.inference.free.summary import free_summary
from qbcore.inference.model import Fit
from qbcore.inference.result import FitSummary, SourceDraws, source_draws
from qbcore.measurement import Measurement
from qbcore.sampling.target import Chains


def describe(
    likelihood: Likelihood,
    measurement: Measurement,
    modes: Sequence[Fit],
    chains: Chains | None,
    rng: np.random.Generator,
) -> tuple[list[SourceDraws], FitSummary]:
    fit, data, dimension = modes[0], likelihood.data, likelihood.prior.dimension
    state = likelihood.restore(fit)
    summary = free_summary(measurement, state.solution, likelihood.dispersion)
    if chains is None:
        return [], summary
    factors = column_weights(data, fit.kinds) / state.lengths**2
    spectra = Spectra.of(
        state.solution, factors, likelihood.owners(fit.kinds), likelihood.dispersion
    )
    widening = likelihood.widening(state, fit.covariance)
    recorded = chains.quantities.reshape(*chains.log_density.shape, len(fit.sources), -1)
    reported = np.empty_like(recorded)
    for index, block in enumerate(likelihood.prior.blocks(fit.kinds)):
        latent, levels = recorded[:, :, index, :-1], recorded[:, :, index, -1]
        centres = np.array([mode.latent[block] for mode in modes])
        own = centres[np.linalg.norm(latent[:, :, None] - centres, axis=-1).argmin(axis=-1)]
        widened = likelihood.positions(own + widening[index] * (latent - own))[:, :, 0]
        reported[:, :, index, :-1] = widened
        reported[:, :, index, -1] = (
            levels.mean()
            + widening[index] * (levels - levels.mean())
            + spectra.total_sd_db(index) * rng.standard_normal(levels.shape)
        )
    chains = replace(chains, quantities=reported.reshape(chains.quantities.shape))
    sources = []
    for index, source in enumerate(fit.sources):
        mode = dict(zip(AXES, source.position.tolist(), strict=False))
        mode["level_db"] = float(decibels(spectra.power[index].sum()))
        spectrum = np.full((3, len(measurement.wavenumbers)), np.nan)
        spectrum[:, data.kept] = spectra.interval(index)
        sources.append(source_draws(source.kind, chains, index * (dimension + 1), mode, spectrum))
    return sources, summary
