"""What all figures share."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qbcore.storage.atomic import atomic_path

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, YELLOW = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
)
MARKERS = "osD^v<>P"
FORMATS = ("png", "pdf")
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 9),
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "pdf.fonttype": 42,
}


def styled() -> Any:
    """A context, or a decorator, in which figures take this style."""
    return mpl.rc_context(STYLE)


def literal(text: str) -> str:
    """Users' text, which Matplotlib would read as mathematics between dollar signs."""
    return text.replace("$", r"\$")


def new_figure(
    width: float, height: float, title: str, warnings: list[str] | None = None
) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    heading = literal(title)
    if warnings:
        listed = ", ".join(dict.fromkeys(code.replace("_", " ") for code in warnings))
        heading = f"{heading}\nWarnings: {listed}".strip()
    if heading:
        figure.suptitle(heading, fontsize=10, wrap=True)
    return figure


def axis_label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def length_label(axis: str, unit: str) -> str:
    return axis_label(axis, unit or "length units")


def shared_legend(figure: Figure, columns: int = 5) -> None:
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), list(entries), loc="outside lower center", ncols=columns)


def panel_grid(figure: Figure, count: int, columns: int) -> list[Axes]:
    grid = figure.add_gridspec(-(-count // columns), columns)
    return [figure.add_subplot(grid[index]) for index in range(count)]


def save_figure(figure: Figure, stem: Path) -> None:
    with styled():
        for suffix in FORMATS:
            with atomic_path(stem.with_name(f"{stem.name}.{suffix}")) as partial:
                undated = {"CreationDate": None} if suffix == "pdf" else None
                figure.savefig(partial, format=suffix, dpi=130, metadata=undated)
            figure.set_layout_engine("none")  # the layout is the slow part, and is now done
