"""Rule function_figure."""

from pathlib import Path
from typing import Any

from qbcore.config.scene import NoiseSettings
from qbcore.plots.saving import save_figure
from qbcore.plots.source_function import function_figure
from qbcore.storage.netcdf import load, load_tree
from qbcore.storage.posterior import Posterior
from qbcore.synthetic.function_scoring import true_function
from qbcore.synthetic.scoring import Truth


def run(settings: dict[str, Any], posterior: Path, out: Path) -> None:
    result, true = Posterior(load_tree(posterior, "posterior")), None
    if settings["field"] and result.function:
        truth = Truth.of(load(Path(settings["field"]), "field"), NoiseSettings())
        true = true_function(truth, result.function)
    save_figure(function_figure(result, settings["title"], true), out.with_suffix(""))
