"""measurement -> map -> candidates -> posterior in one process, as the rules do it in three."""

import xarray as xr

from qbcore.config.inversion import RunSettings, mcmc_settings
from qbcore.stages.candidates import make_candidates
from qbcore.stages.indicator import make_map
from qbcore.stages.posterior import make_posterior


def invert_measurement(
    measurement: xr.Dataset, settings: RunSettings
) -> tuple[xr.Dataset, xr.DataTree]:
    """The map and the posterior."""
    indicator = make_map(measurement, settings.domain, settings.map)
    candidates = make_candidates(indicator, settings.peaks)
    own = mcmc_settings(settings, settings.method)
    return indicator, make_posterior(measurement, candidates, own)
