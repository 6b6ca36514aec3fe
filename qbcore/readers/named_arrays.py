"""Files of named arrays (MATLAB, NumPy), in which the user says which variable plays which role."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from qbcore.arrays import Floats
from qbcore.config.reading import ReadSettings
from qbcore.errors import InputError
from qbcore.measurement import Sensors
from qbcore.readers.axes import as_matrices, as_snapshots
from qbcore.readers.limits import MAX_LOADED_SAMPLES, MAX_VALUES, require_at_most
from qbcore.readers.matrices import factor_stored, require_matrices_fit
from qbcore.readers.positions import sensors_for
from qbcore.readers.recording import Recording, recording_spectra
from qbcore.readers.spectra import SPEED_OF_SOUND, Spectra, implied_wave_speed, lines_in_band, span
from qbcore.readers.wording import listing

DATA_ROLES = ("matrix", "snapshots", "time_series")
AXIS_ROLES = ("frequency", "k")
NUMBER_ROLES = (*AXIS_ROLES, "sample_rate")


@dataclass(frozen=True)
class NamedArrays:
    """`shapes` of all variables, known without reading them, and `load` to read one."""

    path: Path
    kind: str
    shapes: Mapping[str, tuple[int, ...]]
    load: Callable[[str], Any]

    def inventory(self) -> str:
        entries = (
            f"{name} ({'x'.join(map(str, shape)) or 1})" for name, shape in self.shapes.items()
        )
        return f"The file holds {listing(entries, 40) or 'no variables'}"

    def array(self, role: str, name: str) -> Any:
        if name not in self.shapes:
            if role in NUMBER_ROLES and (number := _as_number(name)) is not None:
                return np.array([number])
            raise InputError(
                f"{self.path}: has no variable {name!r} for {role}. {self.inventory()}"
            )
        limit, advice = MAX_VALUES, "save a narrower band"
        if role == "time_series":
            limit, advice = MAX_LOADED_SAMPLES, "save it as WAV, which is streamed"
        count = math.prod(self.shapes[name])
        require_at_most(count, limit, f"values in {name}", self.path, advice)
        array = self.load(name)
        kinds = "iufc" if role in ("matrix", "snapshots") else "iuf"
        if not isinstance(array, np.ndarray) or array.dtype.kind not in kinds or not array.size:
            numbers = "numbers" if "c" in kinds else "real numbers"
            raise InputError(f"{self.path}: {name} is not an array of {numbers}, as {role} must be")
        return array


def named_spectra(file: NamedArrays, settings: ReadSettings) -> Spectra:
    data = _named(file, settings, DATA_ROLES)
    if len(data) != 1:
        raise InputError(
            f"{file.path}: name exactly one of {', '.join(DATA_ROLES)} in variables, as in"
            f" matrix=C sensors=P frequency=F. {file.inventory()}"
        )
    ((role, name),) = data.items()
    sensors = _sensors(file, settings)
    read = _time_series if role == "time_series" else _frequency_domain
    spectra = read(file, role, name, sensors, settings)
    return replace(spectra, settings_used=spectra.settings_used | {"variables"})


def _named(file: NamedArrays, settings: ReadSettings, roles: tuple[str, ...]) -> dict[str, str]:
    """Those of `roles` that the user has named or, if none, that a variable is named after."""
    given = {role: settings.variables[role] for role in roles if role in settings.variables}
    return given or {role: role for role in roles if role in file.shapes}


def _required(
    file: NamedArrays, settings: ReadSettings, roles: tuple[str, ...]
) -> dict[str, Floats]:
    names = _named(file, settings, roles)
    if not names:
        raise InputError(
            f"{file.path}: give {' or '.join(roles)} in variables, as a variable's name or a"
            f" number. {file.inventory()}"
        )
    return {role: file.array(role, name).astype(float).ravel() for role, name in names.items()}


def _as_number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _sensors(file: NamedArrays, settings: ReadSettings) -> Sensors:
    if settings.sensors is not None:
        return sensors_for(file.path, settings)
    name = _named(file, settings, ("sensors",)).get("sensors")
    if name is None:
        raise InputError(
            f"{file.path}: name the positions as sensors in variables, or give a file of them"
            f" (--sensors). {file.inventory()}"
        )
    positions = file.array("sensors", name)
    by_rows = positions.shape[-1:] in ((2,), (3,))
    return sensors_for(file.path, settings, positions if by_rows else positions.T)


def _time_series(
    file: NamedArrays, role: str, name: str, sensors: Sensors, settings: ReadSettings
) -> Spectra:
    rates = _required(file, settings, ("sample_rate",))["sample_rate"]
    if rates.size != 1:
        raise InputError(f"{file.path}: sample_rate holds {rates.size} numbers, not one")
    stored = file.array(role, name)
    if stored.ndim != 2:
        raise InputError(f"{file.path}: {name} has the shape {stored.shape}, not (sample, channel)")
    is_by_rows = len(sensors) == stored.shape[1] or (
        len(sensors) != stored.shape[0] and stored.shape[0] > stored.shape[1]
    )
    samples = stored if is_by_rows else stored.T
    recording = Recording(
        f"the {file.kind} time series {name}",
        frames=samples.shape[0],
        channels=samples.shape[1],
        sample_rate=rates.item(),
        read=lambda start, stop: samples[start:stop],
    )
    return recording_spectra(recording, sensors, file.path, settings)


def _frequency_domain(
    file: NamedArrays, role: str, name: str, sensors: Sensors, settings: ReadSettings
) -> Spectra:
    origin = f"{file.path}: {name}"
    axes = _required(file, settings, AXIS_ROLES)
    axis = next(iter(axes.values()))
    chosen = lines_in_band(axis, "Hz" if "frequency" in axes else "k", settings.band, file.path)
    wave_speed = SPEED_OF_SOUND if "frequency" in axes else None
    if len(axes) == 2:
        wave_speed = implied_wave_speed(axes["frequency"], axes["k"], file.path)
    stored = file.array(role, name)
    arrange = as_matrices if role == "matrix" else as_snapshots
    arranged, notices = arrange(stored, len(axis), len(sensors), origin)
    spectra = Spectra(
        description=f"the {file.kind} {role} {name}",
        values=arranged[:, chosen].astype(complex),
        axis=axis[chosen],
        axis_unit="Hz" if "frequency" in axes else "k",
        sensors=sensors,
        convention="engineering",
        settings_used=frozenset({"convention", "sensors", "calibration"}),
        wave_speed=wave_speed,
        length_unit="m" if "frequency" in axes else "",
        notices=notices,
    )
    if role == "snapshots":
        for snapshot, line, channel in np.argwhere(~np.isfinite(spectra.values))[:1]:
            raise InputError(
                f"{origin}: channel {channel + 1}, snapshot {snapshot + 1} at"
                f" {span(spectra.axis[line : line + 1], spectra.axis_unit)} is not finite"
            )
        return spectra
    require_matrices_fit(len(chosen), len(sensors), origin, "narrow the band")
    matrices = spectra.values.swapaxes(0, 1)
    factored = factor_stored(matrices, spectra.axis, spectra.axis_unit, settings.averaged, origin)
    return replace(
        spectra,
        values=factored.values,
        averaged=factored.averaged,
        settings_used=spectra.settings_used | {"averaged"},
        assumptions=factored.assumptions,
        notices=factored.notices,
    )
