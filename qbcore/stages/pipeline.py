"""measurement -> map -> candidates -> posterior in one process, as the rules do it in three."""

from functools import cached_property

import xarray as xr

from qbcore.config.inversion import RunSettings, mcmc_settings
from qbcore.parallel import numerical_work, side_by_side
from qbcore.stages.candidates import make_candidates, no_candidates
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

    @property
    def _needs_peaks(self) -> bool:
        """The search for a free spectrum steers a map of its own."""
        return self.plan.measurement.spectrum != "free"

    @cached_property
    def posterior(self) -> xr.DataTree:
        if self._needs_peaks:
            candidates = make_candidates(self.indicator, self.settings.peaks)
        else:
            candidates = no_candidates(self.plan.attributes)
        own = mcmc_settings(self.settings, self.settings.method)
        return make_posterior(self.measurement, candidates, own, self.surroundings)

    def posterior_and_map(self) -> tuple[xr.DataTree, xr.Dataset]:
        if not self._needs_peaks:
            with numerical_work():
                side_by_side(lambda: self.posterior, lambda: self.indicator)
        return self.posterior, self.indicator
