"""Rule report."""

from pathlib import Path
from typing import Any

from qbcore.reporting.inversion_page import write_inversion_page
from qbcore.storage.netcdf import load_tree
from qbcore.storage.posterior import Posterior


def run(settings: dict[str, Any], posterior: Path, out: Path) -> None:
    write_inversion_page(Posterior(load_tree(posterior, "posterior")), settings["title"], out)
