"""The paper's figure for one example: its map on each aperture."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from qbcore.arrays import Floats
from qbcore.plots.maps import COLOUR_LABELS
from qbcore.plots.marks import draw_map, draw_sensors, draw_support, draw_truth
from qbcore.plots.style import (
    PURPLE,
    VERMILION,
    literal,
    new_figure,
    panel_grid,
    shared_legend,
    styled,
)
from qbcore.storage.posterior import Posterior

METHOD_STYLES = {"auto": ("+", VERMILION), "paper": ("x", PURPLE), "extended": ("1", "black")}


@dataclass(frozen=True)
class Panel:
    name: str
    indicator: xr.Dataset
    truth: Floats
    posteriors: list[Posterior]


@styled()
def example_figure(panels: list[Panel], title: str) -> Figure:
    """A 3-D scene is seen along z, in the slice through its first source."""
    columns = min(len(panels), 3)
    figure = new_figure(max(3.8 * columns, 5.5), 0.7 + 3.1 * -(-len(panels) // columns), title)
    for axes, panel in zip(panel_grid(figure, len(panels), columns), panels, strict=True):
        first = panel.posteriors[0]
        through = panel.truth[0] if len(panel.truth) else np.zeros(3)
        image = draw_map(axes, panel.indicator, (0, 1), through)
        draw_sensors(axes, first.sensors, first.domain, (0, 1), true_scale=False)
        draw_truth(axes, panel.truth[..., :2])
        for posterior in panel.posteriors:
            method = posterior.tree.attrs["method"]
            marker, colour = METHOD_STYLES[method]
            found = posterior.positions[:, :2].T
            axes.plot(*found, marker, color=colour, markersize=6, label=f"found ({method})")
            if posterior.function:
                draw_support(axes, posterior.function, (0, 1), colour)
        axes.set_title(literal(panel.name))
        figure.colorbar(image, label=COLOUR_LABELS[panel.indicator.attrs["spectrum"]], shrink=0.85)
    shared_legend(figure, 3 if columns == 1 else 5)
    return figure
