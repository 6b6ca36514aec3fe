"""A source, an echo or a common signal, and its steering vector as the channels record it.

    a_m(k) = Phi(k, x, sensor m) exp(alpha_m + i k delta_m)

alpha are the channels' errors of gain, and delta those of path length: position, clock and speed.
A dipole has -axis . grad Phi in place of Phi.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from qbcore.data.sensors import Sensors
from qbcore.methods.free.views.cells import Cells
from qbcore.physics import waves
from qbcore.physics.green import aperture_of, green_of, path_gradients, path_lengths, with_unknowns
from qbcore.physics.kinds import KINDS
from qbcore.physics.media.base import Green
from qbcore.physics.sources import Source
from qbcore.support.arrays import Complexes, Floats

Value = TypeVar("Value")
COMMON = "common"  # the kind of a signal that reaches every channel at once; it has no position
NO_SHAPE = np.empty((1, 0))
HANN_VARIANCE = 1 / 3  # of the frequencies in a bin, in bins squared


def _cached(method: Callable[["Component", Cells], Value]) -> Callable[["Component", Cells], Value]:
    """Computed once for each cells, as most components stay put while another is fitted."""

    @wraps(method)
    def once(component: "Component", cells: Cells) -> Value:
        known = vars(component).setdefault(f"_{method.__name__}", WeakKeyDictionary())
        if cells not in known:
            known[cells] = method(component, cells)
        return known[cells]

    return once


@dataclass(frozen=True, eq=False)
class Component:
    kind: str
    position: Floats
    axis: Floats  # a unit vector of the kind's strengths: 1 for a monopole
    path_errors: Floats
    gain_errors: Floats
    is_held: bool = False  # it was fitted in another view, and stays put
    is_echo: bool = False  # it is not counted
    polarity: Floats | float = 1.0  # of a common signal, in each channel
    unknowns: Floats = field(default_factory=lambda: np.empty(0))  # the medium's, as fitted
    offsets: Floats | None = None  # (axis, sensor) errors of position, as its echoes show them

    @classmethod
    def at(cls, position: Floats, sensors: Sensors) -> "Component":
        return cls("monopole", position, np.ones(1), np.zeros(len(sensors)), np.zeros(len(sensors)))

    @classmethod
    def common(cls, sensors: Sensors, polarity: Floats | float = 1.0) -> "Component":
        return replace(cls.at(sensors.centroid, sensors), kind=COMMON, polarity=polarity)

    def exact(self) -> "Component":
        """Free to move, and with no errors of the channels."""
        nothing = np.zeros(len(self.path_errors))
        return replace(self, path_errors=nothing, gain_errors=nothing, offsets=None, is_held=False)

    def shifted(self, offsets: Floats) -> "Component":
        return replace(self, offsets=offsets + (0 if self.offsets is None else self.offsets))

    @property
    def has_place(self) -> bool:
        return self.kind != COMMON

    @property
    def is_source(self) -> bool:
        return self.has_place and not self.is_echo

    @property
    def source(self) -> Source:
        return Source(self.kind, self.position)

    @_cached
    def paths(self, cells: Cells) -> Floats:
        """To each sensor, with their errors."""
        exact = path_lengths(cells.sensors, self.position[None], cells.wavenumbers)[0]
        return exact * self.has_place + self.path_errors

    @_cached
    def path_gradient(self, cells: Cells) -> Floats:
        """(axis, sensor)"""
        gradients = path_gradients(cells.sensors, self.position[None], cells.wavenumbers)
        return gradients[0] * self.has_place

    def all_paths(self, cells: Cells) -> Floats:
        """Those by which the array tells two places apart: with the main echoes, if it has any."""
        sensors = aperture_of(cells.sensors)
        return path_lengths(sensors, self.position[None], cells.wavenumbers)[0] * self.has_place

    def _sensors(self, cells: Cells) -> Sensors:
        sensors = with_unknowns(cells.sensors, self.unknowns)
        if self.offsets is None:
            return sensors
        return replace(sensors, coordinates=sensors.coordinates + self.offsets.T)

    @_cached
    def green(self, cells: Cells) -> Green:
        return green_of(self._sensors(cells), cells.wavenumbers, self.position[None])

    @_cached
    def response(self, cells: Cells) -> Complexes:
        """exp(alpha + i k delta) as (band, sensor)."""
        errors = self.path_errors
        if self.offsets is not None:  # what they do to the direct path is among its errors already
            where = self.position[None], cells.wavenumbers
            moved = path_lengths(self._sensors(cells), *where) - path_lengths(cells.sensors, *where)
            errors = errors - moved[0]
        return waves.plane(errors[None], cells.wavenumbers)[0] * np.exp(self.gain_errors)

    def basis(self, cells: Cells, green: Green | None = None) -> Complexes:
        """The (strength, band, sensor) fields of which `axis` takes a sum."""
        if not self.has_place:
            return (self.polarity * self.response(cells))[None]
        fields = KINDS[self.kind].steering_vectors(green or self.green(cells), NO_SHAPE)[0]
        return fields * self.response(cells)

    def at_centres(self, cells: Cells, green: Green | None = None) -> Complexes:
        """a at the cells' own wavenumbers, as (band, sensor). It is linear in `green`."""
        return _along(self.axis, self.basis(cells, green))

    def pattern_at(self, cells: Cells, wavenumbers: Floats) -> Complexes:
        """a at other wavenumbers, with the phases that its first arrival has at the cells' own."""
        turns = np.exp(1j * np.outer(cells.wavenumbers - wavenumbers, self.paths(cells)))
        return self.at_centres(replace(cells, wavenumbers=wavenumbers)) * turns

    def pattern_derivatives(self, cells: Cells) -> Complexes:
        """Of a in the position, were its paths to stay as they are: (band, axis, sensor)."""
        slopes = KINDS[self.kind].derivatives(self.green(cells), NO_SHAPE)[0]
        whole = (_along(self.axis, slopes) * self.response(cells)).swapaxes(0, 1)
        return whole - self._turns(cells) * self.at_centres(cells)[:, None]

    def _turns(self, cells: Cells) -> Complexes:
        return 1j * cells.wavenumbers[:, None, None] * self.path_gradient(cells)

    @_cached
    def derivatives(self, cells: Cells) -> Complexes:
        """Of a in the position: (band, axis, sensor). Over more than a wavelength, a broad band's
        phases tell far more than its amplitudes, which gains and directivity would only mislead."""
        of_paths = self._turns(cells) * self.steering(cells)[:, None]
        by_phases = cells.is_broadband and cells.wavenumber * cells.sensors.aperture > 2 * np.pi
        if not self.has_place or (by_phases and not cells.is_multipath):
            return of_paths
        return of_paths + self.pattern_derivatives(cells)

    @_cached
    def steering(self, cells: Cells) -> Complexes:
        """a as the cells hold it."""
        centre = self.at_centres(cells)
        return self.over_bin(cells, centre, 1.0) if cells.smears and self.has_place else centre

    def over_bin(self, cells: Cells, beam: Complexes, step: float) -> Complexes:
        """The part of a Hann-weighted bin that follows the output of a beam, summed in steps of so
        many bins. An echo that is late for the block turns across the bin, and adds up less.

        What the direct sound alone would lose is left out, since a level already allows for that.
        """
        offsets = np.arange(step - 2, 2, step)
        powers = (np.sinc(offsets) + (np.sinc(offsets - 1) + np.sinc(offsets + 1)) / 2) ** 2
        powers, shifts = powers / powers.sum(), offsets[:, None] * cells.bin_width
        wavenumbers = np.maximum(cells.wavenumbers + shifts, cells.bin_width / 4).ravel()
        fields = self.at_centres(replace(cells, wavenumbers=wavenumbers)).reshape(-1, *beam.shape)
        fields *= np.exp(1j * shifts * cells.delays)[:, None]
        overlaps = np.vecdot(fields, beam)
        sizes = np.sqrt(powers @ np.abs(overlaps) ** 2 * self.kept_in_bin(cells) + 1e-300)
        return np.einsum("o,ob,obm->bm", powers, overlaps / sizes, fields)

    def kept_in_bin(self, cells: Cells) -> float:
        """The share of the direct sound that stays coherent over the array, across a bin."""
        width = cells.bin_width if cells.is_averaged else 0.0  # one block has no such loss
        variance = np.var(self.paths(cells) + cells.delays)
        return float(1 / np.sqrt(1 + 2 * HANN_VARIANCE * width**2 * variance))


def _along(axis: Floats, fields: Complexes) -> Complexes:
    return fields[0] if axis.tolist() == [1] else np.tensordot(axis, fields, 1)


def steering_vectors(components: Sequence[Component], cells: Cells) -> Complexes:
    """(band, component, sensor)"""
    vectors = np.empty((len(cells.wavenumbers), len(components), len(cells.sensors)), complex)
    for index, component in enumerate(components):
        vectors[:, index] = component.steering(cells)
    return vectors
