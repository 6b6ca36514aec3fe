"""The posterior density for batches of positions, at the powers of one fit."""

import numpy as np

from qbcore.arrays import Floats
from qbcore.inference.free.kernel import reduce_blocks
from qbcore.inference.free.levels import column_weights, decibels
from qbcore.inference.free.likelihood import Likelihood
from qbcore.inference.free.occam import occam_term
from qbcore.inference.free.solution import adjoint
from qbcore.inference.model import Fit
from qbcore.inference.prior import log_standard_normal
from qbcore.maps.steering import row_energies
from qbcore.parallel import in_blocks
from qbcore.sampling.target import Target

BLOCK_VALUES = 400_000


def batched_target(likelihood: Likelihood, fit: Fit) -> Target:
    """Quantities: each source's latent coordinates and level in turn."""
    data, kinds = likelihood.data, fit.kinds
    members = np.eye(len(kinds))[likelihood.owners(kinds)]
    occam = occam_term(likelihood.restore(fit).solution, likelihood.dispersion)
    roots = np.sqrt(np.maximum(fit.nuisance, 1e-8))[:, None]
    conjugate_rows = adjoint(data.rows)
    factors = (column_weights(data, kinds) / data.snapshots[:, None])[:, None]
    energy, floor, values = data.energy[:, None], data.floor[:, None], data.values[:, None]

    def evaluate_block(latent: Floats) -> Floats:
        columns, _ = likelihood.columns(kinds, likelihood.positions(latent))
        scales = data.by_block(roots / np.sqrt(row_energies(columns)))
        if not data.complete or len(data.bands) > len(columns):
            columns = data.by_block(columns) * data.present[:, None, None]
        overlap = columns.reshape(len(columns), -1, columns.shape[3]) @ conjugate_rows
        overlap = np.conjugate(overlap, out=overlap).reshape(*columns.shape[:3], -1)
        volume, fitted, power, variance = reduce_blocks(columns, overlap, scales)
        misfit = np.maximum(energy - data.by_band(fitted), 0) + floor
        per_band = -data.by_band(data.counts[:, None] * volume)
        per_band -= values * np.log(misfit / (energy + floor))
        unsure = data.by_band(data.counts[:, None, None] * variance) * (misfit / values)[..., None]
        levels = decibels(np.sum((data.by_band(power) + unsure) * factors, axis=0) @ members)
        each = np.dstack([latent.reshape(*levels.shape, -1), levels]).reshape(len(latent), -1)
        return np.column_stack([likelihood.dispersion.weights @ per_band, each])

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        step = max(BLOCK_VALUES // (len(members) * data.present.size), 4)
        results = np.concatenate(
            in_blocks(lambda block: evaluate_block(points[block]), len(points), step)
        )
        log_density = results[:, 0] + occam + log_standard_normal(points)
        return np.where(np.isfinite(log_density), log_density, -np.inf), results[:, 1:]

    return Target(evaluate, likelihood.prior.blocks(kinds))
