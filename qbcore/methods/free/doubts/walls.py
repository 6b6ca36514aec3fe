"""What the echoes say of walls: one that was not given, or was given wrongly."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qbcore.data.warnings import Notice
from qbcore.methods.free.model.fitting import refined
from qbcore.methods.free.model.multipath import lags
from qbcore.methods.free.model.solution import TINY, Solution, diagonal
from qbcore.methods.free.search.detection import BEYOND_CHANCE
from qbcore.methods.free.search.findings import Findings
from qbcore.methods.free.search.view import FIT_STEPS
from qbcore.methods.free.views.cells import Cells
from qbcore.methods.free.views.series import products
from qbcore.methods.shared.planes import best_plane
from qbcore.methods.shared.unknowns import wrong_reflection
from qbcore.physics.green import unknowns_of, with_unknowns
from qbcore.physics.media.free_space import medium_of
from qbcore.support.arrays import Floats
from qbcore.support.wording import coordinate, plane_at

FAINTEST = 0.03  # echoes over direct sound
MOST_BANDS = 48
# Of the echoes. The best plane in a reverberant room, or in noise, explains far less.
MOST_OF_THEM = 0.4
SMALL_ERROR = 0.3  # radians
TOLERATED = 0.1  # error of a given coefficient: up to 0.4 dB in a level
LATEST = 0.5  # of a block: a sixth of such an echo's amplitude is still coherent with its source
CLEAR_BAND = 100.0  # signal over all the sensors' noise at which a band's echoes are good to 10%


def unused_walls() -> Notice:
    return Notice(
        "walls_not_used",
        "This array cannot tell the walls' echoes from the other sound, so they count as"
        " reverberation, and no coefficient is inferred. A source close to a wall may read up to"
        " 6 dB high.",
    )


def reflecting_plane(solution: Solution, index: int) -> Iterator[Notice]:
    """From the echoes of source 1, which is the component at `index`."""
    cells, component = solution.cells, solution.components[index]
    if (
        cells.sensors.far
        or medium_of(cells.sensors).is_multipath
        or component.kind != "monopole"
        or not cells.is_broadband
    ):
        return
    energy = diagonal(solution.energy)[:, index] + TINY
    # All that follows the signal: its echoes, with those that were fitted as components.
    transfer = products(solution.signals[:, index, None], cells.series)[:, 0]
    transfer /= solution.signal_powers[:, index].sum(axis=1, keepdims=True) + TINY
    worth = np.sqrt(energy / (energy + CLEAR_BAND * len(cells.sensors)))[:, None]
    direct = solution.recorded[:, index]
    scales = worth / (np.linalg.norm(direct, axis=1, keepdims=True) + TINY)
    echoes = (transfer - direct) * scales
    if np.sum(np.abs(echoes) ** 2) < FAINTEST * np.sum(worth**2):
        return
    weights = component.response(cells) / solution.norms[:, index, None] * scales
    some = slice(None, None, -(-len(energy) // MOST_BANDS))
    plane = best_plane(
        cells.sensors, cells.wavenumbers[some], component.position, weights[some], echoes[some]
    )
    if plane and plane.share > MOST_OF_THEM and plane.is_like_a_wall:
        yield Notice(
            "echo",
            "The signal of source 1 also arrives as from a reflecting plane at about"
            f" {plane}, and that is not counted as a source. If there is a wall, give its position,"
            f" as in {plane.flag}: that corrects the levels and narrows the intervals.",
        )


def misplaced_walls(errors: Floats, cells: Cells, path_sd: float) -> Iterator[Notice]:
    """`errors` are (chain, draw, wall). Beyond a small one, the sampler's linear model fails."""
    surfaces, unit = medium_of(cells.sensors).surfaces, 1 / cells.wavenumbers.mean()
    for (axis, position), draws in zip(surfaces, np.moveaxis(errors, 2, 0), strict=False):
        if abs(error := draws.mean()) > max(3 * draws.std(), 3 * path_sd, SMALL_ERROR * unit):
            yield Notice(
                "misplaced_wall",
                f"The echoes put the wall at {plane_at(axis, position)} at about"
                f" {coordinate(position + error, 3)} instead, so the intervals may not hold."
                " Measure its position again, or check the wave speed.",
            )


def wrong_reflections(findings: Findings) -> Iterator[Notice]:
    """Not in a room, where a coefficient is known only roughly."""
    view, solution = findings.view, findings.spectra
    cells, first = solution.cells, next((one for one in solution.components if one.is_source), None)
    medium = medium_of(cells.sensors)
    if first is None or first.is_held or findings.in_room:
        return
    if len(medium.unknowns) == len(medium.surfaces):
        return
    known = medium_of(with_unknowns(cells.sensors, first.unknowns))
    relaxed = replace(cells.sensors, medium=known.relaxed())
    given = unknowns_of(relaxed)
    background = replace(solution.background, cells=replace(cells, sensors=relaxed))
    start = Solution(background, [replace(one, unknowns=given) for one in solution.components])
    fitted = refined(start, view.limits, FIT_STEPS)
    if np.diff(view.log_weights([start, fitted]))[0] > BEYOND_CHANCE:
        values = next(one for one in fitted.components if one.is_source).unknowns
        at = int(np.abs(values - given).argmax())
        if abs(values[at] - given[at]) > TOLERATED:
            yield wrong_reflection(plane_at(*medium.surfaces[at]), values[at])


def late_echoes(solution: Solution) -> Iterator[Notice]:
    cells = solution.cells
    sources = [one for one in solution.components if one.is_source and cells.smears]
    lag = max((lags(one, cells).mean(axis=1).max() for one in sources), default=0.0)
    if (share := lag * cells.bin_width / (2 * np.pi)) > LATEST:
        yield Notice(
            "short_blocks",
            f"A wall's echo arrives {share:.0%} of an FFT block late, so its coefficient may read"
            f" low. Make block_size at least {2 ** np.ceil(np.log2(share / LATEST)):.0f} times as"
            " large, or check the unit of the wall's position.",
        )
