"""measurement and candidates -> posterior."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import xarray as xr

from qbcore.config.base import Settings
from qbcore.config.inversion import AutoSettings, PaperSettings
from qbcore.domain import Domain
from qbcore.inference import auto, paper
from qbcore.inference.directions import with_directions
from qbcore.inference.result import Inversion
from qbcore.parallel import numerical_work
from qbcore.seeds import stream
from qbcore.stages.posterior_tree import posterior_tree
from qbcore.storage.measurement import decode_notices, measurement_from

METHODS: dict[str, tuple[type[Settings], Callable[..., Inversion]]] = {
    "auto": (AutoSettings, auto.invert),
    "paper": (PaperSettings, paper.invert),
}


def run_inversion(
    dataset: xr.Dataset, candidates: xr.Dataset, settings: dict[str, Any], replicate: int = 0
) -> Inversion:
    """`settings` holds `method`, `seed`, and that method's settings under `options`."""
    measurement = measurement_from(dataset)
    model, invert = METHODS[settings["method"]]
    domain = Domain.from_bounds(candidates.attrs["domain"])
    rng = stream("inversion", settings["seed"], replicate)
    options = model.model_validate(settings["options"])
    with numerical_work():
        inversion = invert(measurement, domain, candidates["position"].values, options, rng)
    earlier = [*measurement.notices, *decode_notices(candidates.attrs["warnings"])]
    sources = [with_directions(source, measurement.sensors) for source in inversion.sources]
    return replace(inversion, sources=sources, notices=earlier + inversion.notices)


def make_posterior(
    dataset: xr.Dataset, candidates: xr.Dataset, settings: dict[str, Any]
) -> xr.DataTree:
    inversion = run_inversion(dataset, candidates, settings)
    return posterior_tree(inversion, measurement_from(dataset), settings)
