"""Rule mcmc."""

from pathlib import Path
from typing import Any

from qbcore.stages.medium import Surroundings
from qbcore.stages.posterior import make_posterior
from qbcore.storage.measurement import print_warnings
from qbcore.storage.netcdf import load, save


def run(settings: dict[str, Any], measurement: Path, candidates: Path, out: Path) -> None:
    inputs = load(measurement, "measurement"), load(candidates, "candidates")
    posterior = make_posterior(*inputs, settings, Surroundings(settings["medium"]))
    save(posterior, out)
    print_warnings(posterior.attrs, out.parent)
