"""The table of figures of one inversion."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from qbcore.plots.draws import posterior_figure, trace_figure
from qbcore.plots.fit import fit_figure
from qbcore.plots.maps import map_figure
from qbcore.plots.style import save_figure
from qbcore.storage.posterior import Posterior

FIGURES: dict[str, Callable[[Posterior, xr.Dataset, str], Figure]] = {
    "map": map_figure,
    "posterior": lambda posterior, _, title: posterior_figure(posterior, title),
    "fit": lambda posterior, _, title: fit_figure(posterior, title),
    "trace": lambda posterior, _, title: trace_figure(posterior, title),
}


def save_figures(posterior: Posterior, indicator: xr.Dataset, title: str, folder: Path) -> None:
    for name, make in FIGURES.items():
        save_figure(make(posterior, indicator, title), folder / name)
