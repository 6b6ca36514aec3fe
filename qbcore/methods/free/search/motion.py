"""Sources that move during a recording. The search sees each as a row of still ones."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from qbcore.data.domain import Domain
from qbcore.methods.free.limits import Limits
from qbcore.methods.free.model.fisher import Fisher
from qbcore.methods.free.model.fitting import scoring_step
from qbcore.methods.free.model.solution import Solution
from qbcore.methods.maps.boxes import centred_paths
from qbcore.methods.maps.steering import MAIN_LOBE
from qbcore.support.arrays import Floats, Integers

# All are empirical.
FEWEST_PERIODS, BRIEF_PERIODS, MOST_PERIODS = 3, 8, 24
FRAMES_PER_PERIOD = 120
STEPS = 4
ACTIVE = 0.3  # of its activity in its best period
SMALLEST_DRIFT = 0.6  # radians of RMS phase over the array, from first to last: a fifth of the beam
STEADY = 6.0  # a drift is this many times the scatter about it
JUMP = 0.7  # of a drift: so much in one step is another source that takes its turn


@dataclass(frozen=True)
class Track:
    """The components that are one moving source, and its place in each period that it sounds.

    `owners` says which of the components was followed there.
    """

    members: list[int]
    times: Floats
    positions: Floats
    owners: Integers
    domain: Domain

    def confined(self, points: Floats) -> Floats:
        """Those that lie beyond a face of the domain are reflected in it."""
        lower, upper = self.domain.lower, self.domain.upper
        return (2 * points.clip(lower, upper) - points).clip(lower, upper)


def find_tracks(frames: Solution, limits: Limits) -> list[Track]:
    """Each source is followed through time, and joined to neighbours that take over from it."""
    sources = [at for at, one in enumerate(frames.components) if one.is_source]
    cells, (_, _, count, height) = frames.cells, frames.cells.series.shape
    is_brief = count <= BRIEF_PERIODS  # then a drift within one source's lobe could be chance
    if len(sources) <= is_brief:
        return []
    periods = np.clip(count * height // FRAMES_PER_PERIOD, BRIEF_PERIODS, MOST_PERIODS)
    times, positions, activity = _follow(frames, limits, min(periods, count))
    active, fisher = activity > ACTIVE * activity.max(axis=0), Fisher(frames)
    phases = centred_paths(cells.sensors, np.concatenate(positions)).reshape(*activity.shape, -1)
    phases *= np.mean([fisher.mean_wavenumber(index) for index in sources])

    def followed(members: Integers) -> tuple[Integers, Integers]:
        """The periods in which any sounds, and the one that is loudest in each."""
        sounding = np.flatnonzero(active[:, members].any(axis=1))
        return sounding, members[activity[:, members].argmax(axis=1)][sounding]

    def drifts(*members: int) -> bool:
        sounding, owners = followed(np.array(members))
        return _drifts(times[sounding], phases[sounding, owners])

    def hands_over(first: int, second: int) -> bool:
        one, other = active[:, first], active[:, second]
        gaps = np.std(phases[one, first][:, None] - phases[other, second], axis=2)
        take_turns = np.sum(one & other) < 0.7 * max(one.sum(), other.sum())
        is_near = take_turns and gaps.min(initial=np.inf) < MAIN_LOBE
        return bool(is_near and (drifts(first) or drifts(first, second)))

    links = [[hands_over(first, second) for second in sources] for first in sources]
    labels, tracks = connected_components(np.array(links), directed=False)[1], []
    for members in (np.array(sources)[labels == label] for label in np.unique(labels)):
        if len(members) > 1 or (not is_brief and drifts(*members)):
            sounding, owners = followed(members)
            places = positions[sounding, owners]
            tracks.append(Track(members.tolist(), times[sounding], places, owners, limits.domain))
    return tracks


def _follow(frames: Solution, limits: Limits, periods: int) -> tuple[Floats, Floats, Floats]:
    """Each period's time, its (component, axis) positions, and how active each component is."""
    times, positions, activity = [], [], []
    for some in np.array_split(np.arange(frames.cells.counts.shape[1]), periods):
        cells = frames.cells.during(some)
        solution = Solution(replace(frames.background, cells=cells), frames.components)
        activity.append(solution.heard.sum(axis=0) / len(some))
        for _ in range(STEPS):
            moved, gain = scoring_step(solution, limits, 1.0, with_errors=False)
            if gain < 5 * len(moved):
                break
            solution = solution.with_components(moved)
        assert cells.times is not None
        times.append(cells.times.mean())
        positions.append([one.position for one in moved])
    return np.array(times), np.array(positions), np.array(activity)


def _drifts(times: Floats, phases: Floats) -> bool:
    """Whether (period, sensor) phases wander smoothly, and far enough."""
    if len(times) < FEWEST_PERIODS:
        return False
    degree = 1 if len(times) < 8 else 3
    powers = np.vander((times - times.mean()) / np.ptp(times), degree + 1)
    smooth = powers @ np.linalg.lstsq(powers, phases, rcond=None)[0]
    drift = np.std(smooth[:, None] - smooth, axis=2).max()
    scatter = np.sqrt(np.sum(np.var(phases - smooth, axis=1)) / (len(times) - degree - 1))
    longest = np.diff(phases, axis=0).std(axis=1).max()
    return bool(drift > max(SMALLEST_DRIFT, STEADY * scatter, longest / JUMP))
