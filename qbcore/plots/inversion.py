"""The table of figures of one inversion."""

from collections.abc import Callable, Iterable
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from qbcore.plots.draws import posterior_figure, trace_figure
from qbcore.plots.fit import fit_figure
from qbcore.plots.maps import map_figure
from qbcore.plots.source_function import function_figure
from qbcore.plots.style import save_figure
from qbcore.storage.posterior import Posterior

FIGURES: dict[str, Callable[[Posterior, xr.Dataset, str], Figure]] = {
    "map": map_figure,
    "posterior": lambda posterior, _, title: posterior_figure(posterior, title),
    "fit": lambda posterior, _, title: fit_figure(posterior, title),
    "trace": lambda posterior, _, title: trace_figure(posterior, title),
    "source_function": lambda posterior, _, title: function_figure(posterior, title),
}
OF_EVERY_METHOD = ("map", "posterior", "fit", "trace")


def save_figures(
    posterior: Posterior,
    indicator: xr.Dataset,
    title: str,
    folder: Path,
    names: Iterable[str] = OF_EVERY_METHOD,
) -> None:
    for name in names:
        save_figure(FIGURES[name](posterior, indicator, title), folder / name)
