"""The table of figures of one inversion."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from qbcore.parallel import in_processes
from qbcore.plots.draws import posterior_figure, trace_figure
from qbcore.plots.fit import fit_figure
from qbcore.plots.maps import map_figure
from qbcore.plots.saving import save_figure
from qbcore.plots.source_function import function_figure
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
    def save(name: str) -> None:
        figure = FIGURES[name](posterior, indicator, title)
        save_figure(figure, folder / name, name in OF_EVERY_METHOD)

    in_processes([partial(save, name) for name in names])
