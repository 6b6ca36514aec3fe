"""The direct sound of one source, as the channels record it.

    a_m(k) = Phi(k, x, sensor m) exp(alpha_m + i k delta_m)

alpha are the channels' errors of gain, and delta those of path length: position, clock and speed.
A dipole has -axis . grad Phi in place of Phi.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qbcore.arrays import Complexes, Floats
from qbcore.inference.free.cells import Cells
from qbcore.measurement import Sensors
from qbcore.physics.green import Green, path_lengths
from qbcore.physics.kinds import KINDS
from qbcore.physics.sources import Source

COMMON = "common"  # the kind of a signal that reaches every channel at once; it has no position
NO_SHAPE = np.empty((1, 0))


@dataclass(frozen=True, eq=False)
class Component:
    """`axis` is a unit vector of the kind's strengths: 1 for a monopole.

    A `settled` component was fitted elsewhere and stays put. One that `is_echo` is not counted.
    A common signal has a `polarity` in each channel.
    """

    kind: str
    position: Floats
    axis: Floats
    path_errors: Floats
    gain_errors: Floats
    settled: bool = False
    is_echo: bool = False
    polarity: Floats | float = 1.0

    @classmethod
    def at(cls, position: Floats, sensors: Sensors) -> "Component":
        return cls("monopole", position, np.ones(1), np.zeros(len(sensors)), np.zeros(len(sensors)))

    @classmethod
    def common(cls, sensors: Sensors, polarity: Floats | float = 1.0) -> "Component":
        return replace(cls.at(sensors.centroid, sensors), kind=COMMON, polarity=polarity)

    def exact(self) -> "Component":
        """Free to move, and with no errors of the channels."""
        nothing = np.zeros(len(self.path_errors))
        return replace(self, path_errors=nothing, gain_errors=nothing, settled=False)

    @property
    def has_place(self) -> bool:
        return self.kind != COMMON

    @property
    def is_source(self) -> bool:
        return self.has_place and not self.is_echo

    @property
    def source(self) -> Source:
        return Source(self.kind, self.position)

    def green(self, cells: Cells) -> Green:
        return Green(cells.sensors, cells.wavenumbers, self.position[None])

    def paths(self, cells: Cells) -> Floats:
        """To each sensor, with its errors."""
        exact = path_lengths(cells.sensors, self.position[None], cells.wavenumbers)[0]
        return exact * self.has_place + self.path_errors

    def path_gradient(self, cells: Cells) -> Floats:
        """(axis, sensor)"""
        return self.green(cells).path_gradient[0] * self.has_place

    def _response(self, cells: Cells) -> Complexes:
        return np.exp(self.gain_errors + 1j * cells.wavenumbers[:, None] * self.path_errors)

    def basis(self, cells: Cells) -> Complexes:
        """The (strength, band, sensor) fields of which `axis` takes a sum."""
        if not self.has_place:
            return (self.polarity * self._response(cells))[None]
        return KINDS[self.kind].columns(self.green(cells), NO_SHAPE)[0] * self._response(cells)

    def column(self, cells: Cells) -> Complexes:
        """a, as (band, sensor)."""
        return np.tensordot(self.axis, self.basis(cells), 1)

    def derivatives(self, cells: Cells) -> Complexes:
        """Of a in the position: (band, axis, sensor)."""
        if not self.has_place:
            return np.zeros((len(cells.wavenumbers), *cells.sensors.coordinates.T.shape), complex)
        slopes = KINDS[self.kind].derivatives(self.green(cells), NO_SHAPE)[0]
        return (np.tensordot(self.axis, slopes, 1) * self._response(cells)).swapaxes(0, 1)


def all_columns(components: Sequence[Component], cells: Cells) -> Complexes:
    """(band, component, sensor)"""
    columns = np.empty((len(cells.wavenumbers), len(components), len(cells.sensors)), complex)
    for index, component in enumerate(components):
        columns[:, index] = component.column(cells)
    return columns
