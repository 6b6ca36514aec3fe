"""One source's likelihood, reduced to its path length and its amplitude at each sensor.

The likelihood is close to normal in those, however curved and wide it is in the position. So
with measured paths l, known up to a constant with information F, and true paths s(x):

    l ~ N(s(x), F^-1 + sensor_sd^2 I + speed_sd^2 s s^T)

The errors of the sensors and of the wave speed are integrated out there, and sensor_sd is summed
over its prior. Log amplitudes are treated alike, with the channels' gains for their scatter.
"""

from dataclasses import dataclass, replace

import numpy as np

from qbcore.arrays import Floats
from qbcore.inference.free.fitting import stiffness
from qbcore.inference.free.scoring import Quadratic, Scoring
from qbcore.inference.free.solution import TINY, Solution
from qbcore.inference.free.tolerances import Scatter, Tolerances
from qbcore.measurement import Sensors
from qbcore.physics.green import path_lengths
from qbcore.sampling.mixture import log_sum

BAND_GROUPS = 8
# Echoes within the beam pull every band the same way, so no scatter shows them. Those of floor and
# ceiling shorten the delays, as a higher wave speed would. The beam holds them while k times the
# aperture is under RESOLVING. The two sizes are those seen in simulated rooms.
RESOLVING, UNRESOLVED_DISPERSION, UNRESOLVED_STRETCH = 12.0, 2.5, 0.15
OUTLIER_SDS = 3.5  # by the median; a normal error passes it once in 2,000
OUTLIER_PHASE = 0.6  # radians: up to here the likelihood of a phase is near enough to normal
FEWEST_TO_OUTVOTE = 16
POOLED_FREEDOM = 6.0  # how many of the position's own squares the estimate from all paths is worth


@dataclass(frozen=True)
class Measured:
    """A quantity at each sensor, as independent `values` of some (sensor, pattern) `patterns`."""

    patterns: Floats
    values: Floats
    variances: Floats

    @classmethod
    def of(cls, at: Floats, gradient: Floats, information: Floats, unknown: Floats) -> "Measured":
        """From a quadratic about `at`. The (pattern, sensor) `unknown` offsets tell nothing."""
        powers, patterns = np.linalg.eigh(information)
        powers = np.maximum(powers, 1e-12 * powers[-1] + TINY**0.25)
        estimate = at + patterns @ (gradient @ patterns / powers)
        contrasts = np.linalg.svd(unknown)[2][np.linalg.matrix_rank(unknown) :]
        # By the factor's singular values: the covariance itself spans too many decades.
        turns, sds, _ = np.linalg.svd(contrasts @ patterns / np.sqrt(powers), full_matrices=False)
        return cls(contrasts.T @ turns, estimate @ contrasts.T @ turns, sds**2)

    def log_likelihood(self, predicted: Floats, scatter: Scatter, scale_sd: float = 0.0) -> Floats:
        """For (batch, sensor) predictions, which may all be off by one factor."""
        expected = predicted @ self.patterns
        residual = self.values - expected
        precisions = 1 / (self.variances[:, None] + scatter.sds**2)
        stretch = 1 + scale_sd**2 * expected**2 @ precisions
        squares = (
            residual**2 @ precisions
            - (scale_sd * (residual * expected) @ precisions) ** 2 / stretch
        )
        volume = np.log(precisions).sum(axis=0) - np.log(stretch)
        return log_sum((scatter.log_weights + (volume - squares) / 2).T)

    def information(self, sd: float) -> Floats:
        return self.patterns / (self.variances + sd**2) @ self.patterns.T


@dataclass(frozen=True)
class Arrivals:
    """`amplitudes` serve only where the array is under half a wavelength across. Otherwise the
    phases tell far more, and gains and directivity would mislead."""

    sensors: Sensors
    wavenumbers: Floats
    position: Floats
    paths: Measured
    amplitudes: Measured | None
    tolerances: Tolerances

    @classmethod
    def of(
        cls,
        solution: Solution,
        index: int,
        tolerances: Tolerances,
        clock_groups: Floats,
        room: float,
    ) -> "Arrivals":
        """`clock_groups` is (group, sensor): 1 for the channels that share an unknown delay.

        `room` is the roominess of the recording.
        """
        scoring, cells, component = Scoring(solution), solution.cells, solution.components[index]
        paths, gains = scoring.channels(index)
        dispersion = _dispersion(paths, component.path_gradient(cells), scoring.band_shares(index))
        beams = scoring.mean_wavenumber(index) * cells.sensors.aperture / RESOLVING
        unresolved = 0.0 if cells.sensors.far else room / (1 + beams**2)
        dispersion *= 1 + UNRESOLVED_DISPERSION * unresolved
        ratios = solution.ratios[:, :, index]
        indirect = np.average(1 / (1 + ratios), weights=np.log1p(ratios) + TINY)
        stretch = np.hypot(tolerances.speed_share, UNRESOLVED_STRETCH * unresolved * indirect)
        tolerances = replace(tolerances, speed_share=float(stretch))
        constant = np.ones((1, len(cells.sensors)))
        measured = Measured.of(
            component.paths(cells),
            paths.gradient / dispersion,
            _beside_others(scoring, index, paths.information) / dispersion,
            np.vstack(
                [
                    constant,
                    clock_groups,
                    _outliers(component.path_errors * scoring.mean_wavenumber(index)),
                ]
            ),
        )
        amplitudes = None
        long_waves = cells.wavenumbers.max() * cells.sensors.aperture < np.pi
        if component.kind == "monopole" and long_waves and not cells.sensors.far:
            exact = _log_amplitudes(cells.sensors, component.paths(cells) - component.path_errors)
            amplitudes = Measured.of(
                exact + component.gain_errors,
                gains.gradient / dispersion,
                gains.information / dispersion,
                constant,
            )
        return cls(
            cells.sensors, cells.wavenumbers, component.position, measured, amplitudes, tolerances
        )

    def log_likelihood(self, positions: Floats) -> Floats:
        paths, tolerances = path_lengths(self.sensors, positions, self.wavenumbers), self.tolerances
        total = self.paths.log_likelihood(paths, tolerances.paths, tolerances.speed_share)
        if self.amplitudes is not None:
            total += self.amplitudes.log_likelihood(
                _log_amplitudes(self.sensors, paths), tolerances.gains
            )
        return total

    def level_change(self, positions: Floats) -> Floats:
        """In dB: how much louder a source must be there than at the fit, to be heard as loud."""
        paths = path_lengths(self.sensors, np.vstack([self.position, positions]), self.wavenumbers)
        heard = _log_amplitudes(self.sensors, paths).mean(axis=1)
        return 20 / np.log(10) * (heard[0] - heard[1:])


def _outliers(phases: Floats) -> Floats:
    """(outlier, sensor) ones for the channels whose paths are far off, and so are left out."""
    sizes = np.abs(phases - np.median(phases))
    wild = sizes > max(OUTLIER_SDS * 1.48 * np.median(sizes), OUTLIER_PHASE)
    return np.eye(len(phases))[wild & (len(phases) >= FEWEST_TO_OUTVOTE)]


def _log_amplitudes(sensors: Sensors, paths: Floats) -> Floats:
    """Of spherical or cylindrical spreading."""
    return np.zeros(paths.shape) if sensors.far else np.log(paths) * (1 - sensors.dimension) / 2


def _beside_others(scoring: Scoring, index: int, information: Floats) -> Floats:
    """With the other components' positions integrated out: a Schur complement."""
    components, axes = scoring.solution.components, scoring.cells.sensors.dimension
    others = np.repeat(np.arange(len(components)) != index, axes)
    if not others.any():
        return information
    priors = np.repeat([stiffness(scoring.cells.sensors, one) for one in components], axes)
    curvature = scoring.positions.information + np.diag(priors)
    curvature += np.diag(1e-9 * np.diag(curvature))
    coupling = scoring.coupling(index)[:, others]
    explained = coupling @ np.linalg.solve(curvature[np.ix_(others, others)], coupling.T)
    # The two sides are approximations that can cross where almost nothing is left.
    return information - 0.99 * explained


def _dispersion(paths: Quadratic, path_gradient: Floats, shares: Floats) -> float:
    """How many bands are worth one. Reverberation is correlated between neighbouring bands, and
    that shows in how far groups of bands disagree about the paths."""
    groups = np.minimum((np.cumsum(shares) - shares / 2) * BAND_GROUPS, BAND_GROUPS - 1).astype(int)
    members = np.eye(BAND_GROUPS)[groups].T
    parts = members @ shares
    expected = 1 - np.sum(parts**2)
    if expected < 0.2:  # a tone, or a single wavenumber
        return 1.0
    scores = members @ paths.scores - np.outer(parts, paths.gradient)

    def squares(design: Floats) -> tuple[float, int]:
        powers, patterns = np.linalg.eigh(design @ paths.information @ design.T)
        known = powers > 1e-5 * powers[-1] + TINY
        return float(
            np.sum((scores @ design.T @ patterns[:, known]) ** 2 / powers[known])
        ), known.sum()

    overall, rank = squares(np.eye(scores.shape[1]))
    own, axes = squares(path_gradient)
    freedom = axes * (np.count_nonzero(parts) - 1)
    pooled = freedom * own / max(axes, 1) + POOLED_FREEDOM * overall / max(rank, 1)
    return max(float(pooled / (freedom + POOLED_FREEDOM) / expected), 1.0)
