"""Trace and posterior plots: a row or two for each source, and a panel for each parameter."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qbcore.plots.marks import credible_outline, label_plane
from qbcore.plots.style import BLUE, SKY, VERMILION, axis_label, new_figure, shared_legend, styled
from qbcore.storage.posterior import Posterior
from qbcore.storage.tables import Row

MOST_CHAINS = 4
MOST_POINTS = 600
MOST_COLUMNS = 6


def _figure(posterior: Posterior, title: str, extra: int) -> tuple[Figure, list[list[Axes]]]:
    warnings = [notice.code for notice in posterior.notices]
    if not posterior.sources:
        figure = new_figure(6, 1.5, title, warnings)
        figure.text(0.5, 0.4, "No source was found.", ha="center")
        return figure, []
    counts = [len(source) + extra for source in posterior.sources]
    rows_each = -(-max(counts) // MOST_COLUMNS)
    columns = -(-max(counts) // rows_each)
    starts = np.cumsum([0, *(-(-count // columns) for count in counts)])
    figure = new_figure(2.4 * columns, 0.9 + 1.8 * starts[-1], title, warnings)
    grid = figure.add_gridspec(starts[-1], columns)
    return figure, [
        [figure.add_subplot(grid[int(start) * columns + at]) for at in range(count)]
        for start, count in zip(starts, counts, strict=False)
    ]


def _noun(posterior: Posterior) -> str:
    return "part" if posterior.function else "source"


def _parameters(posterior: Posterior, panels: list[list[Axes]]) -> Iterator[tuple[Axes, Row, str]]:
    for source, row in zip(posterior.sources, panels, strict=True):
        for (name, summary), panel in zip(source.items(), row[-len(source) :], strict=True):
            panel.xaxis.set_major_locator(MaxNLocator(3))
            panel.yaxis.set_major_locator(MaxNLocator(3))
            yield (
                panel,
                summary,
                axis_label(f"{_noun(posterior)} {summary['source']}: {name}", posterior.unit(name)),
            )


@styled()
def trace_figure(posterior: Posterior, title: str) -> Figure:
    figure, panels = _figure(posterior, title, 0)
    for panel, summary, label in _parameters(posterior, panels):
        draws = posterior.draws(summary["source"], summary["parameter"])[:MOST_CHAINS]
        shown = np.arange(0, draws.shape[1], max(draws.shape[1] // MOST_POINTS, 1))
        names = [f"chain {index + 1}" for index in range(len(draws))]
        panel.plot(shown, draws[:, shown].T, linewidth=0.5, alpha=0.8, label=names)
        mixing = f"ESS {summary['ess']:.0f}, R-hat {summary['rhat']:.3f}"
        panel.set(xlabel="draw", ylabel=label, title=mixing if summary["ess"] > 0 else "fixed")
    shared_legend(figure)
    return figure


@styled()
def posterior_figure(posterior: Posterior, title: str) -> Figure:
    figure, panels = _figure(posterior, title, 1)
    first, second = sorted(np.argsort(posterior.domain.size == 0, kind="stable")[:2].tolist())
    for number, row in enumerate(panels, 1):
        points = posterior.position_draws(number)[:, [first, second]]
        shown = points[:: max(len(points) // MOST_POINTS, 1)]
        row[0].plot(*shown.T, ".", color=BLUE, markersize=1.5, label="draws")
        row[0].plot(*credible_outline(points).T, color=VERMILION, label="95% credible region")
        row[0].locator_params(nbins=3)
        row[0].set_title(
            f"{_noun(posterior)} {number}: {posterior.sources[number - 1]['x']['kind']}"
        )
        label_plane(row[0], (first, second), posterior.unit("x"))
    for panel, summary, label in _parameters(posterior, panels):
        draws = posterior.draws(summary["source"], summary["parameter"]).ravel()
        if np.ptp(draws) > 1e-12 * np.abs(draws).max():
            counts, edges = np.histogram(draws, 30)
            panel.stairs(counts, edges, fill=True, color=SKY)
        panel.axvline(summary["mean"], color="black", linewidth=1, label="mean")
        for end in ("lo", "hi"):
            panel.axvline(
                summary[end], color="black", linewidth=1, linestyle=":", label="95% interval"
            )
        panel.set(xlabel=label, ylabel="draws")
    shared_legend(figure)
    return figure
