"""Which of the maps' maxima are worth fitting, by their gain on all wavenumbers."""

import numpy as np

from qbcore.arrays import Floats
from qbcore.inference.free.likelihood import Likelihood
from qbcore.inference.free.proposals import Proposer
from qbcore.inference.model import Fit
from qbcore.maps.steering import row_energies
from qbcore.physics.green import path_lengths
from qbcore.physics.sources import Source

PROPOSALS = 2
WORTH_FITTING = 0.6  # of the best score
MAIN_LOBE = 3.0  # RMS phase difference across the array, in radians


def choose(
    likelihood: Likelihood, proposer: Proposer, fit: Fit, hints: Floats | None
) -> list[Source]:
    solution = likelihood.restore(fit).solution
    points = proposer.positions(solution, likelihood.dispersion)
    if hints is not None:
        points = np.concatenate([points, hints[:8]])
    scored = []
    for kind in likelihood.prior.kinds:
        columns = likelihood.columns([kind] * len(points), points[None])[0][:, 0]
        evidence = solution.new_evidence(columns / np.sqrt(row_energies(columns))[..., None])
        gains = likelihood.dispersion.weights @ evidence.gain(evidence.best_snr)
        # Noise alone gains about a quarter per band and unit of weight.
        gains = (
            (gains - likelihood.dispersion.weights.sum() / 4).reshape(len(points), -1).sum(axis=1)
        )
        scored += [(gain, Source(kind, at)) for gain, at in zip(gains, points, strict=True)]
    scored.sort(key=lambda entry: -entry[0])
    chosen = [scored[0][1]]
    for gain, source in scored[1:]:
        if gain > WORTH_FITTING * scored[0][0] and all(
            other.kind != source.kind
            or np.linalg.norm(other.position - source.position) > likelihood.prior.wavelength / 2
            for other in chosen
        ):
            chosen.append(source)
    chosen = chosen[: PROPOSALS * len(likelihood.prior.kinds)]
    # The flanks of an extended source could otherwise crowd out a weaker source elsewhere.
    clear = [source for _, source in scored if _clear_of(likelihood, fit, source.position)]
    return chosen + [source for source in clear[:1] if not any(source is c for c in chosen)]


def _clear_of(likelihood: Likelihood, fit: Fit, position: Floats) -> bool:
    """Whether a point is outside the main lobe of every source, where that is loudest."""
    points = np.array([position, *(source.position for source in fit.sources)])
    paths = path_lengths(likelihood.data.sensors, points, likelihood.data.wavenumbers)
    powers = likelihood.data.energy[:, None] * (fit.nuisance > 0) + np.finfo(float).tiny
    wavenumbers = likelihood.data.wavenumbers @ powers / powers.sum(axis=0)
    spreads = np.std(paths[1:] - paths[0], axis=1)[likelihood.owners(fit.kinds)]
    return bool(np.all(wavenumbers * spreads > MAIN_LOBE))
