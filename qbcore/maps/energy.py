"""The map for free spectra, which sums energies over wavenumbers and snapshots."""

from dataclasses import dataclass

import numpy as np

from qbcore.arrays import Floats
from qbcore.domain import Axes, grid_points, grid_shape, grid_size
from qbcore.maps.steering import Steering, row_energies
from qbcore.measurement import Measurement
from qbcore.parallel import in_blocks
from qbcore.snapshots import SnapshotGroup, snapshot_groups

BLOCK_VALUES = 65_536
TOLERANCE = 1e-7  # of the total energy: the rounding of single precision


@dataclass(frozen=True)
class _Modes:
    """A group's matrix, as its largest modes (conjugated, in columns) plus a multiple of I."""

    columns: np.ndarray
    floor: float
    present: np.ndarray | None


def energy_map(measurement: Measurement, axes: Axes) -> Floats:
    """The share of the energy that one monopole at each grid point explains: between 0 and 1."""
    groups = snapshot_groups(measurement)
    total = sum(row_energies(group.rows).sum() for group in groups)
    bands: dict[int, list[_Modes]] = {}
    for group in groups:
        bands.setdefault(group.band, []).append(_modes(group, total, TOLERANCE / len(groups)))

    def part(block: slice) -> Floats:
        points = grid_points(axes, block)
        steering = Steering(measurement.sensors, points, measurement.wavenumbers)
        share = np.zeros(len(points))
        for band, members in bands.items():
            vectors = steering.at(measurement.wavenumbers[band])
            powers = None
            for modes in members:
                energy = row_energies(vectors @ modes.columns)
                if modes.present is not None:
                    powers = np.abs(vectors) ** 2 if powers is None else powers
                    energy /= powers @ modes.present
                share += energy + modes.floor
        return share

    block_size = BLOCK_VALUES // len(measurement.sensors)
    parts = in_blocks(part, grid_size(axes), block_size, "map")
    return np.concatenate(parts).reshape(grid_shape(axes))


def _modes(group: SnapshotGroup, total: float, tolerance: float) -> _Modes:
    _, singular, vectors = np.linalg.svd(group.rows / np.sqrt(total), full_matrices=False)
    energies = singular**2
    complete = bool(group.present.all())
    floor = energies[-1] if complete and len(energies) == len(group.present) else 0.0
    kept = energies - floor > tolerance
    columns = vectors[kept].conj().T * np.sqrt(energies[kept] - floor)
    return _Modes(
        np.ascontiguousarray(columns, dtype=np.complex64),
        float(floor),
        None if complete else group.present.astype(np.float32),
    )
