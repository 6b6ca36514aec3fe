"""Where a further source might be: the peaks of the residual's steered response.

An array that is small for its wavelength is steered at every place that it can tell apart. A wide
one has far too many, and is searched by bounds on its pairs' cross-correlations.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from qbcore.data.sensors import Sensors
from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.residual import Residual
from qbcore.methods.free.search.grid import Grid
from qbcore.methods.free.views.cells import Cells
from qbcore.methods.maps.boxes import FINEST, Boxes, highest_peaks, within_lobe
from qbcore.methods.maps.delays import Correlations
from qbcore.methods.maps.steering import Steering
from qbcore.physics import waves
from qbcore.physics.green import unknowns_of, with_unknowns
from qbcore.physics.media.free_space import medium_of
from qbcore.support.arrays import Complexes, Floats
from qbcore.support.parallel import in_blocks

POINTS_AT_ONCE = 256
LEAST_COVERAGE = 0.05  # of a steering vector, left by the known ones: any nearer, it is one of them
FEWEST_SENSORS = 3.5  # among which the energy of a proposal must be shared
TIGHTER = 5.0  # the positions may be so much better than their tolerance
ALIGNED_SDS, SWEEPS = 3.0, 3  # how far a channel may be shifted into step, and how often
GUESSES = (0.8, -0.8)  # the reflection of a hard wall, and of a soft one
FRINGES = 2  # places to try in the lobe of the highest peak


def propose(grid: Grid, residual: Residual, count: int) -> list[Component]:
    """Monopoles at the highest peaks."""
    cells, unit = residual.cells, 1 / residual.cells.wavenumber
    if grid.by_delay(cells):
        peaks = _by_delay(grid, residual, count)
    else:
        score = _steered(grid, residual)
        places = highest_peaks(score, grid.boxes, grid.sensors, FINEST * unit, 0.5 * unit, count)
        peaks = [Component.at(place, cells.sensors) for place in places]
    fitted = [one.unknowns for one in residual.solution.components if len(one.unknowns)][:1]
    peaks = [replace(one, unknowns=(fitted or [unknowns_of(cells.sensors)])[0]) for one in peaks]
    return peaks + among_fringes(grid, residual, peaks, fitted or guesses(cells))


def guesses(cells: Cells) -> list[Floats]:
    """Of the medium's unknowns, for as long as no source has shown them."""
    count = len(unknowns_of(cells.sensors))
    return [np.full(count, guess) for guess in GUESSES[: 1 + count]]


def among_fringes(
    grid: Grid, residual: Residual, peaks: list[Component], unknowns: list[Floats]
) -> list[Component]:
    """The best places in the main lobe of each peak, once its echoes are steered at too."""
    sensors, unit, found = residual.cells.sensors, 1 / grid.wavenumber, list[Component]()
    if medium_of(grid.sensors).is_multipath or not residual.cells.is_multipath:
        return found
    steered = _steered(grid, residual)
    for rank, peak in enumerate(peaks if grid.is_coherent else []):
        boxes = within_lobe(grid.boxes, grid.sensors, sensors, peak.position, unit)
        for guess in unknowns:
            score = partial(steered, sensors=with_unknowns(sensors, guess))
            best = highest_peaks(score, boxes, sensors, np.inf, unit, 1 if rank else FRINGES)
            found += [replace(peak, position=at, unknowns=guess) for at in best]
    return found


def _at_sensors(whitener: Floats, *white: Floats) -> Floats:
    """The matrices, stacked, whose quadratic forms in a are those of these in the whitened a."""
    narrow = whitener.astype(np.float32)
    return np.hstack([narrow @ one @ narrow.mT for one in white])


def _steered(grid: Grid, residual: Residual) -> Callable[..., Floats]:
    """The sum over bands of a^H excess a / a^H expected a: the mean SNR of a further source."""
    cells, snapshots = residual.cells, residual.counts.sum(axis=1)
    # With too many bands for the boxes, those with the most left in them stand for the rest.
    bands = np.sort(np.argsort(-residual.structure / snapshots)[: grid.affordable_bands])

    def loaded(whitener: Floats, excess: Floats, expected: Floats, counts: Floats) -> Floats:
        loading = LEAST_COVERAGE * counts[:, None, None] * np.eye(len(cells.sensors))
        return _at_sensors(whitener, excess, expected + loading.astype(np.float32))

    background = residual.solution.background
    forms = background.with_whitener(loaded, residual.excess, residual.expected(), snapshots)
    forms = forms[bands] if len(bands) < len(forms) else forms

    def part(centres: Floats, sensors: Sensors) -> Floats:
        steering = Steering(sensors, centres, cells.wavenumbers)
        taken, coverage = steering.forms(cells.wavenumbers[bands], forms).swapaxes(0, 1)
        total = np.sum(taken / np.maximum(coverage, 1e-30), axis=0, dtype=float)
        # A point beside one sensor would explain that channel's noise, and nothing else.
        vectors = steering.at(cells.wavenumbers[bands[-1]])
        sharing = 1 / np.sum(np.abs(vectors) ** 4, axis=1).clip(1e-30)
        return np.where(sharing > min(FEWEST_SENSORS, 0.8 * len(sensors)), total, -np.inf)

    def score(boxes: Boxes, sensors: Sensors = grid.sensors) -> Floats:
        centres = boxes.centres
        parts = in_blocks(lambda some: part(centres[some], sensors), len(boxes), POINTS_AT_ONCE)
        return np.where(medium_of(sensors).holds(centres), np.concatenate(parts), -np.inf)

    return score


def _by_delay(grid: Grid, residual: Residual, count: int) -> list[Component]:
    cells, sensors, slack, found = residual.cells, grid.sensors, grid.limits.path_sd, []
    both = residual.solution.background.with_whitener(_at_sensors, residual.excess)
    levels = np.sqrt(residual.solution.background.powers, dtype=np.float32)
    both *= levels[:, :, None] * levels[:, None]  # so that all channels count alike
    spectra, reach = (both + both.mT) + 1j * (both - both.mT), sensors.aperture + 2 * slack
    pairs, unit = spectra[:, *grid.pairs], 1 / cells.wavenumber
    correlations = Correlations.of(sensors, grid.pairs, pairs, cells.wavenumbers, reach)
    for sd in (slack, slack / TIGHTER) if grid.by_envelope else (slack,):

        def bounds(boxes: Boxes, sd: float = sd) -> Floats:
            return correlations.bounds(boxes.centres, boxes.halves, sd)

        finest, lobe = max(FINEST * unit, sd / 8), 2 * unit + sd
        for place in highest_peaks(bounds, grid.boxes, sensors, finest, lobe, count):
            peak = Component.at(place, sensors)
            found.append(peak if grid.is_coherent else _aligned(peak, cells, spectra, sd))
    return found


def _aligned(peak: Component, cells: Cells, spectra: Complexes, sd: float) -> Component:
    """With path errors that bring the channels into step: by envelopes first, then by phase."""
    wavenumbers, count = cells.wavenumbers, len(cells.sensors)
    turns = np.exp(1j * wavenumbers[:, None] * peak.paths(cells))
    steered = spectra * turns.conj()[:, :, None] * turns[:, None] * (1 - np.eye(count))
    step = 2 * np.pi / wavenumbers.max() / 12
    reach = int(min(np.ceil(ALIGNED_SDS * sd / step), 400))
    offsets = np.arange(-reach, reach + 1)
    phases = np.outer(wavenumbers, np.arange(-2 * reach, 2 * reach + 1) * step)
    shifts = waves.steering(phases, np.ones(phases.shape, np.float32), -1.0)
    tables = np.tensordot(steered.astype(np.complex64), shifts, (0, 0))
    plausible = np.exp(-((offsets * step / (ALIGNED_SDS * sd)) ** 2) / 2)
    chosen, others = np.zeros(count, dtype=int), np.arange(count)[:, None]
    for part in (np.abs, np.real):
        for channel in np.tile(np.arange(count), SWEEPS):
            sums = part(tables[channel, others, offsets - chosen[:, None] + 2 * reach]).sum(axis=0)
            chosen[channel] = offsets[np.argmax(sums * plausible)]
    return replace(peak, path_errors=(chosen - chosen.mean()) * step)
