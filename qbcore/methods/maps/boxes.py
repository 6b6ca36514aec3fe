"""The highest peaks of a steered response, by truncated branch and bound over boxes.

Each round scores the boxes, keeps a fixed number of the best and halves those. So the work is
bounded whatever the domain, array and band, but the global maximum is not guaranteed. A box's size
is the RMS change of phase across the array from its centre to a face. All constants are empirical.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qbcore.data.domain import Domain
from qbcore.data.sensors import Sensors
from qbcore.physics.green import aperture_of, path_lengths, some_of
from qbcore.physics.media.free_space import medium_of
from qbcore.support.arrays import Floats

FIRST_LOOKUPS = 6e6  # boxes times pairs, in the pass over the whole domain
FINE_ENOUGH = 0.8  # radians: a box's size in that pass
FINEST = 0.15  # radians: its size after the last split
FEWEST_BOXES = 1000  # after whitening, a small array's beam is far narrower than its size implies
# Boxes that are split further: many if the first pass gave only bounds, and few if it was fine.
KEPT_BOXES, KEPT_FINE_BOXES = 400, 30
MOST_SPLITS = 60
NEAR_PEAK = 0.7  # radians: the most by which an echo shifts the peak of the direct sound
FINE_FRINGES = 0.6  # radians: a box's size among the interference fringes of echoes
MOST_IN_LOBE = 3000  # boxes
PROBE_SENSORS = 16  # enough to tell how the delays vary over a box
LOBE_SENSORS = 64  # enough to tell one lobe from another


@dataclass(frozen=True)
class Boxes:
    """(box, axis) centres and half sides."""

    centres: Floats
    halves: Floats

    def __getitem__(self, chosen: np.ndarray) -> "Boxes":
        return Boxes(self.centres[chosen], self.halves[chosen])

    def __len__(self) -> int:
        return len(self.centres)

    @classmethod
    def joined(cls, parts: list["Boxes"]) -> "Boxes":
        return cls(*map(np.vstack, zip(*((one.centres, one.halves) for one in parts), strict=True)))

    def extents(self, sensors: Sensors) -> Floats:
        """(box, axis) RMS change of the paths, about their mean, from the centre to a face."""
        sensors = aperture_of(sensors)
        probes = some_of(sensors, slice(None, None, -(-len(sensors) // PROBE_SENSORS)))
        _, slopes, curvatures = path_geometry(probes, self.centres, self.halves)
        shares = self.halves / (self.halves.max(axis=1, keepdims=True) + np.finfo(float).tiny)
        return slopes.std(axis=0).T + curvatures.mean(axis=0)[:, None] * shares

    def halved(self, axes: np.ndarray) -> "Boxes":
        offsets = self.halves * np.eye(self.halves.shape[1])[axes] / 2
        halves = self.halves - offsets
        return Boxes.joined([Boxes(self.centres + side * offsets, halves) for side in (-1, 1)])


Score = Callable[[Boxes], Floats]


def partition(sensors: Sensors, domain: Domain, wavenumber: float, pairs: int) -> Boxes:
    """The domain as boxes that span about equal delays, so that their scores compare fairly."""
    boxes = Boxes((domain.lower + domain.upper)[None] / 2, domain.size[None] / 2)
    extents, most = boxes.extents(sensors), FIRST_LOOKUPS / np.clip(pairs, 60, 300)
    while len(boxes) < most:
        largest = extents.max(axis=1)
        fine = (FINE_ENOUGH if len(boxes) > FEWEST_BOXES else FINEST / 4) / wavenumber
        coarse = largest > max(0.6 * largest.max(), fine)
        if not coarse.any():
            break
        parts = boxes[coarse].halved(extents[coarse].argmax(axis=1))
        boxes = Boxes.joined([boxes[~coarse], parts])
        extents = np.vstack([extents[~coarse], parts.extents(sensors)])
    return boxes


def centred_paths(sensors: Sensors, points: Floats) -> Floats:
    """(point, sensor) paths, less each point's mean."""
    paths = path_lengths(sensors, points, np.array([np.inf]))
    return paths - paths.mean(axis=1, keepdims=True)


def within_lobe(
    boxes: Boxes, direct: Sensors, sensors: Sensors, peak: Floats, unit: float
) -> Boxes:
    """The boxes in the main lobe of the `direct` sound around a peak, split until they resolve
    the echoes at the `sensors` too. `unit` is the path of one radian, 1 / k.
    """
    own = centred_paths(direct, peak[None])
    while True:
        apart = np.std(centred_paths(direct, boxes.centres) - own, axis=1)
        apart -= np.linalg.norm(boxes.extents(direct), axis=1)
        boxes = boxes[apart <= max(NEAR_PEAK * unit, apart.min())]
        extents = boxes.extents(sensors)
        coarse = extents.max(axis=1) > max(FINE_FRINGES * unit, extents.max() / 2)
        if not coarse.any() or len(boxes) > MOST_IN_LOBE:
            return boxes
        boxes = Boxes.joined([boxes[~coarse], boxes[coarse].halved(extents[coarse].argmax(axis=1))])


def highest_peaks(
    score: Score, boxes: Boxes, sensors: Sensors, finest: float, lobe: float, count: int
) -> Floats:
    """Up to `count` points, highest first, whose paths differ by an RMS of more than `lobe`.

    Boxes are split until their paths change by less than `finest`.
    """
    scores, sensors = score(boxes), aperture_of(sensors)
    highest = np.argsort(-scores, kind="stable")[: 20 * KEPT_BOXES]
    boxes, scores = boxes[highest], scores[highest]
    probes = some_of(sensors, slice(None, None, -(-len(sensors) // LOBE_SENSORS)))
    paths = centred_paths(probes, boxes.centres)
    squares = np.einsum("bm,bm->b", paths, paths)
    margins = lobe + boxes.extents(sensors).sum(axis=1)
    peaks: list[Floats] = []
    waiting = np.ones(len(boxes), dtype=bool)
    while len(peaks) < count and waiting.any():
        peaks.append(_branch_and_bound(score, boxes[waiting], scores[waiting], sensors, finest))
        (own,) = centred_paths(probes, peaks[-1][None])
        waiting &= squares - 2 * paths @ own + own @ own > len(own) * margins**2
    return np.array(peaks)


def _branch_and_bound(
    score: Score, boxes: Boxes, scores: Floats, sensors: Sensors, finest: float
) -> Floats:
    """The centre of the best box. Fewer are kept in each round, as the bounds tighten."""
    top = boxes[np.argsort(-scores, kind="stable")[:KEPT_FINE_BOXES]]
    is_fine = top.extents(sensors).max() < 2 * finest * FINE_ENOUGH / FINEST
    kept = KEPT_FINE_BOXES if is_fine else KEPT_BOXES
    for split in range(MOST_SPLITS):
        best = np.argsort(-scores, kind="stable")[: max(int(kept * 0.7**split), 12)]
        boxes, scores = boxes[best], scores[best]
        extents = boxes.extents(sensors)
        coarse = extents.max(axis=1) > finest
        if not coarse.any():
            break
        parts = boxes[coarse].halved(extents[coarse].argmax(axis=1))
        boxes = Boxes.joined([boxes[~coarse], parts])
        scores = np.append(scores[~coarse], score(parts))
    return boxes.centres[scores.argmax()]


def path_geometry(sensors: Sensors, centres: Floats, halves: Floats) -> tuple[Floats, ...]:
    """For boxes: the (box, sensor) paths from their centres, the (sensor, axis, box) change of
    each from the centre to a face, and (sensor, box) what curvature can add to that."""
    medium, radii = medium_of(sensors), np.linalg.norm(halves, axis=1)
    paths = medium.paths(sensors, centres, np.array([np.inf]))
    if sensors.far:
        slopes = medium.path_gradients(sensors, centres, paths).T * halves.T
        return paths, np.ascontiguousarray(slopes), np.zeros(slopes[:, 0].shape)
    lengths = np.maximum(paths.T, 1e-9 * radii + np.finfo(float).tiny)
    slopes = medium.path_gradients(sensors, centres, lengths.T).T * halves.T
    # Curvature that all sensors share, as seen from afar, changes no difference of paths.
    unshared = np.minimum(sensors.aperture / lengths, 1)
    curvatures = np.minimum(radii**2 / (4 * lengths) * unshared, radii)
    return paths, np.ascontiguousarray(slopes), np.ascontiguousarray(curvatures)
