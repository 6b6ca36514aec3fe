"""Rule example_figure."""

from pathlib import Path
from typing import Any

from qbcore.plots.example import Panel, example_figure
from qbcore.plots.saving import save_figure
from qbcore.reporting.study import StudyCase
from qbcore.storage.netcdf import load


def run(settings: dict[str, Any], out: Path) -> None:
    panels = [
        Panel(
            case.aperture,
            load(case.folder / "map.nc", "map"),
            case.truth.positions,
            list(case.posteriors.values()),
        )
        for case in map(StudyCase.read, settings["cases"])
    ]
    save_figure(example_figure(panels, settings["title"]), out.with_suffix(""), plain_axes=True)
