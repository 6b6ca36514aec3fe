"""A time-frequency cell is one wavenumber, over a period in which the powers are steady."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from qbcore.data.sensors import Sensors
from qbcore.physics.media.free_space import medium_of
from qbcore.support.arrays import Floats, Integers

FEWEST_BROADBAND = 4
FEWEST_BINS = 12  # fewer are more likely lines that were picked from a finer spectrum


@dataclass(frozen=True, eq=False)
class Cells:
    """`series` is (band, sensor, period, row), in units of `scale`. A band is one wavenumber.

    The outer products of a cell's rows add up to those of its `counts` (band, period) snapshots.
    """

    view: Literal["frames", "lines", "spectra"]
    sensors: Sensors
    wavenumbers: Floats
    series: np.ndarray
    counts: Floats
    scale: float
    floor: Floats | float  # the share of each cell's energy below which nothing is believed
    bin_width: float  # the step in wavenumber of an FFT, or 0
    bands_per_error: float = 1.0  # so many bands share their chance errors
    present: Floats | None = None  # (band, period, sensor): 0 in gaps, if there are any
    times: Floats | None = None  # of the frames' periods, in seconds
    delays: Floats | float = 0.0  # paths by which late channels were mended, at the bins' centres

    @cached_property
    def values(self) -> Floats:
        """The number of independent complex values in each cell."""
        seen = len(self.sensors) if self.present is None else self.present.sum(axis=2)
        return self.counts * seen

    @cached_property
    def snapshots(self) -> Floats:
        """In each band."""
        return self.counts.sum(axis=1) + 1e-30

    @cached_property
    def wavenumber(self) -> float:
        """The RMS."""
        return float(np.sqrt(np.mean(self.wavenumbers**2)))

    @property
    def is_broadband(self) -> bool:
        """With fewer bands, a channel's errors cannot be told from echoes, and count as those.

        So too in tones. With gaps they could follow the snapshots in which that channel is seen.
        """
        is_whole = self.present is None and self.view != "lines"
        return is_whole and len(self.wavenumbers) >= FEWEST_BROADBAND

    @property
    def is_multipath(self) -> bool:
        return medium_of(self.sensors).is_multipath

    @property
    def is_averaged(self) -> bool:
        """Whether there is more than one block."""
        return bool(self.snapshots.max() > 1.5)

    @cached_property
    def smears(self) -> bool:
        """Whether these are averages over bins, across which the medium has echoes that turn."""
        is_known = self.is_multipath and medium_of(self.sensors).is_analytic
        are_bins = self.bin_width and len(self.wavenumbers) >= FEWEST_BINS
        return bool(is_known and are_bins and self.is_averaged)

    def during(self, periods: Integers) -> "Cells":
        """Of frames."""
        assert self.times is not None
        series, counts = self.series.take(periods, axis=2), self.counts.take(periods, axis=1)
        return replace(self, series=series, counts=counts, times=self.times[periods])
