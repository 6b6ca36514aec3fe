"""measurement and candidates -> posterior."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import xarray as xr

from qbcore.arrays import Floats
from qbcore.config.base import Settings
from qbcore.config.inversion import AutoSettings, ExtendedOptions, PaperSettings
from qbcore.domain import Domain
from qbcore.inference import auto, paper
from qbcore.inference.directions import with_directions
from qbcore.inference.result import Inversion
from qbcore.inference.unknowns import within_bounds
from qbcore.limits import check_domain_size
from qbcore.measurement import Measurement
from qbcore.parallel import numerical_work
from qbcore.readers.green_file import green_dataset
from qbcore.seeds import stream
from qbcore.stages.convention import settled
from qbcore.stages.medium import Surroundings
from qbcore.stages.posterior_tree import posterior_tree
from qbcore.storage.measurement import decode_notices, measurement_from


def _invert_extended(*arguments: Any) -> Inversion:
    from qbcore.inference.extended.inversion import invert  # the other methods' jobs need not wait

    return invert(*arguments)


METHODS: dict[str, tuple[type[Settings], Callable[..., Inversion]]] = {
    "auto": (AutoSettings, auto.invert),
    "paper": (PaperSettings, paper.invert),
    "extended": (ExtendedOptions, _invert_extended),
}


def invert_within(
    measurement: Measurement,
    domain: Domain,
    peaks: Floats | None,
    settings: dict[str, Any],
    replicate: int = 0,
) -> Inversion:
    """`settings` holds `method`, `seed`, and that method's settings under `options`."""
    check_domain_size(domain.size.tolist(), measurement.wavenumbers.max())
    model, invert = METHODS[settings["method"]]
    rng = stream("inversion", settings["seed"], replicate)
    options = model.model_validate(settings["options"])
    with numerical_work():
        inversion = within_bounds(invert(measurement, domain, peaks, options, rng))
    if inversion.function is not None:
        return inversion
    sources = [with_directions(source, measurement.sensors) for source in inversion.sources]
    return replace(inversion, sources=sources)


def as_mapped(
    dataset: xr.Dataset, candidates: xr.Dataset, surroundings: Surroundings
) -> Measurement:
    """The measurement in its medium, and in the convention that its map settled."""
    bounds = candidates.attrs["domain"].tolist()
    return settled(surroundings.around(measurement_from(dataset), bounds)[0], candidates.attrs)


def run_inversion(
    measurement: Measurement, candidates: xr.Dataset, settings: dict[str, Any], replicate: int = 0
) -> Inversion:
    domain, peaks = Domain.from_bounds(candidates.attrs["domain"]), candidates["position"].values
    inversion = invert_within(measurement, domain, peaks, settings, replicate)
    earlier = [*measurement.notices, *decode_notices(candidates.attrs["warnings"])]
    return replace(inversion, notices=earlier + inversion.notices)


def make_posterior(
    dataset: xr.Dataset,
    candidates: xr.Dataset,
    settings: dict[str, Any],
    surroundings: Surroundings,
) -> xr.DataTree:
    measurement = as_mapped(dataset, candidates, surroundings)
    tree = posterior_tree(run_inversion(measurement, candidates, settings), measurement, settings)
    if surroundings.table is not None:
        tree["green"] = xr.DataTree(green_dataset(surroundings.table, measurement))
    return tree
