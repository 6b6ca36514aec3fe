"""The direct sound of one source, as the channels record it.

    a_m(k) = Phi(k, x, sensor m) exp(alpha_m + i k delta_m)

alpha are the channels' errors of gain, and delta those of path length: position, clock and speed.
A dipole has -axis . grad Phi in place of Phi.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from qbcore.arrays import Complexes, Floats
from qbcore.inference.free.cells import Cells
from qbcore.measurement import Sensors
from qbcore.physics.green import (
    aperture_of,
    green_of,
    path_gradients,
    path_lengths,
    unknowns_of,
    with_unknowns,
)
from qbcore.physics.kinds import KINDS
from qbcore.physics.media.base import Green
from qbcore.physics.sources import Source

COMMON = "common"  # the kind of a signal that reaches every channel at once; it has no position
NO_SHAPE = np.empty((1, 0))
RANGE_STEP = 0.3  # of the distance from the array, where the phases hardly change with it


@dataclass(frozen=True, eq=False)
class Component:
    """`axis` is a unit vector of the kind's strengths: 1 for a monopole.

    A `settled` component was fitted elsewhere and stays put. One that `is_echo` is not counted.
    A common signal has a `polarity` in each channel. `unknowns` are the medium's, once fitted.
    """

    kind: str
    position: Floats
    axis: Floats
    path_errors: Floats
    gain_errors: Floats
    settled: bool = False
    is_echo: bool = False
    polarity: Floats | float = 1.0
    unknowns: Floats = field(default_factory=lambda: np.empty(0))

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

    def stiffness(self, sensors: Sensors) -> float:
        """The curvature that keeps a step short along what the array cannot resolve."""
        if sensors.far:  # directions resolve every axis alike, or not at all
            return 1e-6 / (1 + float(self.position @ self.position))
        distance = np.linalg.norm(sensors.coordinates - self.position, axis=1).mean()
        return float((RANGE_STEP * distance) ** -2)

    def green(self, cells: Cells) -> Green:
        sensors = with_unknowns(cells.sensors, self.unknowns)
        return green_of(sensors, cells.wavenumbers, self.position[None])

    def medium_values(self, cells: Cells) -> Floats:
        return unknowns_of(with_unknowns(cells.sensors, self.unknowns))

    def paths(self, cells: Cells) -> Floats:
        """To each sensor, with its errors."""
        exact = path_lengths(cells.sensors, self.position[None], cells.wavenumbers)[0]
        return exact * self.has_place + self.path_errors

    def path_gradient(self, cells: Cells) -> Floats:
        """(axis, sensor)"""
        gradients = path_gradients(cells.sensors, self.position[None], cells.wavenumbers)
        return gradients[0] * self.has_place

    def all_paths(self, cells: Cells) -> Floats:
        """Those by which the array tells two places apart: with the main echoes, if it has any."""
        if not cells.is_multipath:
            return self.paths(cells)
        sensors = aperture_of(cells.sensors)
        return path_lengths(sensors, self.position[None], cells.wavenumbers)[0] * self.has_place

    def response(self, cells: Cells) -> Complexes:
        return np.exp(self.gain_errors + 1j * cells.wavenumbers[:, None] * self.path_errors)

    def basis(self, cells: Cells) -> Complexes:
        """The (strength, band, sensor) fields of which `axis` takes a sum."""
        if not self.has_place:
            return (self.polarity * self.response(cells))[None]
        return KINDS[self.kind].columns(self.green(cells), NO_SHAPE)[0] * self.response(cells)

    def column(self, cells: Cells) -> Complexes:
        """a, as (band, sensor)."""
        return np.tensordot(self.axis, self.basis(cells), 1)

    def derivatives(self, cells: Cells) -> Complexes:
        """Of a in the position: (band, axis, sensor)."""
        if not self.has_place:
            return np.zeros((len(cells.wavenumbers), *cells.sensors.coordinates.T.shape), complex)
        slopes = KINDS[self.kind].derivatives(self.green(cells), NO_SHAPE)[0]
        return (np.tensordot(self.axis, slopes, 1) * self.response(cells)).swapaxes(0, 1)

    def by_unknowns(self, cells: Cells) -> Complexes:
        """Derivatives of a in the medium's unknowns: (band, unknown, sensor)."""
        slopes = [
            KINDS[self.kind].columns(one, NO_SHAPE)[0] for one in self.green(cells).by_unknowns()
        ]
        shape = (-1, len(self.axis), len(cells.wavenumbers), len(cells.sensors))
        return (
            np.tensordot(self.axis, np.reshape(slopes, shape), (0, 1)).swapaxes(0, 1)
            * self.response(cells)[:, None]
        )

    def pattern_at(self, cells: Cells, wavenumbers: Floats) -> Complexes:
        """a at other wavenumbers, with the phases that its first arrival has at the cells' own."""
        turns = np.exp(1j * np.outer(cells.wavenumbers - wavenumbers, self.paths(cells)))
        return self.column(replace(cells, wavenumbers=wavenumbers)) * turns


def all_columns(components: Sequence[Component], cells: Cells) -> Complexes:
    """(band, component, sensor)"""
    columns = np.empty((len(cells.wavenumbers), len(components), len(cells.sensors)), complex)
    for index, component in enumerate(components):
        columns[:, index] = component.column(cells)
    return columns
