"""Rule event_report."""

from pathlib import Path
from typing import Any

from qbcore.reporting.events import write_events_page
from qbcore.storage.events import Events
from qbcore.storage.netcdf import load_tree


def run(settings: dict[str, Any], events: Path, out: Path) -> None:
    write_events_page(Events(load_tree(events, "events")), settings["title"], out)
