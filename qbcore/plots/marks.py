"""Drawing a map, and sensors and sources on it. A `plane` is a pair of axis indices."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from qbcore.arrays import Floats
from qbcore.domain import AXES, Domain
from qbcore.measurement import Sensors
from qbcore.plots.style import BLUE, VERMILION, length_label
from qbcore.storage.posterior import Posterior

Plane = tuple[int, int]
MOST_OUTLINED = 10_000  # draws
OUTLINED = [patheffects.withStroke(linewidth=2.2, foreground="white")]


def label_plane(panel: Axes, plane: Plane, unit: str) -> None:
    panel.set(xlabel=length_label(AXES[plane[0]], unit), ylabel=length_label(AXES[plane[1]], unit))


def draw_map(panel: Axes, indicator: xr.Dataset, plane: Plane, through: Floats) -> Any:
    """The slice of the map in `plane` that is nearest to the point `through`."""
    values, domain = indicator["indicator"], Domain.from_bounds(indicator.attrs["domain"])
    fixed = {AXES[axis]: through[axis] for axis in range(values.ndim) if axis not in plane}
    section = values.sel(fixed, method="nearest").transpose(AXES[plane[1]], AXES[plane[0]])
    extent: Any = []
    for axis in plane:
        half = np.ptp(values[AXES[axis]].values[:2]) / 2 or domain.size.max() / 40
        extent += [domain.lower[axis] - half, domain.upper[axis] + half]
    label_plane(panel, plane, indicator.attrs["length_unit"])
    # Energies are squares, so their root shows a weak source as a coherent map would.
    energies = indicator.attrs["spectrum"] == "free" and indicator.attrs.get("kind") != "phase"
    lowest = float(values.min()) if indicator.attrs["spectrum"] == "free" else 0.0
    norm = PowerNorm(0.5 if energies else 1, lowest, float(values.max()))
    return panel.imshow(section, "viridis", norm, origin="lower", extent=tuple(extent))


def draw_sensors(
    panel: Axes, sensors: Sensors, domain: Domain, plane: Plane, true_scale: bool
) -> None:
    """Directions, and points too distant to show to scale, go on a circle around the domain."""
    points, label = sensors.coordinates, "sensors"
    centre, radius = (domain.lower + domain.upper) / 2, 0.56 * np.linalg.norm(domain.size)
    distances = np.linalg.norm(points - centre, axis=1, keepdims=True)
    if sensors.far:
        points, label = centre + radius * points, "far-field directions"
    elif not true_scale and distances.min() > 2 * radius:
        points, label = centre + radius * (points - centre) / distances, "directions of the sensors"
    panel.scatter(
        points[:, plane[0]], points[:, plane[1]], s=7, color=BLUE, linewidths=0, label=label
    )
    low = np.minimum(points.min(axis=0), domain.lower)[list(plane)]
    high = np.maximum(points.max(axis=0), domain.upper)[list(plane)]
    furthest = np.linalg.norm(points - centre, axis=1).max()
    if (sensors.dimension == 2 and furthest < 1.5 * radius) or label != "sensors":
        # The same frame for every aperture of one circle.
        half = max(furthest, domain.size.max() / 2)
        low, high = centre[list(plane)] - half, centre[list(plane)] + half
    margin = 0.04 * (high - low).max()
    panel.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))


def draw_surfaces(panel: Axes, posterior: Posterior, plane: Plane) -> None:
    """The walls and the shear layer that the plane cuts. The limits grow to show the near ones."""
    for key, label, style in (("walls", "wall", "-"), ("shear_layer", "shear layer", "-.")):
        for axis, draw, limits in zip(
            plane, (panel.axvline, panel.axhline), ("xlim", "ylim"), strict=True
        ):
            low, high = getattr(panel, f"get_{limits}")()
            reach, margin = (high - low) / 2, 0.03 * (high - low)
            for at in posterior.medium.get(key, {}).get(AXES[axis], ()):
                if low - reach < at < high + reach:
                    draw(at, color="black", linewidth=1.5, linestyle=style, label=label)
                    low, high = min(low, at - margin), max(high, at + margin)
            panel.set(**{limits: (low, high)})


def credible_outline(draws: Floats) -> Floats:
    """The convex hull of the 95% of the (draw, 2) points that lie nearest to their centre.

    An ellipse would reach far beyond a posterior that is a ray or is cut off.
    """
    draws = draws[:: -(-len(draws) // MOST_OUTLINED)]
    centre = draws.mean(axis=0)
    variances, directions = np.linalg.eigh(np.cov(draws.T))
    sds = np.sqrt(np.maximum(variances, 1e-12 * variances.max() + np.finfo(float).tiny))
    white = (draws - centre) @ directions / sds
    radii = np.linalg.norm(white, axis=1)
    inner = radii <= np.quantile(radii, 0.95)
    angles = np.linspace(0, 2 * np.pi, 80)
    return draws[inner][np.argmax(np.c_[np.cos(angles), np.sin(angles)] @ white[inner].T, axis=1)]


def draw_found(
    panel: Axes, posterior: Posterior, plane: Plane, numbers: list[int] | None = None
) -> None:
    for number in numbers or range(1, len(posterior.sources) + 1):
        outline = credible_outline(posterior.position_draws(number)[:, plane])
        panel.plot(
            *outline.T,
            color=VERMILION,
            linewidth=1,
            label="95% credible region",
            scalex=False,
            scaley=False,
        )
        position = tuple(posterior.positions[number - 1, plane])
        panel.plot(
            *position,
            "+",
            color=VERMILION,
            markersize=6,
            label=f"found ({posterior.tree.attrs['method']})",
            scalex=False,
            scaley=False,
        )
        sharing = np.all(posterior.positions[: number - 1] == posterior.positions[number - 1], 1)
        offset = (6, 6 - 14 * int(sharing.sum()))
        panel.annotate(
            str(number), position, offset, textcoords="offset points", path_effects=OUTLINED
        )


def draw_support(panel: Axes, function: xr.Dataset, plane: Plane, colour: str) -> None:
    """Nothing if the function lies in another plane."""
    chances, names = function["support_probability"], [AXES[axis] for axis in plane]
    if set(names) == set(chances.dims) and chances.min() < 0.5 < chances.max():
        values = chances.transpose(*names[::-1])
        style: dict[str, Any] = {"colors": colour, "linewidths": 0.9, "linestyles": "dashed"}
        panel.contour(*(function[name] for name in names), values, [0.5], **style)
        panel.plot([], [], "--", color=colour, linewidth=0.9, label="support found")


def draw_truth(panel: Axes, positions: Floats) -> None:
    if len(positions):
        style: dict[str, Any] = {"markersize": 19, "fillstyle": "none", "markeredgewidth": 0.7}
        panel.plot(*positions.T, "o", color="black", path_effects=OUTLINED, label="true", **style)
