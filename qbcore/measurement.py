"""The one measurement model. It never holds the truth of a synthetic scene."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from qbcore.arrays import Complexes, Floats

Spectrum = Literal["flat", "free"]


@dataclass(frozen=True)
class Sensors:
    """Points (near field) or unit directions (far field): `coordinates` is (sensor, 2 or 3)."""

    coordinates: Floats
    far: bool = False

    @property
    def dimension(self) -> int:
        return self.coordinates.shape[1]

    def __len__(self) -> int:
        return len(self.coordinates)


@dataclass(frozen=True)
class Notice:
    """A doubt about the data or a result: a fixed `code` and a `message` that says what to do."""

    code: str
    message: str


@dataclass(frozen=True)
class Measurement:
    """Complex values over (snapshot, wavenumber, sensor), NaN in gaps, time factor exp(-iwt).

    With `averaged` set, the first axis holds scaled eigenvectors v of the cross-spectral matrix
    sum(v v^H), which is a mean over that many independent snapshots. For sound, |value|^2 is a
    mean-square pressure, in Pa^2 if `calibrated`.

    `wavenumbers` ascend. `wave_speed` is set when the data came with frequencies, and
    `length_unit` is "m" when that is known. `domain` is a search region that the file suggests,
    and `assumptions` are sentences on how the file was read.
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
