"""Components that improve the fit but cannot be taken for sources of their own."""

import numpy as np

from qbcore.arrays import Booleans, Complexes, Integers
from qbcore.inference.doubts import place
from qbcore.inference.free.model_error import Dispersion, amplitude_covariance, coherent_error
from qbcore.inference.free.occam import log_bayes_factors, occam_term
from qbcore.inference.free.solution import Projection, Solution, diagonal
from qbcore.inference.model import Fit
from qbcore.maps.steering import MAIN_LOBE, row_energies
from qbcore.measurement import Notice
from qbcore.physics.green import Green, path_lengths

NEIGHBOURLY = 0.1  # of what sets a column apart from a neighbour's, the share that extent mimics
UNREMARKABLE = Notice("unremarkable", "")  # an objection that the user need not hear of
BIN_SPREAD = 0.03  # of the energy: the width of FFT bins can make any source this extended
UNRESOLVED = 0.9  # squared correlation of two columns a fifth of a beam apart


def objection(
    fit: Fit, solution: Solution, owners: Integers, dispersion: Dispersion
) -> Notice | None:
    log_factors, _ = log_bayes_factors(solution.own_evidence(), dispersion)
    if min(np.bincount(owners, log_factors)) < 1:
        return Notice("silent", "")
    order = np.argsort(-fit.loudness)
    for rank in range(len(order) - 1, 0, -1):
        index, stronger = order[rank], order[:rank]
        described = (
            f"A component at {place(fit.sources[index].position)},"
            f" {10 * np.log10(fit.loudness.max() / fit.loudness[index]):.0f} dB below source 1,"
        )
        if _is_bin_width(fit, solution, owners, index, stronger):
            return UNREMARKABLE
        if _is_echo(solution, owners == index, np.isin(owners, stronger)):
            return Notice(
                "echo",
                f"{described} repeats the signal of stronger sources and is smaller than the model"
                " error, so it is counted as an echo. Set sources to fit it as a source.",
            )
        if _is_extent(fit, solution, owners, index, stronger, dispersion):
            if (
                solution.data.from_fft
                and dispersion.structured.sum() < BIN_SPREAD * fit.loudness.sum()
            ):
                return UNREMARKABLE
            return Notice(
                "extended_source",
                f"{described} is better explained by stronger sources not being points, so it is"
                " counted as part of them. Set sources to fit it as a source.",
            )
    return None


def _is_bin_width(
    fit: Fit, solution: Solution, owners: Integers, index: int, stronger: Integers
) -> bool:
    """A bin holds a spread of frequencies, which adds d(Phi)/dk to each source's pattern.

    That looks like a faint source just behind or before it, of a size that the bin's width fixes.
    """
    data = solution.data
    if not data.bin_width:
        return False
    positions = np.array([source.position for source in fit.sources])
    paths = path_lengths(data.sensors, positions, data.wavenumbers)
    powers = diagonal(amplitude_covariance(solution)) @ np.eye(len(positions))[owners]
    apart = data.wavenumbers[:, None] * np.std(paths[stronger] - paths[index], axis=1)
    spreads = powers[:, stronger] * paths[stronger].var(axis=1) * data.bin_width**2
    own = solution.own_evidence()
    captured = (own.captured - own.snapshots * solution.noise[:, None])[:, owners == index].sum(
        axis=1
    )
    # Hann's window has a variance of a third of a bin squared, and the others under two thirds.
    explicable = captured < np.sum(spreads * (apart < MAIN_LOBE), axis=1)
    return bool(captured[explicable].sum() > captured.sum() / 2)


def _is_echo(solution: Solution, own: Booleans, stronger: Booleans) -> bool:
    """All of the model error could lie along one steering vector, so up to its size a copy of a
    stronger signal proves nothing."""
    covariance = amplitude_covariance(solution)
    power = diagonal(covariance)[:, own].sum(axis=1)
    cross = covariance[:, stronger][:, :, own]
    ridge = 1e-9 * solution.misfit[:, None, None] * np.eye(stronger.sum())
    known = covariance[:, stronger][:, :, stronger] + ridge
    copied = np.einsum("fpq,fpq->f", cross.conj(), np.linalg.solve(known, cross)).real
    return bool(copied[power < coherent_error(solution)].sum() > power.sum() / 2)


def _is_extent(
    fit: Fit,
    solution: Solution,
    owners: Integers,
    index: int,
    stronger: Integers,
    dispersion: Dispersion,
) -> bool:
    """To first order an extended source is a monopole plus random dipoles at its centre.

    The component is part of its neighbours if, extended, they take over most of its energy and
    have more evidence without it; or if the array can hardly tell its place from theirs.
    """
    data, own = solution.data, owners == index
    positions = np.array([source.position for source in fit.sources])
    green = Green(data.sensors, data.wavenumbers, positions)
    points = _unit(green.value).swapaxes(0, 1)
    dipoles = green.gradient[stronger].transpose(2, 0, 1, 3)
    centres = points[:, stronger, None]
    dipoles = _unit(dipoles - centres * np.vecdot(centres, dipoles)[..., None])
    mimicked = np.sum(np.abs(np.vecdot(dipoles, points[:, index, None, None])) ** 2, axis=2)
    alike = np.abs(np.vecdot(centres[:, :, 0], points[:, index, None])) ** 2
    mimicked /= np.maximum(1 - alike, 1e-9)
    power = np.log1p(solution.ratios[:, own].sum(axis=1))
    if np.any(power @ alike > UNRESOLVED * power.sum()):
        return True
    neighbours = power @ mimicked > NEIGHBOURLY * power.sum()
    if not neighbours.any():
        return False
    extents = dipoles[:, neighbours].reshape(len(points), -1, len(data.sensors))
    # Blocks differ only in their gaps, so this restores each band's columns.
    seen = np.maximum(data.by_band(data.present), 1)[:, None]
    fitted = data.by_band(solution.projection.columns) / seen

    columns = np.concatenate([fitted[:, ~own], extents], axis=1)
    ratios = np.pad(solution.ratios[:, ~own], ((0, 0), (0, extents.shape[1])))
    extended = Solution(Projection.of(data, columns), ratios).with_best_ratios().with_best_ratios()
    left, whole = extended.new_evidence(fitted[:, own]), solution.own_evidence()
    taken = (whole.captured - whole.snapshots * solution.noise[:, None])[:, own]
    if np.sum(left.captured - left.snapshots * extended.noise[:, None]) > taken.sum() / 2:
        return False

    def evidence(found: Solution) -> float:
        return float(dispersion.weights @ found.log_likelihoods) + occam_term(found, dispersion)

    # A source also has to pay for its position.
    block = slice(index * positions.shape[1], (index + 1) * positions.shape[1])
    price = -np.linalg.slogdet(fit.covariance[block, block])[1] / 2
    return bool(evidence(extended) > evidence(solution) - price)


def _unit(columns: Complexes) -> Complexes:
    columns = np.ascontiguousarray(columns)
    return columns / (np.sqrt(row_energies(columns))[..., None] + np.finfo(float).tiny)
