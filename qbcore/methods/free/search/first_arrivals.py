"""Among spread sensors, the fit may take an early echo for the direct sound at a few of them.

The likelihood can then prefer a wrong place. But direct sound comes first, so each channel's
impulse response, relative to the fitted source, is searched for an earlier arrival.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.solution import TINY, Solution
from qbcore.methods.free.search.view import View
from qbcore.methods.maps.boxes import centred_paths
from qbcore.support.arrays import Floats

EARLIEST = 0.125  # of a frame. Late echoes wrap round, and would pass for any earlier arrival
PRECURSOR = 0.7  # the amplitude of an earlier arrival, over that which was fitted. Empirical
ABOVE_NOISE = 6.0  # medians of the response, which are 4 sds
FAINTEST_ECHOES = 0.02  # of the direct sound: with less for any source there is no room
PLAUSIBLE = 2.0  # sds of the paths' errors


def leads(view: View, solution: Solution, index: int) -> Floats:
    """The path by which an arrival precedes the fitted one at each sensor, or 0."""
    cells, is_source = solution.cells, solution.components[index].is_source
    is_spread = cells.view == "frames" and not (view.grid.can_steer or view.grid.by_envelope)
    if not (is_spread and is_source and solution.echo_share.min() > FAINTEST_ECHOES):
        return np.zeros(len(cells.sensors))
    echoes = solution.background.colour(solution.echoes)[:, index] / solution.recorded[:, index]
    shrinkage = np.sum(1 - solution.discount[:, index, index].real) + TINY
    pulse = 2 * np.pi / np.ptp(cells.wavenumbers)  # its length
    tried = np.arange(pulse, pulse + EARLIEST * 2 * np.pi / cells.bin_width, pulse / 16)
    responses = (np.exp(1j * np.outer(tried, cells.wavenumbers)) @ echoes).real / shrinkage
    least = np.maximum(PRECURSOR, ABOVE_NOISE * np.median(np.abs(responses), axis=0))
    return tried[responses.argmax(axis=0)] * (responses.max(axis=0) > least)


def at_first_arrivals(view: View, solution: Solution) -> Solution:
    """With each source moved to its earlier arrivals, if it has any and those fit a place."""
    moved = [
        _placed(view, one, earlier) if (earlier := leads(view, solution, at)).any() else one
        for at, one in enumerate(solution.components)
    ]
    is_same = moved == list(solution.components)
    return solution if is_same else view.fitted(view.fitted(solution.with_components(moved)))


def _placed(view: View, component: Component, earlier: Floats) -> Component:
    paths, domain = component.paths(view.cells) - earlier, view.limits.domain

    def errors(shares: Floats) -> Floats:
        position = domain.lower + shares * domain.size
        return paths - paths.mean() - centred_paths(view.cells.sensors, position[None])[0]

    start = (component.position - domain.lower) / (domain.size + TINY)
    fit = least_squares(errors, start.clip(0, 1), bounds=(0, 1))
    if fit.fun.std() > PLAUSIBLE * view.limits.path_sd:
        return component
    return replace(component, position=domain.lower + fit.x * domain.size, path_errors=fit.fun)
