"""The detection limit: the level under which a further source could hide."""

from dataclasses import dataclass

import numpy as np

from qbcore.data.domain import grid_points
from qbcore.methods.free.model.components import Component, steering_vectors
from qbcore.methods.free.model.residual import Residual
from qbcore.methods.free.model.solution import TINY, Solution
from qbcore.methods.free.search.detection import background, least_dominant
from qbcore.methods.free.search.findings import Findings
from qbcore.methods.maps.steering import row_energies
from qbcore.physics.media.free_space import medium_of
from qbcore.physics.sources import level_weights
from qbcore.support.arrays import Booleans, Floats

SIGNIFICANT_SDS = 6.0  # a log Bayes factor of 18, which pays for the best of a million places


@dataclass(frozen=True)
class DetectionLimit:
    """Each is (view, line), as 10^(level / 10): what a source must have in every line to beat a
    `false_alarm`, and what it must have in one line alone to beat `chance`."""

    false_alarm: Floats
    chance: Floats

    @classmethod
    def of(cls, findings: Findings) -> "DetectionLimit":
        """For a monopole at the median distance of the domain from the sensors."""
        spectra, cells = findings.spectra, findings.spectra.cells
        places = grid_points(findings.view.limits.domain.axes(5))
        places = places[medium_of(cells.sensors).holds(places)]
        probes = [Component.at(at, cells.sensors) for at in places[:: len(places) // 12 + 1]]
        needs = [_needed(findings.view.residual(spectra), probes, findings.view.after_frames)]
        if (frames := findings.frames) and frames.components:
            # Prediction changes the scale of the frames, and the known sources show by how much.
            bands = np.abs(cells.wavenumbers[:, None] - frames.cells.wavenumbers).argmin(axis=1)
            lines, count = np.bincount(bands)[bands], len(frames.components)
            known = _direct(frames, count)[bands] / lines + TINY**0.25
            ratios = _direct(spectra, count) / known
            # By the median, since tones were taken out of the frames.
            scale = np.quantile(ratios, 0.5, weights=known, method="inverted_cdf")
            per_line = scale / np.array([lines, np.sqrt(lines)])
            needs.append(_needed(Residual(frames), probes, False)[:, bands] * per_line)
        weights = level_weights("monopole", cells.sensors, cells.wavenumbers)[0] * cells.scale**2
        return cls(*(weights * np.swapaxes(needs, 0, 1)))

    def power(self, lines: Booleans) -> float:
        """Of a source that sounds only in these lines, and has the spectrum that hides best."""
        chance = self.chance[:, lines].sum(axis=1) / np.sqrt(max(lines.sum(), 1))
        return float(np.min(self.false_alarm[:, lines].sum(axis=1) + chance))


def _direct(solution: Solution, count: int) -> Floats:
    """In each band, the mean-square strength of the first so many components."""
    powers = solution.signal_powers.sum(axis=2) / solution.norms**2
    return powers[:, :count].sum(axis=1) / solution.cells.snapshots


def _needed(residual: Residual, probes: list[Component], after_frames: bool) -> Floats:
    """(2, band) mean-square strengths against each rival, in the cells' units."""
    solution, cells = residual.solution, residual.cells
    rest = residual.misfit + solution.floor
    false_alarm = least_dominant(after_frames) * background(residual, rest).sum(axis=1)
    noise = rest.sum(axis=1) / cells.values.sum(axis=1)
    chance = SIGNIFICANT_SDS * noise * np.sqrt(residual.dispersion * cells.snapshots)
    gains = np.median(
        row_energies(solution.background.whiten(steering_vectors(probes, cells))), axis=1
    )
    return np.array([false_alarm, chance]) / (cells.snapshots * gains + TINY)
