"""A reflecting plane that was not given, told from the echoes of the strongest source."""

from collections.abc import Iterator

import numpy as np

from qbcore.inference.free.solution import TINY, Solution, diagonal
from qbcore.inference.planes import best_plane
from qbcore.measurement import Notice
from qbcore.physics.green import medium_of

FAINTEST = 0.03  # echoes over direct sound
MOST_BANDS = 48
# Of the echoes. The best plane in a reverberant room, or in noise, explains far less.
MOST_OF_THEM = 0.4
LIKE_A_WALL = (0.2, 1.2)  # the size of its reflection coefficient


def reflecting_plane(solution: Solution, index: int, number: int) -> Iterator[Notice]:
    cells, component = solution.cells, solution.components[index]
    if (
        cells.sensors.far
        or medium_of(cells.sensors).is_multipath
        or component.kind != "monopole"
        or not cells.is_broadband
    ):
        return
    background, energy = solution.background, diagonal(solution.signal_energy)[:, index] + TINY
    # All that follows the signal: its echoes, with those that were fitted as components.
    signals = solution.signals[..., index].reshape(len(energy), 1, -1)
    rows = cells.rows.reshape(len(energy), -1, len(cells.sensors))
    transfer = (signals.conj() @ rows)[:, 0] / (np.sum(np.abs(signals) ** 2, axis=2) + TINY)
    worth = np.sqrt(energy / (energy + 100 * len(cells.sensors)))[:, None]
    direct = background.colour(solution.columns[:, index, None])[:, 0]
    scales = worth / (np.linalg.norm(direct, axis=1, keepdims=True) + TINY)
    echoes = (transfer - direct) * scales
    if np.sum(np.abs(echoes) ** 2) < FAINTEST * np.sum(worth**2):
        return
    weights = component.response(cells) / solution.lengths[:, index, None] * scales
    some = slice(None, None, -(-len(energy) // MOST_BANDS))
    plane = best_plane(
        cells.sensors, cells.wavenumbers[some], component.position, weights[some], echoes[some]
    )
    if (
        plane
        and plane.share > MOST_OF_THEM
        and LIKE_A_WALL[0] < abs(plane.reflection) < LIKE_A_WALL[1]
    ):
        yield Notice(
            "echo",
            f"The signal of source {number} also arrives as from a reflecting plane at about"
            f" {plane}, and that is not counted as a source. If there is a wall, give its position,"
            f" as in {plane.flag}: that corrects the levels and narrows the intervals.",
        )
