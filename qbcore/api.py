"""The functions that `qbcore` exports. Keyword settings are the config keys of the same name."""

import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import xarray as xr

from qbcore.config.base import suggestion, validate
from qbcore.config.inversion import InversionSettings, RunSettings
from qbcore.config.medium import MediumSettings
from qbcore.config.reading import ReadSettings
from qbcore.config.scene import FieldSettings, SimulationSettings
from qbcore.errors import DoubtfulResultWarning, InputError
from qbcore.readers.green_file import LAYOUT
from qbcore.screening.checks import check_measurement
from qbcore.stages import reading
from qbcore.stages.field import make_field, scene_surroundings
from qbcore.stages.indicator import make_map
from qbcore.stages.medium import Surroundings
from qbcore.stages.noise import measure
from qbcore.stages.pipeline import Pipeline
from qbcore.storage.measurement import decode_notices, measurement_from
from qbcore.storage.netcdf import load_tree
from qbcore.storage.posterior import Posterior

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def read(
    path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]], **settings: Any
) -> xr.Dataset:
    """Read a measurement from a file of any supported format, or from a recording's files.

    Settings: `sensors`, `band`, `time`, `channels`, `exclude_channels`, `wave_speed`,
    `convention`, `spectrum`, `format`, `variables`, `sample_rate`, `calibration`,
    `pascals_per_unit`, `block_size`, `window`, `averaged`.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise InputError("read: no file is given")
    return reading.read(
        [os.fspath(one) for one in paths], _validate(ReadSettings, settings, "read")
    )


def simulate(**settings: Any) -> xr.Dataset:
    """Make a noisy synthetic measurement. It does not hold the true sources.

    Settings: `scene`, `sensors`, `wavenumbers`, `noise`, `seed`.
    """
    table = None
    if isinstance(settings.get("scene"), dict):
        settings["scene"], table = _table_apart(settings["scene"])
    checked = _validate(SimulationSettings, settings, "simulate")
    own = FieldSettings(**checked.part(FieldSettings))
    field = make_field(own, 0, scene_surroundings(own, table))
    return measure(field, checked.noise, checked.seed)


def indicator_map(
    measurement: xr.Dataset,
    *,
    domain: Sequence[float] | None = None,
    points: int | None = None,
    **medium: Any,
) -> xr.Dataset:
    """The direct sampling map: the variable `indicator` over `x`, `y` and, in 3-D, `z`.

    It takes the settings of the medium, as `invert` does.
    """
    medium, table = _table_apart(medium)
    surroundings = Surroundings(_validate(MediumSettings, medium, "indicator_map").medium, table)
    given = {"domain": domain, "map": {"points": points}}
    checked = _validate(InversionSettings, given, "indicator_map")
    return make_map(_checked(measurement), checked.domain, checked.map, surroundings)


def invert(measurement: xr.Dataset, **settings: Any) -> xr.DataTree:
    """Find the sources. The result is the tree of `posterior.nc`.

    Settings: `method`, `domain`, `sources`, `max_sources`, `kinds`, `noise_levels`,
    `wave_speed_sd`, `sensor_sd`, `priors`, `sampler`, `extended`, `map`, `peaks`, `seed`; and of
    the medium `walls`, `reflection`, `max_reflections`, `flow`, `shear_layer`, and `green`, which
    is a file or a dataset. Each doubt about the result is issued as a DoubtfulResultWarning.
    """
    if "spectrum" in settings:
        raise InputError(
            "invert: spectrum belongs to the measurement; give it to `read`, or pass"
            " measurement.assign_attrs(spectrum=...)"
        )
    settings, table = _table_apart(settings)
    checked = _validate(RunSettings, settings, "invert")
    posterior = Pipeline(_checked(measurement), checked, table).posterior
    for notice in decode_notices(posterior.attrs["warnings"]):
        warnings.warn(notice.message, DoubtfulResultWarning, stacklevel=2)
    return posterior


def plot(
    posterior: xr.DataTree,
    figure: Literal["map", "posterior", "fit", "trace", "source_function"] = "map",
    *,
    title: str = "",
) -> "Figure":
    """One of the figures of `qbcore invert`, as a Matplotlib figure."""
    from qbcore.plots.inversion import FIGURES

    if figure not in FIGURES:
        raise InputError(f"plot: there is no figure {figure!r}; {suggestion(figure, FIGURES)}")
    if posterior.attrs.get("content") != "posterior":
        raise InputError("plot: expected the result of `invert`, or a loaded posterior.nc")
    indicator = xr.Dataset()
    if figure == "map":
        observed = posterior["observed_data"].to_dataset()
        medium = Posterior(posterior).medium
        if "green" in posterior.children:
            medium["green"] = posterior["green"].to_dataset()
        indicator = indicator_map(observed, domain=posterior.attrs["domain"].tolist(), **medium)
    return FIGURES[figure](Posterior(posterior), indicator, title)


def load(path: str | os.PathLike[str]) -> xr.Dataset | xr.DataTree:
    """Open any NetCDF file that qbcore wrote: a tree if it has groups, else a dataset."""
    tree = load_tree(Path(path))
    return tree if tree.children else tree.to_dataset()


def _table_apart(settings: dict[str, Any]) -> tuple[dict[str, Any], xr.Dataset | None]:
    """Settings are stored as text, so a dataset leaves only a name among them."""
    if isinstance(table := settings.get("green"), xr.Dataset):
        return settings | {"green": "the given dataset"}, table
    if not isinstance(table, str | os.PathLike | None):
        raise InputError(f"green: expected a path, or a Dataset with {LAYOUT}")
    return settings, None


def _validate(model: Any, settings: dict[str, Any], origin: str) -> Any:
    return validate(model, _plain(settings), origin)


def _plain(value: Any) -> Any:
    """Paths and NumPy values as a config would hold them."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _checked(measurement: xr.Dataset) -> xr.Dataset:
    if not isinstance(measurement, xr.Dataset):
        raise InputError("expected a measurement dataset, as `read` and `simulate` return")
    check_measurement(measurement_from(measurement), "measurement")
    return measurement
