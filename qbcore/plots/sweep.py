"""A sweep's scores against its longest axis, with one line for each setting of the others."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from qbcore.plots.style import (
    COLOURS,
    MARKERS,
    literal,
    new_figure,
    panel_grid,
    shared_legend,
    styled,
)

MOST_LINES = 14
UNITS = {"span_deg": "degrees", "start_deg": "degrees", "phase_deg": "degrees", "gain_db": "dB"}


def _lines(sweep: xr.Dataset, others: list[str]) -> Iterator[tuple[xr.Dataset, dict[str, Any]]]:
    """Each combination of the `others` axes, with the style of its line."""
    combinations = list(product(*(range(sweep.sizes[name]) for name in others)))
    for number, index in enumerate(combinations):
        line = sweep.isel(dict(zip(others, index, strict=True)))
        label = ", ".join(f"{sweep[name].long_name} = {line[name].item()}" for name in others)
        # A label that starts with an underscore would be left out of the legend.
        named = f" {literal(label)}" if others and len(combinations) <= MOST_LINES else None
        colour, marker = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)]
        yield (
            line,
            {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1, "label": named},
        )


@styled()
def scores_figure(sweep: xr.Dataset, title: str) -> Figure:
    axes = sweep.attrs["axes"].split()
    if not axes:
        sweep, axes = sweep.expand_dims(sweep=["base"]), ["sweep"]
    along = max(axes, key=lambda name: (sweep[name].dtype.kind in "if", sweep.sizes[name]))
    warnings = [
        f"{int(sweep[name].sum())} runs {name}"
        for name in ("failed", "unconverged")
        if sweep[name].sum()
    ]
    figure = new_figure(
        9.5, 7, f"{title}: {sweep.sizes['replicate']} runs for each point", warnings
    )
    scores = {
        "error_over_bound": ("RMS error / Cramér-Rao bound", 1.0),
        "coverage": ("coverage of 95% intervals", 0.95),
        "detection_rate": ("share of runs wholly right", None),
        "map_detection_rate": ("share resolved by the map alone", None),
    }
    if sweep["mean_l2_error"].notnull().any():
        scores = {
            "mean_l2_error": ("relative L2 error of F", 0.0),
            "mean_band_coverage": ("coverage of F's 95% bands", 0.95),
        } | {name: score for name, score in scores.items() if sweep[name].fillna(0).any()}
    panels = panel_grid(figure, len(scores), 2)
    for panel, (name, (label, ideal)) in zip(panels, scores.items(), strict=True):
        places = _horizontal_axis(panel, sweep[along])
        order = np.argsort(places)
        numeric = sweep[along].dtype.kind in "if"
        for line, style in _lines(sweep, [other for other in axes if other != along]):
            panel.plot(
                places[order], line[name].values[order], linestyle="-" if numeric else "", **style
            )
        panel.set_ylabel(label)
        if ideal is None:
            panel.set_ylim(-0.03, 1.03)
        elif sweep[name].isnull().all():
            panel.set_title("not defined for these cases")
        else:
            panel.axhline(ideal, color="black", linestyle=":", linewidth=1, label="ideal")
            if name.endswith("coverage"):
                panel.set_ylim(top=1.005)
            scored, total = int(sweep["scored"].sum()), int(sweep["parameters"].sum())
            if not name.startswith("mean_"):
                panel.set_title(f"over the {scored:,} of {total:,} true parameters that were found")
    shared_legend(figure, 3)
    return figure


def _horizontal_axis(panel: Axes, axis: xr.DataArray) -> np.ndarray:
    name, values = axis.attrs.get("long_name", str(axis.name)), axis.values
    unit = UNITS.get(name.rpartition(".")[2])
    panel.set_xlabel(literal(name) + (f" ({unit})" if unit else ""))
    if values.dtype.kind not in "if":
        places = np.arange(len(values))
        step = -(-len(values) // 15)
        labels = [literal(str(value)) for value in values[::step]]
        panel.set_xticks(places[::step], labels, rotation=20, ha="right")
        panel.set_xlim(-0.5, len(values) - 0.5)
        return places
    if values.min() > 0 and values.max() > 15 * values.min():
        panel.set_xscale("log")
        if len(values) <= 10:
            panel.set_xticks(values)
        panel.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        panel.xaxis.set_minor_formatter(NullFormatter())
    return values


@styled()
def distances_figure(sweep: xr.Dataset, title: str) -> Figure:
    figure = new_figure(9.5, 4.4, title)
    names = {"hellinger": "Hellinger distance", "total_variation": "total-variation distance"}
    for panel, (name, label) in zip(panel_grid(figure, 2, 2), names.items(), strict=True):
        means = sweep[["data_distance", name]].mean("replicate")
        for line, style in _lines(means, sweep.attrs["axes"].split()):
            panel.loglog(line["data_distance"].values, line[name].values, **style)
        changes, values = means["data_distance"].values.ravel(), means[name].values.ravel()
        ends = np.array([np.nanmin(changes), np.nanmax(changes)])
        panel.loglog(
            ends, 1.5 * np.nanmax(values / changes) * ends, ":", color="black", label="slope 1"
        )
        panel.set(xlabel="max |Y − Y′| (data units)", ylabel=label)
    shared_legend(figure, 3)
    return figure
