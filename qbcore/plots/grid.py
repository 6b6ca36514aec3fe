"""Panels of one size with fixed margins. Measuring every label would cost as much as drawing it."""

import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qbcore.plots.style import heading

# In inches, for the sizes of type in the style.
DIGIT, LABEL, TICKS, LINE, LEGEND, RIGHT = 0.074, 0.2, 0.17, 0.17, 0.3, 0.22
BELOW, ABOVE = 0.45, 0.24
TITLE_LETTER = 0.085


class Grid:
    """Rows of cells, each `width` by `height` inches, between a heading and room for a legend."""

    def __init__(
        self,
        shape: tuple[int, int],
        size: tuple[float, float],
        title: str,
        warnings: Sequence[str],
    ) -> None:
        (self.rows, self.columns), (self.width, self.height) = shape, size
        letters = int(self.columns * self.width / TITLE_LETTER)
        lines = [
            line
            for part in heading(title, warnings).splitlines()
            for line in textwrap.wrap(part, letters, break_long_words=False)
        ]
        tall = LEGEND + self.rows * self.height + LINE * len(lines) + 0.08
        self.figure = Figure(figsize=(self.columns * self.width, tall))
        self.cells: dict[Axes, tuple[int, int, float]] = {}
        if lines:
            self.figure.suptitle("\n".join(lines), y=1 - 0.04 / tall, fontsize=10)

    def panel(self, cell: int, spare: float = 0.0) -> Axes:
        """With `spare` inches left free on its right."""
        panel = self.figure.add_axes((0, 0, 1, 1))
        self.cells[panel] = (*divmod(cell, self.columns), spare)
        self._place(panel, 0.5)
        return panel

    def finished(self) -> Figure:
        """With each column's left margin as wide as its longest numbers need."""
        margins = [RIGHT] * self.columns
        for panel, (_, column, _) in self.cells.items():
            if panel.yaxis.get_visible():
                axis = panel.yaxis
                labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
                needed = DIGIT * max(map(len, labels), default=0) + TICKS + LABEL
                margins[column] = max(margins[column], needed)
        for panel, (_, column, _) in self.cells.items():
            self._place(panel, margins[column])
        return self.figure

    def _place(self, panel: Axes, left: float) -> None:
        row, column, spare = self.cells[panel]
        width, height = self.width - left - RIGHT - spare, self.height - BELOW - ABOVE
        corner = column * self.width + left, LEGEND + (self.rows - 1 - row) * self.height + BELOW
        across, up = self.figure.get_size_inches()
        panel.set_position((corner[0] / across, corner[1] / up, width / across, height / up))
        panel.xaxis.set_label_coords(0.5, -(BELOW - LABEL) / height)
        panel.yaxis.set_label_coords(-(left - LABEL) / width, 0.5)
