"""The paper's quadrature: the centroid rule on a triangle mesh."""

from dataclasses import dataclass

import numpy as np

from qbcore.arrays import Complexes, Floats
from qbcore.domain import Domain, grid_points
from qbcore.measurement import Sensors
from qbcore.parallel import in_blocks
from qbcore.physics.green import Green
from qbcore.physics.kinds import KINDS
from qbcore.physics.sources import Source

BLOCK_VALUES = 200_000


@dataclass(frozen=True)
class TriangleMesh:
    centroids: Floats
    area: float

    @classmethod
    def covering(cls, region: Domain, size: float) -> "TriangleMesh":
        """Squares of side about `size`, each cut along a diagonal."""
        counts = np.maximum(np.round(region.size / size), 1)
        step = region.size / counts
        corners = grid_points(tuple(axis[:-1] for axis in region.axes(counts + 1)))
        centroids = np.concatenate([corners + step / 3, corners + 2 * step / 3])
        return cls(centroids, float(np.prod(step)) / 2)

    def weights(self, source: Source) -> Floats:
        offsets = self.centroids - source.position
        return self.area * KINDS[source.kind].density(offsets, source.strengths, source.shape)

    def field(self, weights: Floats, sensors: Sensors, wavenumbers: Floats) -> Complexes:
        """(wavenumber, sensor) field of monopoles of these strengths at the centroids."""

        def part(block: slice) -> Complexes:
            green = Green(sensors, wavenumbers, self.centroids[block])
            return np.tensordot(weights[block], green.value, axes=1)

        block_size = BLOCK_VALUES // (len(sensors) * len(wavenumbers))
        return np.sum(in_blocks(part, len(weights), block_size), axis=0)
