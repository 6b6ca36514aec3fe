"""measurement -> map -> candidates -> posterior in one process, as the rules do it in three."""

from functools import cached_property

import numpy as np
import xarray as xr

from qbcore.config.inversion import RunSettings, mcmc_settings
from qbcore.parallel import numerical_work, side_by_side
from qbcore.stages.candidates import make_candidates
from qbcore.stages.indicator import plan_map
from qbcore.stages.medium import Surroundings
from qbcore.stages.posterior import make_posterior


class Pipeline:
    """Each stage runs when first needed. `table` stands for the file of the setting `green`."""

    def __init__(
        self, measurement: xr.Dataset, settings: RunSettings, table: xr.Dataset | None = None
    ) -> None:
        self.measurement, self.settings = measurement, settings
        self.surroundings = Surroundings(settings.medium, table)
        self.plan = plan_map(measurement, settings.domain, settings.map, self.surroundings)

    @cached_property
    def indicator(self) -> xr.Dataset:
        return self.plan.computed()

    @cached_property
    def posterior(self) -> xr.DataTree:
        if self.plan.measurement.spectrum == "free":  # its search steers a map of its own
            none = np.empty((0, len(self.plan.axes)))
            candidates = xr.Dataset(
                {"position": (("peak", "axis"), none)}, attrs=self.plan.attributes
            )
        else:
            candidates = make_candidates(self.indicator, self.settings.peaks)
        own = mcmc_settings(self.settings, self.settings.method)
        return make_posterior(self.measurement, candidates, own, self.surroundings)

    def posterior_and_map(self) -> tuple[xr.DataTree, xr.Dataset]:
        if self.plan.measurement.spectrum == "free":  # neither waits for the other
            with numerical_work():
                side_by_side(lambda: self.posterior, lambda: self.indicator)
        return self.posterior, self.indicator
