"""One source's likelihood, reduced to its path length and its amplitude at each sensor.

The likelihood is close to normal in those, however curved and wide it is in the position. So
with measured paths l, known up to a constant with information F, and true paths s(x):

    l ~ N(s(x), F^-1 + sensor_sd^2 I + speed_sd^2 s s^T)

The errors of the sensors and of the wave speed are integrated out there, and sensor_sd is summed
over its prior. Log amplitudes are treated alike, with the channels' gains for their scatter.
"""

from dataclasses import dataclass, replace

import numpy as np

from qbcore.data.sensors import Sensors
from qbcore.methods.free.limits import Limits
from qbcore.methods.free.model.fisher import Fisher
from qbcore.methods.free.model.fitting import channel_slopes, position_priors
from qbcore.methods.free.model.quadratic import Quadratic
from qbcore.methods.free.model.solution import TINY, Solution
from qbcore.methods.free.posterior.dispersion import dispersion_of
from qbcore.methods.free.posterior.measured import Measured
from qbcore.methods.free.search.imaging import RESOLVING
from qbcore.methods.free.tolerances import GAINS, Tolerances
from qbcore.physics.green import path_gradients, path_lengths
from qbcore.support.arrays import Floats

# Echoes within the beam pull every band the same way, so no scatter shows them. Those of floor and
# ceiling shorten the delays, as a higher wave speed would. The sizes are those in simulated rooms.
UNRESOLVED_DISPERSION, UNRESOLVED_STRETCH = 2.5, 0.15


@dataclass(frozen=True)
class SetUp:
    """What is known of the array and its room."""

    limits: Limits
    tolerances: Tolerances
    clock_groups: Floats  # (group, sensor): 1 for the channels that share an unknown delay
    roominess: float  # from 0 for direct sound and noise alone, to 1 in a room


def beam_width(fisher: Fisher, index: int) -> float:
    """From 0, to 1 for a beam that holds all of a room's echoes."""
    sensors = fisher.cells.sensors
    beams = fisher.mean_wavenumber(index) * sensors.aperture / RESOLVING
    return 0.0 if sensors.far else 1 / (1 + beams**2)


@dataclass(frozen=True)
class Arrivals:
    """`origin` is the fitted position. `amplitudes` serve only where the array is under half a
    wavelength across. Otherwise the phases tell far more, and directivity would mislead."""

    sensors: Sensors
    wavenumbers: Floats
    origin: Floats
    tolerances: Tolerances
    paths: Measured
    amplitudes: Measured | None

    @classmethod
    def of(cls, solution: Solution, index: int, set_up: SetUp) -> "Arrivals":
        fisher, component = Fisher(solution), solution.components[index]
        quadratic = fisher.quadratic(index, {}, channel_slopes(component, solution.cells))
        quadratic = quadratic.with_priors(**position_priors(solution, index, set_up.limits))
        beside_others = quadratic.integrated(quadratic.among("others"))
        return cls.from_quadratic(beside_others, fisher, index, set_up)

    @classmethod
    def from_quadratic(
        cls, quadratic: Quadratic, fisher: Fisher, index: int, set_up: SetUp
    ) -> "Arrivals":
        """It is in the errors of each `path` and, if they may be used, of each `gain`."""
        cells, component = fisher.cells, fisher.solution.components[index]
        paths, gains = (quadratic.only(quadratic.among(name)) for name in ("path", "gain"))
        unresolved = set_up.roominess * beam_width(fisher, index)
        dispersion = dispersion_of(paths, component.path_gradient(cells))
        worth = 1 / (dispersion * (1 + UNRESOLVED_DISPERSION * unresolved))
        snr = fisher.solution.snr[:, :, index]
        indirect = np.average(1 / (1 + snr), weights=np.log1p(snr) + TINY)
        stretch = np.hypot(
            set_up.tolerances.speed_share, UNRESOLVED_STRETCH * unresolved * indirect
        )
        tolerances = replace(set_up.tolerances, speed_share=float(stretch))

        sensors, constant = cells.sensors, np.ones((1, len(cells.sensors)))
        unknown, amplitudes = np.vstack([constant, set_up.clock_groups]), None
        is_small = cells.wavenumbers.max() * sensors.aperture < np.pi and not sensors.far
        if is_small and component.kind == "monopole" and len(gains.names):
            fitted = log_amplitudes(sensors, component.exact().paths(cells)) + component.gain_errors
            amplitudes = Measured.of(fitted, gains.scaled(worth), constant)
        measured = Measured.of(component.paths(cells), paths.scaled(worth), unknown)
        return cls(sensors, cells.wavenumbers, component.position, tolerances, measured, amplitudes)

    def log_likelihood(self, positions: Floats, extra_paths: Floats | float = 0.0) -> Floats:
        paths = path_lengths(self.sensors, positions, self.wavenumbers) + extra_paths
        total = self.paths.log_likelihood(paths, self.tolerances.paths, self.tolerances.speed_share)
        if self.amplitudes is not None:
            total += self.amplitudes.log_likelihood(log_amplitudes(self.sensors, paths), GAINS)
        return total

    def linearised(
        self, position: Floats, sd: float, extra_slopes: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The gradient and curvature there, for path errors of this sd. `extra_slopes` are those of
        the `extra_paths`, in the position and in any further variables."""
        where, measured = (self.sensors, position[None], self.wavenumbers), self.paths
        slopes = path_gradients(*where)[0]
        if extra_slopes is not None:
            slopes = extra_slopes + np.pad(slopes, ((0, len(extra_slopes) - len(slopes)), (0, 0)))
        design = slopes @ measured.patterns
        weighted = design / (measured.variances + sd**2)
        residual = measured.values - path_lengths(*where)[0] @ measured.patterns
        return weighted @ residual, weighted @ design.T

    def level_change(self, positions: Floats) -> Floats:
        """In nepers: how much louder a source must be there, to be heard as it is at the fit."""
        paths = path_lengths(self.sensors, np.vstack([self.origin, positions]), self.wavenumbers)
        heard = log_amplitudes(self.sensors, paths).mean(axis=1)
        return heard[0] - heard[1:]


def log_amplitudes(sensors: Sensors, paths: Floats) -> Floats:
    """Of spherical or cylindrical spreading."""
    return np.zeros(paths.shape) if sensors.far else np.log(paths) * (1 - sensors.dimension) / 2
