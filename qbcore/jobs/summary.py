"""Rule summary."""

from pathlib import Path
from typing import Any

from qbcore.reporting.inversion_files import write_summary
from qbcore.storage.netcdf import load_tree
from qbcore.storage.posterior import Posterior


def run(settings: dict[str, Any], posterior: Path, out: Path) -> None:
    write_summary(Posterior(load_tree(posterior, "posterior")), out.parent)
