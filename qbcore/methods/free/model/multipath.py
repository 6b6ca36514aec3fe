"""A medium with more than one path from a source to a sensor.

With one path s, a move of the source or a sensor only changes that path. With more, it also changes
the *pattern* a exp(-iks), and so do the medium's unknowns, which all the sources share.
"""

import numpy as np

from qbcore.methods.free.model.components import Component
from qbcore.methods.free.views.cells import Cells
from qbcore.physics.media.free_space import medium_of
from qbcore.support.arrays import Booleans, Complexes, Floats

STEP = 1e-5  # of a finite difference, in radians
LATE_ECHO = 4 * np.pi  # radians by which it turns over the band


def lags(component: Component, cells: Cells) -> Floats:
    """(wall, sensor) paths of its first echoes, less the direct ones."""
    paths = component.all_paths(cells).reshape(-1, len(cells.sensors))
    return paths[1:] - paths[0]


def are_late(component: Component, cells: Cells) -> Booleans:
    """For each wall: whether its echo is so late that its pull averages out over the band."""
    return lags(component, cells).mean(axis=1) * np.ptp(cells.wavenumbers) > LATE_ECHO


def medium_slopes(component: Component, cells: Cells) -> dict[str, Complexes]:
    """Of a in the medium's unknowns, if it has any: (band, unknown, sensor)."""
    greens = component.green(cells).by_unknowns() if component.has_place else []
    slopes = [component.at_centres(cells, green) for green in greens]
    return {"medium": np.stack(slopes, axis=1)} if slopes else {}


def loose_axes(cells: Cells) -> Floats:
    """Unit vectors, along which a sensor's error moves its echoes against its direct sound."""
    medium, axes = medium_of(cells.sensors), np.eye(cells.sensors.dimension)
    is_known = medium.is_multipath and medium.is_analytic and not cells.sensors.far
    return axes[[is_known and not medium.is_symmetric(at) for at in range(len(axes))]]


def offset_slopes(component: Component, cells: Cells, axes: Floats) -> dict[str, Complexes]:
    """Of a at each sensor, in that sensor's offset along each of these axes."""
    step, centre = STEP / cells.wavenumbers.max(), component.at_centres(cells)
    offsets = step * axes[:, :, None] * np.ones(len(cells.sensors))
    slopes = [(component.shifted(one).at_centres(cells) - centre) / step for one in offsets]
    return {"offset": np.stack(slopes, axis=1)}


def offsets_along(component: Component, axes: Floats) -> Floats | float:
    return 0.0 if component.offsets is None else (axes @ component.offsets).ravel()
