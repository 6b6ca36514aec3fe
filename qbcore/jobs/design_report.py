"""Rule design_report."""

from pathlib import Path
from typing import Any

from qbcore.plots.design import save_design_figure
from qbcore.reporting.design import write_design_files
from qbcore.storage.netcdf import load


def run(settings: dict[str, Any], design: Path, out: Path) -> None:
    dataset = load(design, "design")
    save_design_figure(dataset, settings["title"], out.parent)
    write_design_files(dataset, settings["title"], out.parent)
