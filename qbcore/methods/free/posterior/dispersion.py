"""Overdispersion: how much the bands are worth, judged by how far their scores disagree."""

from dataclasses import replace

import numpy as np

from qbcore.methods.free.model.quadratic import Quadratic
from qbcore.methods.free.model.solution import TINY
from qbcore.support.arrays import Floats

BAND_GROUPS = 8
POOLED_FREEDOM = 6.0  # how many of the position's own squares the estimate from all paths is worth


def dispersion_of(paths: Quadratic, path_gradient: Floats) -> float:
    """How many bands are worth one. Reverberation is correlated between neighbouring bands, and
    that shows in how far groups of bands disagree about the paths."""
    shares = paths.shares
    groups = np.minimum((np.cumsum(shares) - shares / 2) * BAND_GROUPS, BAND_GROUPS - 1).astype(int)
    members = np.eye(BAND_GROUPS)[groups].T
    parts = members @ shares
    expected = 1 - np.sum(parts**2)
    if expected < 0.2:  # a tone, or a single wavenumber
        return 1.0
    scores = members @ paths.scores - np.outer(parts, paths.gradient)

    def squares(design: Floats) -> tuple[float, int]:
        powers, patterns = np.linalg.eigh(design @ paths.information @ design.T)
        known = powers > 1e-5 * powers[-1] + TINY
        total = np.sum((scores @ design.T @ patterns[:, known]) ** 2 / powers[known])
        return float(total), known.sum()

    overall, rank = squares(np.eye(scores.shape[1]))
    own, axes = squares(path_gradient)
    freedom = axes * (np.count_nonzero(parts) - 1)
    pooled = freedom * own / max(axes, 1) + POOLED_FREEDOM * overall / max(rank, 1)
    return max(float(pooled / (freedom + POOLED_FREEDOM) / expected), 1.0)


def sandwiched(pattern: Quadratic, least: float, bands_per_error: float) -> Quadratic:
    """A sandwich estimate. Each block's frequency within its bin is random, which is noise along
    one direction only. So a direction whose scores scatter beyond chance counts for that much less.
    """
    scales = np.sqrt(np.abs(np.diag(pattern.information))) + TINY**0.25
    powers, ways = np.linalg.eigh(pattern.information / np.outer(scales, scales))
    known = powers > 1e-9 * powers[-1] + TINY
    ways, roots = ways[:, known], np.sqrt(powers[known])
    white, root = pattern.scores / scales @ (ways / roots), scales[:, None] * ways * roots

    scatter = white - np.outer(pattern.shares, white.sum(axis=0))
    dispersions, ways = np.linalg.eigh(scatter.T @ scatter)
    crowding = len(dispersions) * np.sum(pattern.shares**2)
    by_chance = (1 + np.sqrt(crowding)) ** 2  # the Marchenko-Pastur edge
    # Weights that were estimated from the same scores are too good, by about twice the crowding.
    shared = bands_per_error * (1 + 2 * crowding)
    sds = np.sqrt(np.where(dispersions > by_chance, shared * dispersions, 1))
    white, root, unit = white @ ways / sds, root @ ways / sds, np.eye(len(sds))
    left = dispersion_of(replace(pattern, scores=white, information=unit), unit) if len(sds) else 1
    discounted = replace(pattern, scores=white @ root.T, information=root @ root.T)
    return discounted.scaled(1 / max(least, left))
