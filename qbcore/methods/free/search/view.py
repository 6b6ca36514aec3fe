"""One view of the data, be it frames, lines or spectra, with what a search may add to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from qbcore.methods.free.limits import Limits
from qbcore.methods.free.model.background import Background
from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.fitting import refined, with_background_fitted
from qbcore.methods.free.model.residual import Residual
from qbcore.methods.free.model.solution import Solution
from qbcore.methods.free.search.grid import Grid
from qbcore.methods.free.views.cells import Cells
from qbcore.support.arrays import Floats

FIT_STEPS = 10
# The prior keeps sources apart by this many radians of RMS phase, a ninth of the beam, and by
# twice their paths' errors. Any closer, two points are one source of some size.
CLOSEST = 0.35
MATCHED_GAINS = 0.03  # nepers, or 0.3 dB: the scatter of well calibrated channels
AXIS_PENALTY = 2.5  # the Occam penalty for each angle of an axis: a twelfth of its range
INDEPENDENT_BANDS = 20  # structure that the model lacks varies no faster over the band than this


@dataclass(eq=False)
class View:
    cells: Cells
    grid: Grid
    kinds: tuple[str, ...]
    commons: Sequence[Component] = ()  # the forms that a signal common to all channels may take
    after_frames: bool = False  # whether those were searched before
    white_chance: bool = False  # whether a candidate need only stand above white noise

    def __post_init__(self) -> None:
        # Each holds a copy of the data, and a round asks for the same few again and again.
        self._residual = lru_cache(2)(Residual)

    @property
    def limits(self) -> Limits:
        return self.grid.limits

    @cached_property
    def empty(self) -> Solution:
        return Solution(Background.of(self.cells), [])

    def residual(self, solution: Solution, keeps_echoes: bool = False) -> Residual:
        return self._residual(solution, keeps_echoes)

    def fitted(self, solution: Solution, steps: int = FIT_STEPS, roughly: bool = False) -> Solution:
        """First its background, and then its components."""
        return refined(with_background_fitted(solution), self.limits, steps, roughly)

    def is_beside(self, component: Component, others: Sequence[Component]) -> bool:
        """Whether it is too close for the prior to one of its kind."""
        # Where phases are lost, a second fit can realign some channels of the same signal.
        sds, cells = 4 if self.grid.by_envelope else 2, self.cells
        least = max(CLOSEST / cells.wavenumbers.max(), sds * self.limits.path_sd)
        paths, alike = (
            component.all_paths(cells),
            (at for at in others if at.kind == component.kind),
        )
        return any(np.std(one.all_paths(cells) - paths) < least for one in alike)

    def log_weights(self, rivals: list[Solution]) -> Floats:
        """Of solutions with one background, scaled to what the data are worth: as log odds."""
        likelihoods = np.array([one.log_likelihoods for one in rivals])
        dispersion = self.residual(rivals[likelihoods.sum(axis=1).argmax()], True).dispersion
        structured = 1 - 1 / dispersion
        shared = 1 + structured * max(structured.sum() / INDEPENDENT_BANDS - 1, 0)
        priors = [sum(map(self._log_prior, one.components)) for one in rivals]
        return likelihoods @ (1 / (dispersion * shared)) + priors

    def _log_prior(self, component: Component) -> float:
        """Of its place and paths, its axis, and its gains with their scatter integrated out."""
        errors = component.gain_errors
        scatter = np.log(np.mean(errors**2) + MATCHED_GAINS**2) * (len(errors) - 1) / 2
        place = (len(errors) + np.log(len(self.grid.boxes))) * component.has_place
        return float(-scatter - place - AXIS_PENALTY * (len(component.axis) - 1))
