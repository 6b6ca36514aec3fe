"""From sources that were placed by their direct sound, to their fit with the walls' echoes."""

from dataclasses import replace

import numpy as np

from qbcore.methods.free.model.multipath import are_late, lags
from qbcore.methods.free.model.solution import Solution
from qbcore.methods.free.search.proposals import among_fringes, guesses
from qbcore.methods.free.search.view import FIT_STEPS, View
from qbcore.support.arrays import Floats

RESOLVING = 12.0  # the wavenumber times the aperture, under which a beam holds a room's echoes too


class LostEchoes(Exception):
    """The walls' echoes cannot be told from other sound, so the search must do without them."""


def among_images(view: View, direct: Solution) -> Solution:
    """A soft wall's echo is much like a hard one's from half a wave further, so each sign has a fit
    of its own."""
    fits = [_moved(view, _moved(view, direct, one), None) for one in guesses(view.cells)]
    rivals = [Solution(direct.background, one.components) for one in fits]
    return fits[int(view.log_weights(rivals).argmax())] if len(fits) > 1 else fits[0]


def _moved(view: View, solution: Solution, guess: Floats | None) -> Solution:
    """Each source at the best place in its lobe, given the others. Without a `guess` of the
    medium's unknowns, they keep their values, and a source moves only to a better place."""
    components, has_moved = list(solution.components), False
    if guess is not None:
        components = [replace(one, unknowns=guess) if one.has_place else one for one in components]
    for index in np.argsort(-solution.heard.sum(axis=0)):
        if (own := replace(components[index], is_held=False)).has_place:
            others = components[:index] + components[index + 1 :]
            residual = view.residual(Solution(solution.background, others))
            start = own.exact() if view.grid.is_coherent else own
            starts = [start, *among_fringes(view.grid, residual, [start], [own.unknowns])]
            starts += [own] if guess is None else []
            components[index] = max(starts, key=lambda one: residual.capture(one).gain.sum())
            has_moved |= components[index] is not own
    if not has_moved:
        return solution
    return view.fitted(view.fitted(Solution(solution.background, components)), 2 * FIT_STEPS)


def knows_only_lags(solution: Solution) -> bool:
    """Whether a late echo differs from its source in little but its lag. Any other echo or source
    can then pass for it, which gives a wrong range."""
    cells = solution.cells
    is_small = cells.wavenumber * cells.sensors.aperture < RESOLVING
    return any(
        np.any(are_late(one, cells) & (is_small | (cells.wavenumber * lags(one, cells).std(1) < 1)))
        for one in solution.components
        if one.is_source
    )
