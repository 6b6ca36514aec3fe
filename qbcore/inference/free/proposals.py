"""New sources from energy maps of the residual, one octave at a time.

Each octave has a grid as fine as the array's beam needs there, so low octaves are cheap, and a few
of its wavenumbers are mapped. The maxima are then scored on all wavenumbers.
"""

from dataclasses import dataclass

import numpy as np

from qbcore.arrays import Floats, Integers
from qbcore.domain import Axes, Domain, grid_points, grid_shape, grid_size, points_at
from qbcore.inference.free.data import FreeData
from qbcore.inference.free.model_error import Dispersion
from qbcore.inference.free.solution import Solution
from qbcore.maps.peaks import local_maxima
from qbcore.maps.steering import Steering, beam_widths, row_energies
from qbcore.parallel import in_blocks

SPACING = 0.9  # in beam widths
MOST_GRID_VALUES = 2e7  # grid points times sensors
MAP_VALUES = 2e7  # grid points times sensors times wavenumbers, in one octave
BANDS_PER_OCTAVE = (2, 16)
MOST_MODES = 8
MAXIMA_PER_OCTAVE = 6
ZOOMS = 2
BLOCK_VALUES = 65_536


@dataclass(frozen=True)
class _Octave:
    bands: Integers
    axes: Axes
    coarsening: float


@dataclass(frozen=True)
class _Beam:
    """One band's residual: `columns` holds its modes, then the fitted sources, conjugated."""

    wavenumber: float
    columns: np.ndarray
    modes: int
    floor: float
    worth: float


class Proposer:
    def __init__(self, data: FreeData, domain: Domain) -> None:
        self.data, self.domain = data, domain
        octave_of = np.floor(np.log2(data.wavenumbers[-1] / data.wavenumbers) + 1e-9)
        self.octaves = []
        for octave in np.unique(octave_of):
            bands = np.flatnonzero(octave_of == octave)
            spacing = SPACING * beam_widths(data.sensors, domain, data.wavenumbers[bands[-1]])
            grid = domain.axes_with_spacing(spacing, MOST_GRID_VALUES / len(data.sensors))
            self.octaves.append(_Octave(bands, *grid))

    @property
    def coarsening(self) -> float:
        """That of the finest octave that holds a fair share of the energy."""
        energies = [self.data.energy[octave.bands].sum() for octave in self.octaves]
        return min(
            octave.coarsening
            for octave, energy in zip(self.octaves, energies, strict=True)
            if energy >= max(energies) / 10
        )

    def positions(self, solution: Solution, dispersion: Dispersion) -> Floats:
        found = []
        for octave in self.octaves:
            beams = [
                self._beam(solution, dispersion, band) for band in self._bands(solution, octave)
            ]
            scores = np.concatenate(
                in_blocks(
                    lambda block, beams=beams, axes=octave.axes: self._scores(  # type: ignore[misc]
                        beams, grid_points(axes, block)
                    ),
                    grid_size(octave.axes),
                    BLOCK_VALUES // len(self.data.sensors),
                )
            )
            maxima = local_maxima(scores.reshape(grid_shape(octave.axes)), MAXIMA_PER_OCTAVE)
            found.append(self._zoom(beams, points_at(octave.axes, maxima), octave))
        return np.concatenate(found)

    def _zoom(self, beams: list[_Beam], points: Floats, octave: _Octave) -> Floats:
        """Halve the spacing around each maximum until it is well inside the beam."""
        steps = tuple(np.array([-1, 0, 1] if len(axis) > 1 else [0]) for axis in octave.axes)
        offsets = grid_points(steps) * [np.ptp(axis[:2]) for axis in octave.axes]
        for _ in range(ZOOMS + int(np.log2(octave.coarsening))):
            offsets = offsets / 2
            around = np.clip(points[:, None] + offsets, self.domain.lower, self.domain.upper)
            scores = self._scores(beams, around.reshape(-1, points.shape[1]))
            points = around[np.arange(len(points)), scores.reshape(len(points), -1).argmax(axis=1)]
        return points

    def _bands(self, solution: Solution, octave: _Octave) -> Integers:
        """Half where the residual is most like a source, which finds tones; half spread evenly."""
        affordable = MAP_VALUES / (grid_size(octave.axes) * len(self.data.sensors))
        count = int(np.clip(affordable, *BANDS_PER_OCTAVE))
        if count >= len(octave.bands):
            return octave.bands
        concentration = []
        for band in octave.bands:
            rows = self.data.stacked(solution.residual, band)
            pattern = rows[np.argmax(row_energies(rows))]
            pattern = (rows @ pattern.conj()).conj() @ rows
            strongest = np.linalg.norm(rows @ pattern.conj()) / (np.linalg.norm(pattern) + 1e-300)
            # A single snapshot is always wholly concentrated; then loudness decides.
            concentration.append(strongest**2 / solution.misfit[band] ** 0.9)
        spread = ((np.arange(count // 2) + 0.5) * len(octave.bands) / (count // 2)).astype(int)
        return octave.bands[np.union1d(np.argsort(concentration)[count // 2 - count :], spread)]

    def _beam(self, solution: Solution, dispersion: Dispersion, band: int) -> _Beam:
        data = self.data
        blocks = slice(data.starts[band], data.starts[band + 1])
        unit = np.sqrt(solution.misfit[band] / len(data.sensors))
        energies, modes = _leading_modes(data.stacked(solution.residual, band) / unit)
        others = max(len(data.sensors) - len(energies), 1)
        floor = min(max(len(data.sensors) - energies.sum(), 0) / others, energies.min())
        modes = modes * np.sqrt(energies - floor)[:, None]
        # The projection on the fitted sources, averaged over the blocks' gaps.
        factors = np.linalg.cholesky(solution.spread[blocks]).swapaxes(1, 2)
        shares = np.sqrt(data.counts[blocks] / data.snapshots[band])[:, None, None]
        fitted = (shares * factors @ solution.projection.columns[blocks]).reshape(
            -1, modes.shape[1]
        )
        if len(fitted) > 2 * MOST_MODES + len(solution.ratios.T):
            sizes, fitted = _leading_modes(fitted, MOST_MODES + len(solution.ratios.T))
            fitted = fitted * np.sqrt(sizes)[:, None]
        columns = np.concatenate([modes, fitted]).conj().T.astype(np.complex64, order="C")
        worth = data.snapshots[band] * dispersion.weights[band]
        return _Beam(data.wavenumbers[band], columns, len(modes), floor, worth)

    def _scores(self, beams: list[_Beam], points: Floats) -> Floats:
        """About the gain in log-likelihood from a monopole at each point."""
        steering = Steering(self.data.sensors, points, self.data.wavenumbers)
        scores = np.zeros(len(points))
        for beam in beams:
            products = steering.at(beam.wavenumber) @ beam.columns
            unexplained = np.maximum(1 - row_energies(products[:, beam.modes :]), 0.01)
            ratio = np.maximum(
                beam.floor + row_energies(products[:, : beam.modes]) / unexplained, 1
            )
            scores += beam.worth * (ratio - 1 - np.log(ratio))
        return scores


def _leading_modes(rows: np.ndarray, count: int = MOST_MODES) -> tuple[Floats, np.ndarray]:
    """Energies and unit (mode, sensor) patterns, by subspace iteration from the largest rows."""
    if len(rows) > 2 * count:
        basis = rows[np.argsort(row_energies(rows))[-2 * count :]]
        for _ in range(2):
            mixing = np.linalg.qr(rows @ basis.conj().T)[0]
            basis = mixing.conj().T @ rows
        rows = basis
    _, singular, patterns = np.linalg.svd(rows, full_matrices=False)
    return singular[:count] ** 2, patterns[:count]
