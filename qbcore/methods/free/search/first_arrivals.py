"""Among spread sensors, the strongest arrival at a few of them may be an early echo.

The likelihood then prefers a wrong place. But direct sound comes first, so each channel's impulse
response, relative to the fitted source, is searched for an earlier arrival.
"""

import os
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.solution import Solution
from qbcore.methods.free.search.view import View
from qbcore.methods.maps.boxes import centred_paths
from qbcore.support.arrays import Floats

EARLIEST = 0.125  # of a frame. Later echoes are predicted away, and may wrap round to before 0
PRECURSOR = 0.3  # the amplitude of an earlier arrival, over that which was fitted. Empirical


def at_first_arrivals(view: View, solution: Solution) -> Solution:
    """With each source moved to its earlier arrivals, if it has any and those fit a place."""
    if view.cells.view != "frames" or view.grid.can_steer or view.grid.by_envelope:
        return solution
    moved = list(solution.components)
    for index, component in enumerate(moved):
        if component.is_source and (leads := _leads(solution, index)).any():
            moved[index] = _placed(view, component, leads) or component
    is_same = moved == list(solution.components)
    return solution if is_same else view.fitted(view.fitted(solution.with_components(moved)))


def _leads(solution: Solution, index: int) -> Floats:
    """The path by which an arrival precedes the fitted one at each sensor, or 0."""
    cells = solution.cells
    echoes = solution.background.colour(solution.echoes)[:, index] / solution.recorded[:, index]
    weights = 1 - solution.discount[:, index, index].real  # by which those are shrunk
    width = 2 * np.pi / np.ptp(cells.wavenumbers)  # of a pulse
    leads = np.arange(width, EARLIEST * 2 * np.pi / cells.bin_width, width / 16)
    responses = (np.exp(1j * np.outer(leads, cells.wavenumbers)) @ echoes).real / (
        weights.sum() + 1e-30
    )
    if not len(leads):
        return np.zeros(len(cells.sensors))
    if os.environ.get("DB"):
        print(index, responses.max(axis=0).round(2), leads[responses.argmax(axis=0)].round(2))
    return leads[responses.argmax(axis=0)] * (responses.max(axis=0) > PRECURSOR)


def _placed(view: View, component: Component, leads: Floats) -> Component | None:
    """By least squares on its paths less these, if they then fit as the sensors' errors allow."""
    paths, domain = component.paths(view.cells) - leads, view.limits.domain
    free = domain.size > 0

    def at(coordinates: Floats) -> Floats:
        position = component.position.copy()
        position[free] = coordinates
        return position

    def errors(coordinates: Floats) -> Floats:
        return paths - paths.mean() - centred_paths(view.cells.sensors, at(coordinates)[None])[0]

    bounds = domain.lower[free], domain.upper[free]
    fit = least_squares(errors, component.position[free].clip(*bounds), bounds=bounds)
    if os.environ.get("DB"):
        print(
            "  ",
            fit.fun.std(),
            component.path_errors.std(),
            view.limits.path_sd,
            at(fit.x) - component.position,
        )
    if fit.fun.std() > max(view.limits.path_sd, component.path_errors.std()):
        return None
    return replace(component, position=at(fit.x), path_errors=fit.fun)
