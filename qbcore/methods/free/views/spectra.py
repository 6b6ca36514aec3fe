"""The whole measurement, with one cell for each wavenumber and pattern of gaps."""

import numpy as np

from qbcore.data.measurement import Measurement
from qbcore.data.snapshots import SnapshotGroup, snapshot_groups
from qbcore.methods.free.views.cells import Cells
from qbcore.methods.free.views.series import cell_energies
from qbcore.support.arrays import Floats, Integers
from qbcore.support.errors import InputError

# Noise below these shares of a cell's own energy, and of the mean, is rounding.
FLOOR_OF_CELL, FLOOR_OF_MEAN = 1e-7, 1e-9
MUCH_LOUDER = 10.0  # a bin whose side lobes matter to its neighbours
BINS_PER_LOBE, FIRST_SIDE_LOBE = 2.0, 2.5  # of a Hann window, in bins


def spectral_cells(measurement: Measurement) -> tuple[Cells, Integers]:
    """Also the indices of the wavenumbers that have data."""
    groups, sensors = snapshot_groups(measurement), measurement.sensors
    if not groups:
        raise InputError("a free spectrum needs snapshots with values at two or more sensors")
    by_band: dict[int, list[SnapshotGroup]] = {}
    for group in groups:
        by_band.setdefault(group.band, []).append(group)
    height, periods = max(len(group.rows) for group in groups), max(map(len, by_band.values()))
    series = np.zeros((len(by_band), len(sensors), periods, height), complex)
    counts = np.zeros((len(by_band), periods))
    present = np.ones((*counts.shape, len(sensors)))
    for band, members in enumerate(by_band.values()):
        for period, group in enumerate(members):
            series[band, :, period, : len(group.rows)] = group.rows.T
            counts[band, period], present[band, period] = group.count, group.present

    kept = np.array(list(by_band))
    wavenumbers, values = measurement.wavenumbers[kept], counts * present.sum(axis=2)
    scale = float(np.sqrt(cell_energies(series).sum() / values.sum()))
    series /= scale
    energy = cell_energies(series) + np.finfo(float).tiny
    floor, width, shared = FLOOR_OF_CELL + FLOOR_OF_MEAN * values / energy, 0.0, 1.0
    if measurement.averaged is not None and len(wavenumbers) > 2:  # they are the bins of an FFT
        width, shared = float(np.median(np.diff(wavenumbers))), BINS_PER_LOBE
        floor += len(sensors) * _leakage(wavenumbers / width, energy[:, 0]) / energy
    gaps = None if present.all() else present
    cells = Cells(
        "spectra", sensors, wavenumbers, series, counts, scale, floor, width, shared, gaps
    )
    return cells, kept


def _leakage(bins: Floats, energy: Floats) -> Floats:
    """(band, 1) energy that the side lobes of a Hann window could bring from much louder bands.

    It carries the phases of another frequency, and so looks like a source somewhere else.
    """
    leaked = np.zeros((len(bins), 1))
    for band, own in enumerate(energy):
        louder = energy > MUCH_LOUDER * own
        apart = np.maximum(np.abs(bins[louder] - bins[band]), FIRST_SIDE_LOBE)
        leaked[band] = energy[louder] @ (np.pi * apart * (apart**2 - 1)) ** -2.0
    return leaked
