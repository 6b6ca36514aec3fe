"""A measurement as equal blocks of rows, so that all wavenumbers are handled at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qbcore.arrays import Complexes, Floats, Integers
from qbcore.errors import InputError
from qbcore.maps.steering import row_energies
from qbcore.measurement import Measurement, Sensors
from qbcore.snapshots import snapshot_groups

# Noise below these shares of a wavenumber's own energy, and of the mean, is not believed.
FLOOR_OF_BAND = 1e-7
FLOOR_OF_MEAN = 1e-9
MUCH_LOUDER = 10.0
FIRST_SIDE_LOBE = 2.5  # in bins


@dataclass(frozen=True)
class FreeData:
    """`rows` is (block, row, sensor) and `present` (block, sensor). A band is one wavenumber.

    Block b belongs to band `bands[b]` and stands for `counts[b]` snapshots. `kept` indexes the
    measurement's wavenumbers that have data. Values are in units of `scale`.
    """

    sensors: Sensors
    wavenumbers: Floats
    kept: Integers
    rows: Complexes
    present: Floats
    counts: Floats
    bands: Integers
    scale: float
    from_fft: bool

    @classmethod
    def of(cls, measurement: Measurement) -> "FreeData":
        groups = snapshot_groups(measurement)
        if not groups:
            raise InputError("a free spectrum needs snapshots with values at two or more sensors")
        height = int(np.ceil(np.mean([len(group.rows) for group in groups])))
        pieces = [(group, start) for group in groups for start in range(0, len(group.rows), height)]
        rows = np.zeros((len(pieces), height, len(measurement.sensors)), dtype=complex)
        for block, (group, start) in zip(rows, pieces, strict=True):
            part = group.rows[start : start + height]
            block[: len(part)] = part
        counts = np.array([group.count * (start == 0) for group, start in pieces])
        present = np.array([group.present for group, _ in pieces], dtype=float)
        kept, bands = np.unique([group.band for group, _ in pieces], return_inverse=True)
        scale = float(np.sqrt(row_energies(rows).sum() / (counts @ present.sum(axis=1))))
        rows /= scale
        wavenumbers = measurement.wavenumbers[kept]
        from_fft = measurement.averaged is not None
        return cls(
            measurement.sensors, wavenumbers, kept, rows, present, counts, bands, scale, from_fft
        )

    @cached_property
    def starts(self) -> Integers:
        return np.searchsorted(self.bands, np.arange(len(self.wavenumbers) + 1))

    def by_band(self, per_block: np.ndarray) -> np.ndarray:
        """Sum over the blocks of each band, along the first axis."""
        if len(self.bands) == len(self.wavenumbers):
            return per_block
        return np.add.reduceat(per_block, self.starts[:-1], axis=0)

    def by_block(self, per_band: np.ndarray) -> np.ndarray:
        return per_band if len(self.bands) == len(self.wavenumbers) else per_band[self.bands]

    def stacked(self, per_block: Complexes, band: int) -> Complexes:
        """All rows of one band, from an array shaped like `rows`."""
        return per_block[self.starts[band] : self.starts[band + 1]].reshape(-1, per_block.shape[2])

    @cached_property
    def complete(self) -> bool:
        return bool(self.present.all())

    @cached_property
    def snapshots(self) -> Floats:
        return self.by_band(self.counts)

    @cached_property
    def values(self) -> Floats:
        """The number of complex values behind each band."""
        return self.by_band(self.counts * self.present.sum(axis=1))

    @cached_property
    def energy(self) -> Floats:
        return self.by_band(row_energies(self.rows).sum(axis=1))

    @cached_property
    def floor(self) -> Floats:
        """Energy added to each band's misfit, below which nothing is believed."""
        floor = FLOOR_OF_BAND * self.energy + FLOOR_OF_MEAN * self.values
        return floor + len(self.sensors) * self._leakage() if self.bin_width else floor

    @cached_property
    def bin_width(self) -> float:
        """In wavenumber. Zero where the data are not, or do not show, the bins of an FFT."""
        known = self.from_fft and len(self.wavenumbers) > 2
        return float(np.median(np.diff(self.wavenumbers))) if known else 0.0

    def _leakage(self) -> Floats:
        """What the side lobes of a Hann window could bring in from much louder bands.

        It carries the phases of another frequency, and so looks like a source somewhere else.
        """
        leaked = np.zeros(len(self.wavenumbers))
        bins = self.wavenumbers / self.bin_width
        for band, energy in enumerate(self.energy):
            louder = self.energy > MUCH_LOUDER * energy
            apart = np.maximum(np.abs(bins[louder] - bins[band]), FIRST_SIDE_LOBE)
            leaked[band] = self.energy[louder] @ (np.pi * apart * (apart**2 - 1)) ** -2.0
        return leaked
