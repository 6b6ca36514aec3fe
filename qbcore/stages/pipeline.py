"""measurement -> map -> candidates -> posterior in one process, as the rules do it in three."""

import xarray as xr

from qbcore.config.inversion import RunSettings, mcmc_settings
from qbcore.stages.candidates import make_candidates
from qbcore.stages.indicator import make_map
from qbcore.stages.medium import Surroundings
from qbcore.stages.posterior import make_posterior


def invert_measurement(
    measurement: xr.Dataset, settings: RunSettings, table: xr.Dataset | None = None
) -> tuple[xr.Dataset, xr.DataTree]:
    """The map and the posterior. `table` stands for the file of the setting `green`."""
    surroundings = Surroundings(settings.medium, table)
    indicator = make_map(measurement, settings.domain, settings.map, surroundings)
    candidates = make_candidates(indicator, settings.peaks)
    own = mcmc_settings(settings, settings.method)
    return indicator, make_posterior(measurement, candidates, own, surroundings)
