"""Sources that together may be one extended source."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import cdist

from qbcore.data.warnings import Notice
from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.solution import Solution
from qbcore.methods.maps.boxes import centred_paths
from qbcore.support.wording import place

# All are empirical.
FEWEST_PARTS = 3
NEIGHBOURING = 5.0  # radians of RMS phase between sources: under two main lobes
UNBROKEN = 0.25  # the power midway between two sources over their own


def extended_sources(spectra: Solution, numbers: dict[int, int]) -> Iterator[Notice]:
    """Neighbours are joined if they are within a wavelength, as those that tile an object are, or
    if sound also comes from between them. `numbers` are those of the sources, by component."""
    if len(numbers) < FEWEST_PARTS:
        return
    sensors, wavenumber = spectra.cells.sensors, spectra.cells.wavenumbers.mean()
    places = np.array([spectra.components[index].position for index in numbers])
    phases = wavenumber * centred_paths(sensors, places)
    apart, joined = (
        np.std(phases[:, None] - phases, axis=2),
        wavenumber * cdist(places, places) < 2 * np.pi,
    )
    first, second = minimum_spanning_tree(apart * (apart < NEIGHBOURING)).nonzero()
    if FEWEST_PARTS - 1 <= len(first) < len(sensors) - len(spectra.components):
        between = [Component.at(at, sensors) for at in (places[first] + places[second]) / 2]
        heard = spectra.replacing(len(spectra.components), *between).heard.sum(axis=0)
        own = heard[list(numbers)]
        joined[first, second] |= heard[-len(between) :] > UNBROKEN * (own[first] + own[second]) / 2
    labels = connected_components(joined, directed=False)[1]
    for label in np.flatnonzero(np.bincount(labels) >= FEWEST_PARTS):
        listed = ", ".join(map(str, np.array(list(numbers.values()))[labels == label]))
        some = places[labels == label]
        ends = some[np.array(np.unravel_index(cdist(some, some).argmax(), (len(some),) * 2))]
        yield Notice(
            "extended_source",
            f"Sources {listed} adjoin, from {place(ends[0])} to {place(ends[1])}. They may be one"
            " source or scatterer, spread along a line or over a body. Then their number and places"
            " mean little, and their levels should be summed. Lower the band, or set sources.",
        )
