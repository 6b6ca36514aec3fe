"""The one measurement model. It never holds the truth of a synthetic scene."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from qbcore.arrays import Complexes, Floats, Integers

if TYPE_CHECKING:
    from qbcore.physics.media.base import Medium

Spectrum = Literal["flat", "complex", "free"]
UNKNOWN_RANGE = 1.5  # the far end of an interval over its near end


@dataclass(frozen=True)
class Sensors:
    """Points (near field) or unit directions (far field): `coordinates` is (sensor, 2 or 3).

    Sound reaches them through the `medium`, or without one through free space at rest.
    """

    coordinates: Floats
    far: bool = False
    medium: "Medium | None" = None

    @property
    def dimension(self) -> int:
        return self.coordinates.shape[1]

    @cached_property
    def centroid(self) -> Floats:
        return self.coordinates.mean(axis=0)

    @cached_property
    def aperture(self) -> float:
        """The diameter of the ball about the centroid that holds every sensor."""
        return 2 * float(np.linalg.norm(self.coordinates - self.centroid, axis=1).max())

    def cannot_range(self, low: float, high: float) -> bool:
        """Whether a range with this interval leaves little more than a direction."""
        return bool(high > UNKNOWN_RANGE * low and high > 2 * self.aperture)

    def __len__(self) -> int:
        return len(self.coordinates)


@dataclass(frozen=True)
class Notice:
    """A doubt about the data or a result: a fixed `code` and a `message` that says what to do."""

    code: str
    message: str


# The codes of notices after which the number of sources, and its probability, mean little.
UNEXPLAINED = frozenset(
    {
        "poor_fit",
        "wrong_units",
        "likely_dipole",
        "too_little_data",
        "changing_scene",
        "extended_source",
        "source_limit",
        "complex_strengths",
        "likely_wall",
        "reversed_green",
    }
)


@dataclass(frozen=True)
class Excerpt:
    """Stretches of a recording, cut to the band and shifted down by `carrier` Hz.

    `values` is (piece, sample, sensor), `rate` samples a second, and the pieces begin at `starts`
    seconds. Unlike cross-spectra, they show which arrival came first and when a source sounded.
    """

    values: Complexes
    rate: float
    carrier: float
    starts: Floats

    @property
    def frequencies(self) -> Floats:
        """In Hz, of the bins of a piece's spectrum."""
        samples = self.values.shape[1]
        return self.carrier + np.arange(samples) * self.rate / samples

    def with_values(self, values: Complexes) -> "Excerpt":
        return replace(self, values=values)


@dataclass(frozen=True)
class Measurement:
    """Complex values over (snapshot, wavenumber, sensor), NaN in gaps, time factor exp(-iwt).

    With `averaged` set, the first axis holds scaled eigenvectors v of the cross-spectral matrix
    sum(v v^H), which is a mean over that many independent snapshots. For sound, |value|^2 is a
    mean-square pressure, in Pa^2 if `calibrated`.

    `wavenumbers` ascend. `wave_speed` is set if it was given or came with the data, and
    `length_unit` is "m" when that is known. `domain` is a search region that the file suggests,
    and `assumptions` are sentences on how the file was read. `channels` numbers the sensors as the
    file does, from 1, where some were left out. A recording also keeps an `excerpt`.
    `assumed_convention` is the one that the file was read in, if neither it nor the user said so.
    `mach` is the uniform flow that the file reports. `file_order` gives each channel's rank in a
    file whose sensors were sorted.
    """

    values: Complexes
    wavenumbers: Floats
    sensors: Sensors
    spectrum: Spectrum = "flat"
    averaged: float | None = None
    wave_speed: float | None = None
    calibrated: bool = False
    length_unit: str = ""
    domain: tuple[float, ...] | None = None
    assumptions: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()
    channels: Integers | None = None
    excerpt: Excerpt | None = None
    assumed_convention: str | None = None
    mach: tuple[float, ...] | None = None
    file_order: Integers | None = None

    def conjugated(self) -> "Measurement":
        excerpt = self.excerpt and self.excerpt.with_values(self.excerpt.values.conj())
        return replace(self, values=self.values.conj(), excerpt=excerpt)

    @property
    def channel_numbers(self) -> Integers:
        return np.arange(1, len(self.sensors) + 1) if self.channels is None else self.channels

    @property
    def frequencies(self) -> Floats | None:
        if self.wave_speed is None:
            return None
        return self.wavenumbers * self.wave_speed / (2 * np.pi)


def scaled_eigenvectors(matrices: Complexes) -> Complexes:
    """(wavenumber, sensor, sensor) Hermitian matrices as `Measurement.values`, strongest first."""
    eigenvalues, vectors = np.linalg.eigh(matrices)
    scaled = vectors * np.sqrt(np.maximum(eigenvalues, 0))[:, None, :]
    return np.ascontiguousarray(scaled.transpose(2, 0, 1)[::-1])
