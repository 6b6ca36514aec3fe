"""How much of the residual is model error, which averaging does not reduce.

Noise that is independent between sensors leaves cross-spectra that shrink as snapshots are added.
Wrong gains, reflections and extended sources leave cross-spectra that do not. Their size gives the
number of snapshots, and of wavenumbers, that the data are worth, and the likelihood is tempered
to those numbers.
"""

from dataclasses import dataclass

import numpy as np

from qbcore.arrays import Complexes, Floats
from qbcore.inference.free.solution import Solution, adjoint
from qbcore.maps.steering import row_energies


@dataclass(frozen=True)
class Dispersion:
    """Per band: snapshots per independent one, and the bands that share its error.

    `structured` is the size (Frobenius norm) of the residual cross-spectra beyond noise.
    """

    within: Floats
    across: Floats
    structured: Floats

    @classmethod
    def none(cls, bands: int) -> "Dispersion":
        return cls(np.ones(bands), np.ones(bands), np.zeros(bands))

    @property
    def weights(self) -> Floats:
        return 1 / (self.within * self.across)


def dispersion(solution: Solution) -> Dispersion:
    data = solution.data
    bands, sensors = len(data.wavenumbers), len(data.sensors)
    # Cross-spectra in noise units, in single precision to halve the memory.
    shapes = np.empty((bands, sensors, sensors), dtype=np.complex64)
    expected = np.empty(bands)
    for band in range(bands):
        blocks = slice(data.starts[band], data.starts[band + 1])
        rows = data.stacked(solution.residual, band) / np.sqrt(solution.noise[band])
        cross = rows.T @ rows.conj()
        # The fit took its own share of the noise out of the residual; put that back.
        columns = solution.projection.columns[blocks]
        spread, gram = solution.spread[blocks], solution.projection.gram[blocks]
        lost = (2 * spread - spread @ gram @ spread) * data.counts[blocks, None, None]
        cross += columns.reshape(-1, sensors).T @ (lost @ columns.conj()).reshape(-1, sensors)
        present = data.present[blocks]
        pairs = (present.T * data.counts[blocks]) @ present
        powers = np.maximum(cross.diagonal().real / np.maximum(pairs.diagonal(), 1), 0)
        np.fill_diagonal(cross, 0)
        np.fill_diagonal(pairs, 0)
        shapes[band], expected[band] = cross, max(powers @ pairs @ powers, pairs.sum())
    sizes = row_energies(shapes.reshape(bands, -1)).astype(float)
    within = np.clip(sizes / expected, 1, np.maximum(data.snapshots, 1))
    structured = np.sqrt(np.maximum(sizes - expected, 0)) * solution.noise
    shapes /= np.sqrt(np.maximum(sizes, expected))[:, None, None].astype(np.float32)
    return Dispersion(within, _sharing(solution, shapes), structured)


def _sharing(solution: Solution, shapes: np.ndarray) -> Floats:
    """Undo each source's own phases. An error that bands share then looks the same in each."""
    sharing = np.ones(len(shapes))
    if len(shapes) == 1:
        return sharing
    columns = solution.data.by_band(solution.projection.columns)
    for phases in np.exp(1j * np.angle(columns)).astype(np.complex64).swapaxes(0, 1):
        aligned = shapes * phases[:, None]
        aligned *= phases.conj()[:, :, None]
        flat = aligned.view(np.float32).reshape(len(shapes), -1)
        sharing = np.maximum(sharing, flat @ flat.sum(axis=0))
    # A source that stands well above the residual in few bands, such as a tone, owes nothing to
    # the error that those bands share with the rest.
    activity = np.log1p(solution.ratios) + 1e-30
    occupied = activity.sum(axis=0) ** 2 / np.sum(activity**2, axis=0)
    prominent = solution.ratios > len(solution.data.sensors) / 4
    return np.minimum(sharing, np.where(prominent, occupied, np.inf).min(axis=1, initial=np.inf))


def amplitude_covariance(solution: Solution) -> Complexes:
    """(band, column, column), summed over snapshots."""
    return solution.data.by_band(solution.amplitudes @ adjoint(solution.amplitudes))


def coherent_error(solution: Solution) -> Floats:
    """Per band, the residual energy that follows the sources' own signals beyond chance."""
    data, width = solution.data, solution.ratios.shape[1]
    covariance = amplitude_covariance(solution)
    covariance = covariance + 1e-9 * solution.misfit[:, None, None] * np.eye(width)
    cross = data.by_band(solution.amplitudes.conj() @ solution.residual)
    following = np.einsum("fpm,fpm->f", cross.conj(), np.linalg.solve(covariance.conj(), cross))
    chance = width / data.snapshots
    excess = (following.real - chance * solution.misfit) / np.maximum(1 - chance, 0.5)
    return np.where(chance < 0.5, np.maximum(excess, 0), 0)
