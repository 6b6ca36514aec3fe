"""Rule event_figure."""

from pathlib import Path
from typing import Any

from qbcore.plots.saving import save_figure
from qbcore.plots.track import track_figure
from qbcore.storage.events import Events
from qbcore.storage.netcdf import load_tree


def run(settings: dict[str, Any], events: Path, out: Path) -> None:
    figure = track_figure(Events(load_tree(events, "events")), settings["title"])
    save_figure(figure, out.with_suffix(""))
