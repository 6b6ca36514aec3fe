"""The domain as the places that an array can tell apart, and how it must therefore be searched."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qbcore.data.sensors import Sensors
from qbcore.methods.free.limits import Limits
from qbcore.methods.free.views.cells import Cells
from qbcore.methods.maps.boxes import FINE_ENOUGH, Boxes, partition
from qbcore.methods.maps.delays import chosen_pairs
from qbcore.physics.media.free_space import medium_of
from qbcore.support.arrays import Integers

MOST_PRODUCTS = 8e8  # boxes times bands times sensors squared, for steering at every box
MOST_STEERED_BOXES = 20_000  # with more beams than this, a single frequency has many rivals
MOST_PAIRS = 300  # all those of 25 sensors; with these, side lobes are 25 dB down
INCOHERENT = 0.7  # radians of phase error, beyond which a fit must first align the channels


@dataclass(frozen=True)
class Grid:
    """`sensors` hear only the direct sound, where the medium can tell that from the echoes."""

    sensors: Sensors
    limits: Limits
    wavenumber: float

    @classmethod
    def of(cls, cells: Cells, limits: Limits) -> "Grid":
        direct = medium_of(cells.sensors).direct(cells.sensors)
        return cls(direct or cells.sensors, limits, cells.wavenumber)

    @cached_property
    def pairs(self) -> Integers:
        return chosen_pairs(len(self.sensors), MOST_PAIRS)

    @cached_property
    def boxes(self) -> Boxes:
        return partition(self.sensors, self.limits.domain, self.wavenumber, len(self.pairs.T))

    @cached_property
    def coarseness(self) -> float:
        """How many times too large the boxes are for steering at their centres."""
        return float(self.boxes.extents(self.sensors).max() * self.wavenumber / FINE_ENOUGH)

    @property
    def phase_sd(self) -> float:
        return self.wavenumber * self.limits.path_sd

    @property
    def is_coherent(self) -> bool:
        return self.phase_sd < INCOHERENT

    @property
    def can_steer(self) -> bool:
        """Whether phases alone can place a source. Among spread sensors it takes delays."""
        return self.is_coherent and len(self.boxes) < MOST_STEERED_BOXES

    @property
    def by_envelope(self) -> bool:
        """Whether the errors of the paths are so large that their phases say nothing of a place."""
        return self.phase_sd > np.pi

    def by_delay(self, cells: Cells) -> bool:
        """A band that is narrow for the array has no envelope, and so no delays to go by."""
        sensors = self.sensors
        has_delays = cells.is_broadband and np.ptp(cells.wavenumbers) * sensors.aperture > 2 * np.pi
        if not has_delays or sensors.far or medium_of(sensors).is_multipath:
            return False
        is_costly = len(cells.wavenumbers) > self.affordable_bands
        return is_costly or self.coarseness > 1.5 or not self.is_coherent

    @property
    def affordable_bands(self) -> int:
        return int(MOST_PRODUCTS / len(self.boxes) / len(self.sensors) ** 2) + 1
