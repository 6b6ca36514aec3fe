"""The map with the sensors and the sources."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from qbcore.domain import AXES
from qbcore.plots.marks import (
    Plane,
    draw_found,
    draw_map,
    draw_sensors,
    draw_support,
    draw_surfaces,
    label_plane,
)
from qbcore.plots.style import VERMILION, length_label, new_figure, shared_legend, styled
from qbcore.storage.posterior import Posterior
from qbcore.wording import coordinate

PLANES: tuple[Plane, ...] = ((0, 1), (0, 2), (2, 1))
MOST_SLICED = 6
COLOUR_LABELS = dict.fromkeys(("flat", "complex"), "direct sampling indicator") | {
    "free": "share of the energy explained"
}


@styled()
def map_figure(posterior: Posterior, indicator: xr.Dataset, title: str) -> Figure:
    warnings = [notice.code for notice in posterior.notices]
    if posterior.sensors.dimension == 3:
        return _slices(posterior, indicator, title, warnings)
    figure = new_figure(6.4, 5.8, title, warnings)
    panel = figure.add_subplot()
    image = draw_map(panel, indicator, (0, 1), np.zeros(2))
    draw_sensors(panel, posterior.sensors, posterior.domain, (0, 1), true_scale=False)
    draw_surfaces(panel, posterior, (0, 1))
    draw_found(panel, posterior, (0, 1))
    if posterior.function:
        draw_support(panel, posterior.function, (0, 1), VERMILION)
    figure.colorbar(image, label=_colour_label(indicator), shrink=0.8)
    shared_legend(figure)
    return figure


def _colour_label(indicator: xr.Dataset) -> str:
    if indicator.attrs.get("kind") == "phase":
        return "coherence at the cell's best delays"
    return COLOUR_LABELS[indicator.attrs["spectrum"]]


def _slices(posterior: Posterior, indicator: xr.Dataset, title: str, warnings: list[str]) -> Figure:
    """The whole arrangement from three sides, then the map in three planes through each source."""
    domain, unit, values = posterior.domain, indicator.attrs["length_unit"], indicator["indicator"]
    centres = list(posterior.positions[:MOST_SLICED])
    if not centres:
        highest = np.unravel_index(values.values.argmax(), values.shape)
        centres = [
            np.array([values[axis].values[at] for axis, at in zip(AXES, highest, strict=True)])
        ]
    planes = [plane for plane in PLANES if np.count_nonzero(domain.size[list(plane)]) == 2]
    planes = planes or [plane for plane in PLANES if domain.size[list(plane)].any()][:1]
    # In a plane domain, every source lies in the one slice.
    flat = not domain.size.all()
    centres = centres[:1] if flat else centres
    row_height = 4.2 if flat else 2.2
    figure = new_figure(9.5, 3.9 + row_height * len(centres), title, warnings)
    halves = figure.add_gridspec(2, 1, height_ratios=[3.2, row_height * len(centres)])
    top, bottom = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    for panel, plane in zip(top.subplots(1, 3), PLANES, strict=True):
        corner, (width, height) = tuple(domain.lower[list(plane)]), domain.size[list(plane)]
        panel.add_patch(Rectangle(corner, width, height, fill=False, color="grey", label="domain"))
        draw_sensors(panel, posterior.sensors, domain, plane, true_scale=True)
        draw_surfaces(panel, posterior, plane)
        draw_found(panel, posterior, plane)
        label_plane(panel, plane, unit)
        panel.set_aspect("equal")
    widths = [max(domain.size[across] / domain.size.max(), 0.4) for across, _ in planes]
    panels = bottom.subplots(len(centres), len(planes), squeeze=False, width_ratios=widths)
    for number, (centre, row) in enumerate(zip(centres, panels, strict=True), 1):
        for panel, plane in zip(row, planes, strict=True):
            image = draw_map(panel, indicator, plane, centre)
            fixed = 3 - sum(plane)
            through = f"source {number}" if posterior.sources else "highest point"
            where = f"{length_label(AXES[fixed], unit)} = {coordinate(centre[fixed], 3)}"
            panel.set_title(where if flat else f"{through}: {where}")
            if posterior.sources:
                draw_found(panel, posterior, plane, None if flat else [number])
            if posterior.function:
                draw_support(panel, posterior.function, plane, VERMILION)
    label = _colour_label(indicator)
    bottom.colorbar(
        image, ax=panels, label=label, shrink=min(1, 2 / len(centres)), aspect=30, panchor=False
    )
    shared_legend(figure)
    return figure
