"""What is left of the data once the known signals are gone, with their echoes.

Regressing the channels on a signal removes all that is coherent with it, from any direction. So a
reflection, or a wrong gain, leaves nothing that could pass for a further signal. CLEAN-SC
(Sijtsma, 2007) rests on the same fact.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qbcore.methods.free.model.components import HANN_VARIANCE, Component
from qbcore.methods.free.model.kernel import signal_posterior
from qbcore.methods.free.model.solution import TINY, Solution, diagonal, grams, summed
from qbcore.methods.free.views.series import (
    applied,
    cell_energies,
    less,
    over_bands,
    products,
    scaled,
)
from qbcore.methods.maps.steering import packed, row_energies
from qbcore.support.arrays import Complexes, Floats

# Three-point Gauss-Hermite quadrature over a bin, for a window with twice Hann's variance: the
# distance in bins of the outer points, and the weight of each.
EDGE, EDGE_WEIGHT = np.sqrt(3 * 2 * HANN_VARIANCE), 1 / 6
LATE_PER_EARLY = 3.0  # the most reverberation beyond a block, for each unit within it. Empirical


@dataclass(frozen=True)
class Capture:
    """For each cell: the energy that a candidate could take, the `rest` that it would leave, and
    the numbers of snapshots and of values behind those."""

    taken: Floats
    rest: Floats
    snapshots: Floats
    values: Floats

    @cached_property
    def noise(self) -> Floats:
        return self.rest / np.maximum(self.values - self.snapshots, 1e-9)

    @cached_property
    def excess(self) -> Floats:
        """The energy taken beyond what noise would give."""
        return np.maximum(self.taken - self.snapshots * self.noise, 0)

    @cached_property
    def gain(self) -> Floats:
        """In log-likelihood, at the candidate's best power."""
        snr = self.excess / (self.snapshots * self.noise + TINY)
        left = (self.rest + self.taken / (1 + snr)) / (self.rest + self.taken)
        return -self.snapshots * np.log1p(snr) - self.values * np.log(left)


class Residual:
    """One that `keeps_echoes` still holds what is coherent with the known signals, such as a copy.

    C is the covariance of the known signals and the noise, over sigma^2.
    """

    def __init__(self, solution: Solution, keeps_echoes: bool = False) -> None:
        self.solution, self.cells, self.keeps_echoes = solution, solution.cells, keeps_echoes
        self._data, energy = solution.background.data, solution.background.energy
        self.counts, self.values = self.cells.counts, self.cells.values
        if solution.components and not keeps_echoes:
            self._data, energy, used = _without_echoes(solution)
            spare = np.maximum(1 - used / self.cells.snapshots, 0.05)[:, None]
            self.counts, self.values = self.counts * spare, self.values * spare
        self._steering, self._snr = _over_bins(solution)

        def fitted(data: np.ndarray, steering: Complexes, gram: Complexes, snr: Floats) -> tuple:
            beams = np.asarray(applied(steering.conj(), data), complex)
            signals, covariance, explained, _ = signal_posterior(gram, beams, snr)
            return signals.astype(data.dtype, copy=False), covariance, explained

        gram = grams(self._steering, self.cells.present)
        found = over_bands(fitted, self._data, self._steering, gram, self._snr)
        self._signals, self._covariance, explained = found
        self.misfit = np.maximum(energy - explained, 0)
        self.explained = np.maximum(solution.background.energy - self.misfit, 0)

    def capture(self, candidate: Component) -> Capture:
        """A steering vector c takes |c^H C^-1 y|^2 / c^H C^-1 c."""
        cells = self.cells
        vector = self.solution.background.whiten(candidate.steering(cells)[:, None])
        vector /= (np.sqrt(row_energies(vector)) + TINY)[..., None]
        seen = vector if cells.present is None else vector * cells.present
        overlaps = seen @ self._steering.conj().mT
        outer = overlaps[..., :, None] * overlaps[..., None, :].conj()
        known = np.vecdot(*(one.reshape(*one.shape[:2], -1) for one in (outer, self._covariance)))
        beam = applied(vector.conj(), self._data)
        if cells.present is None:
            beam -= applied(overlaps.conj(), self._signals)
        else:
            beam[:, 0] -= np.einsum("btc,bctr->btr", overlaps.conj(), self._signals)
        length = np.maximum(row_energies(seen) - known.real, 1e-12)
        taken = np.minimum(cell_energies(beam) / length, self.misfit)
        return Capture(taken, self.misfit - taken + self.solution.floor, self.counts, self.values)

    def expected(self) -> Floats:
        """The sum of C^-1 over the snapshots, `packed` as (band, sensor, sensor)."""
        identity = np.eye(len(self.cells.sensors))

        def sums(
            _: Any, counts: Floats, covariance: Complexes, steering: Complexes, present: Any
        ) -> tuple:
            if present is None:
                whole = counts.sum(axis=1)[:, None, None]
                absorbed = steering.mT @ summed(covariance, counts) @ steering.conj()
            else:
                whole, seen = counts[:, None] @ present, steering[:, None] * present[:, :, None]
                weighted = counts[:, :, None, None] * covariance @ seen.conj()
                absorbed = np.einsum("btcm,btcn->bmn", seen, weighted, optimize=True)
            return ((identity * whole - packed(absorbed)).astype(np.float32),)

        known = self._covariance, self._steering, self.cells.present
        return over_bands(sums, self._data, self.counts, *known)[0]

    @cached_property
    def excess(self) -> Floats:
        """The residual's cross-spectra in units of the noise, less those `expected` of noise.

        a^H excess a is the slope of the log-likelihood in the power of a further source a.
        """
        noise = (self.misfit + self.solution.floor) / np.maximum(self.values, TINY**0.25)

        def sums(data: np.ndarray, factors: Floats, *known: Any) -> tuple:
            left = scaled(less(data, *known), factors)
            return (packed(products(left, left).conj()).astype(np.float32),)

        known = self._signals, self._steering, self.cells.present
        (spectra,) = over_bands(sums, self._data, (self.counts > 0) * noise**-0.5, *known)
        return spectra - self.expected()

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats]:
        """Per band, the squared norm of the `excess`, and what noise would give."""
        sensors = self.cells.values / np.maximum(self.cells.counts, TINY)
        unfitted = np.maximum(sensors - np.sum(self._snr / (1 + self._snr), axis=2), 1)
        chance = np.sum(self.counts * unfitted**2, axis=1) + TINY
        return row_energies(self.excess).sum(axis=1, dtype=float), chance

    @cached_property
    def dispersion(self) -> Floats:
        """Per band, how many snapshots are worth one, judged by the structure that is left."""
        sizes, chance = self._sizes
        return np.clip(sizes / chance, 1, np.maximum(self.counts.sum(axis=1), 1))

    @property
    def structure(self) -> Floats:
        """Per band, in noise units: the most energy that one further pattern could hold.

        A single snapshot cannot show that its residual is noise, so there all of it counts.
        """
        sizes, chance = self._sizes
        shown = np.maximum(1 - 1 / np.maximum(self.counts.sum(axis=1), TINY), 0)
        return np.sqrt(np.maximum(sizes - shown * chance, 0))

    @property
    def indirect_share(self) -> float:
        """Early echoes, late ones and other structure, over the direct sound. Bands with a source
        count alike."""
        energy, noise = diagonal(self.solution.energy), self.values.sum(axis=1)
        early = len(self.cells.sensors) * np.sum(energy * self.solution.echo_variance, axis=1)
        late = np.minimum(noise, LATE_PER_EARLY * early)  # few sensors cannot tell it from noise
        structured = np.maximum(self.structure, noise * (1 - 1 / self.dispersion))
        direct = energy.sum(axis=1)
        weights = direct / (direct + noise) ** 2
        return float(weights @ (early + late + structured) / (weights @ direct + TINY**0.25))


def _without_echoes(solution: Solution) -> tuple[np.ndarray, Floats, Floats]:
    """The data less S e, the cells' energies then, and the number of each band's snapshots that
    fitting e uses up."""
    data = np.empty_like(solution.background.data)
    known = solution.signals, solution.echoes, solution.cells.present, data
    (energy,) = over_bands(
        lambda *given: (cell_energies(less(*given)),), solution.background.data, *known
    )
    return data, energy, len(solution.components) - diagonal(solution.discount).sum(axis=1)


def _over_bins(solution: Solution) -> tuple[Complexes, Floats]:
    """The steering vectors and their signal-to-noise ratios, with two more for each source: by
    those it differs, towards the edges of a bin, from what it is at the centre."""
    cells, vectors, snr = solution.cells, [solution.steering], [solution.snr]
    shifts = np.array([-EDGE, EDGE]) * cells.bin_width
    for index, one in enumerate(solution.components):
        if not one.has_place or not cells.bin_width:
            continue
        paths, centre = one.paths(cells) + cells.delays, one.at_centres(cells)[:, None]
        edges = centre
        if cells.smears:
            wavenumbers = np.maximum(cells.wavenumbers + shifts[:, None], cells.bin_width / 4)
            edges = np.stack([one.pattern_at(cells, side) for side in wavenumbers], axis=1)
        changes = edges * np.exp(1j * np.outer(shifts, paths - paths.mean())) - centre
        white = solution.background.whiten(changes) / solution.norms[:, index, None, None]
        energies = row_energies(white) + TINY
        vectors.append(white / np.sqrt(energies)[..., None])
        snr.append(EDGE_WEIGHT * solution.snr[:, :, index, None] * energies[:, None])
    return np.concatenate(vectors, axis=1), np.concatenate(snr, axis=2)
