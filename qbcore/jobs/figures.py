"""Rule figures."""

from pathlib import Path
from typing import Any

from qbcore.plots.inversion import save_figures
from qbcore.storage.netcdf import load, load_tree
from qbcore.storage.posterior import Posterior


def run(settings: dict[str, Any], posterior: Path, indicator: Path, out: Path) -> None:
    result = Posterior(load_tree(posterior, "posterior"))
    save_figures(result, load(indicator, "map"), settings["title"], out.parent)
