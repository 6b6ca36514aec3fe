"""Which of the maps' maxima are worth fitting, by their gain on all wavenumbers."""

import numpy as np

from qbcore.arrays import Floats
from qbcore.inference.free.likelihood import Likelihood
from qbcore.inference.free.proposals import Proposer
from qbcore.inference.model import Fit
from qbcore.maps.steering import MAIN_LOBE, row_energies
from qbcore.physics.green import path_lengths
from qbcore.physics.sources import Source

PROPOSALS = 2
WORTH_FITTING = 0.6  # of the best score


def choose(
    likelihood: Likelihood, proposer: Proposer, fit: Fit, hints: Floats | None
) -> list[Source]:
    solution = likelihood.restore(fit).solution
    points = proposer.positions(solution, likelihood.dispersion)
    if hints is not None:
        points = np.concatenate([points, hints[:8]])
    dispersion = likelihood.dispersion
    scored: list[tuple[float, float, Source]] = []
    for kind in likelihood.prior.kinds:
        columns = likelihood.columns([kind] * len(points), points[None])[0][:, 0]
        evidence = solution.new_evidence(columns / np.sqrt(row_energies(columns))[..., None])
        gains = evidence.gain(evidence.best_snr).reshape(len(columns), len(points), -1)
        # Noise alone gains about a quarter per band and column.
        overall = dispersion.weights @ (gains - 0.25).sum(axis=2)
        in_one_band = np.max(gains.sum(axis=2) / dispersion.within[:, None], axis=0)
        scored += zip(overall, in_one_band, (Source(kind, at) for at in points), strict=True)
    scored.sort(key=lambda entry: -entry[0])
    chosen = [scored[0][2]]
    for gain, _, source in scored[1:]:
        if gain > WORTH_FITTING * scored[0][0] and all(
            other.kind != source.kind
            or np.linalg.norm(other.position - source.position) > likelihood.prior.wavelength / 2
            for other in chosen
        ):
            chosen.append(source)
    chosen = chosen[: PROPOSALS * len(likelihood.prior.kinds)]
    # The flanks of an extended source could otherwise crowd out a weaker source or a tone.
    if clear := [entry for entry in scored if _clear_of(likelihood, fit, entry[2].position)]:
        for _, _, source in (clear[0], max(clear, key=lambda entry: entry[1])):
            if not any(source is other for other in chosen):
                chosen.append(source)
    return chosen


def _clear_of(likelihood: Likelihood, fit: Fit, position: Floats) -> bool:
    """Whether a point is outside the main lobe of every source, where that is loudest."""
    points = np.array([position, *(source.position for source in fit.sources)])
    paths = path_lengths(likelihood.data.sensors, points, likelihood.data.wavenumbers)
    powers = likelihood.data.energy[:, None] * (fit.nuisance > 0) + np.finfo(float).tiny
    wavenumbers = likelihood.data.wavenumbers @ powers / powers.sum(axis=0)
    spreads = np.std(paths[1:] - paths[0], axis=1)[likelihood.owners(fit.kinds)]
    return bool(np.all(wavenumbers * spreads > MAIN_LOBE))
