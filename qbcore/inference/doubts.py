"""Reasons to doubt a result, each worded so that the user can act on it."""

from collections.abc import Iterator, Sequence

import numpy as np

from qbcore.arrays import Floats
from qbcore.assignment import partners_by_distance
from qbcore.config.inversion import AutoSettings
from qbcore.domain import AXES, Domain, grid_points
from qbcore.inference.model import Fit, Model
from qbcore.inference.result import Explanation, FitSummary, SourceDraws
from qbcore.inference.search import Search
from qbcore.measurement import Measurement, Notice, Sensors
from qbcore.physics.sources import Source
from qbcore.sampling.target import Goal

CLOSE_RIVAL = 0.05
ODD_SENSOR = 15.0  # times the median; random gain errors pass it once in 30,000 sensors
LONG_WAVE = 10.0
EDGE_SDS = 2.5
AMBIGUOUS_ODDS = 0.02


def place(position: Floats) -> str:
    decimals = int(np.clip(3 - np.floor(np.log10(np.abs(position).max() + 1e-300)), 0, 12))
    return "(" + ", ".join(f"{value:z.{decimals}f}" for value in position) + ")"


def in_words(sources: Sequence[Source]) -> str:
    return "; ".join(f"{one.kind} at {place(one.position)}" for one in sources) or "no source"


def convergence(sources: Sequence[SourceDraws], goal: Goal, advice: str) -> list[Notice]:
    pairs = [pair for source in sources for pair in source.diagnostics.values()]
    if not pairs:
        return []
    ess, rhat = np.array(pairs).T
    moving = np.isfinite(ess)
    lowest, highest = (ess[moving].min(), rhat[moving].max()) if moving.any() else (0.0, np.inf)
    if lowest > goal.ess and highest < goal.rhat:
        return []
    message = (
        f"The chains have not converged: lowest ESS {lowest:.0f} (goal {goal.ess:.0f}), highest"
        f" R-hat {highest:.3f} (goal {goal.rhat:g}). Do not trust the intervals. {advice}"
    )
    return [Notice("not_converged", message)]


def misfit(summary: FitSummary, measurement: Measurement) -> Iterator[Notice]:
    if summary.structured:
        spectrum = ", try --spectrum free" if measurement.spectrum == "flat" else ""
        yield Notice(
            "poor_fit",
            f"The model does not explain the data: it accounts for {summary.explained:.1%} of"
            " their energy, and the rest is not noise (see the plot of the fit). Widen the"
            f" domain{spectrum}, or check the convention, wave speed and sensor positions.",
        )


def odd_sensors(summary: FitSummary, sensors: Sensors) -> Iterator[Notice]:
    if summary.sensor_misfit is None:
        return
    odd = summary.sensor_misfit > max(ODD_SENSOR * np.median(summary.sensor_misfit), 0.05)
    if odd.any():
        places = ", ".join(map(place, sensors.coordinates[odd][:8]))
        yield Notice(
            "odd_sensors",
            f"The sensors at {places} fit far worse than the rest. Check their polarity, gain,"
            " position and channel order.",
        )


def long_waves(measurement: Measurement) -> Iterator[Notice]:
    wavelength = 2 * np.pi / measurement.wavenumbers.max()
    size = np.linalg.norm(np.ptp(measurement.sensors.coordinates, axis=0))
    if not measurement.sensors.far and wavelength > LONG_WAVE * size:
        yield Notice(
            "long_waves",
            f"The shortest wavelength, {wavelength:.3g}, is {wavelength / size:.0f} times the"
            " array's size, so phases say little. Check the units of the band and positions.",
        )


def count_limit(count: int, settings: AutoSettings, identifiable: int) -> Iterator[Notice]:
    if settings.sources is None and count == min(settings.max_sources, identifiable):
        cause = "max_sources" if count < identifiable else "the most that so few sensors determine"
        yield Notice(
            "source_limit",
            f"The search stopped at {count} sources, which is {cause}. There may be more, or the"
            " model may not suit the data.",
        )


def rival(ranked: Sequence[Explanation]) -> Iterator[Notice]:
    if len(ranked) < 2 or ranked[1].probability <= CLOSE_RIVAL:
        return
    best, other = ranked[0].sources, ranked[1].sources
    partners = partners_by_distance(*([one.position for one in group] for group in (best, other)))
    changes = [f"a further {in_words([one])}" for at, one in enumerate(other) if at not in partners]
    for number, (source, partner) in enumerate(zip(best, partners, strict=True), 1):
        if partner < 0:
            changes.append(f"no source {number}")
        elif other[partner].kind != source.kind:
            changes.append(f"a {in_words([other[partner]])} for source {number}")
    difference = ", and ".join(changes) or in_words(other)
    yield Notice(
        "close_rival",
        f"The reported explanation has probability {ranked[0].probability:.2f}. A rival with"
        f" {ranked[1].probability:.2f} has {difference}. Set sources or kinds if you"
        " know them.",
    )


def edges(sources: Sequence[SourceDraws], domain: Domain) -> Iterator[Notice]:
    for number, source in enumerate(sources, 1):
        for axis, low, high in zip(AXES, domain.lower, domain.upper, strict=False):
            draws = source.draws[axis]
            gap, bound = min((draws.mean() - low, low), (high - draws.mean(), high))
            if high > low and gap < EDGE_SDS * draws.std():
                yield Notice(
                    "domain_edge",
                    f"Source {number} reaches the domain's edge at {axis} = {bound:g}. It may lie"
                    " outside, or be a reflection, and its interval is cut off. Widen the domain.",
                )


def ambiguity(modes: Sequence[Fit], model: Model, sensors: Sensors) -> Iterator[Notice]:
    best = modes[0]
    if best.sources and _mirrored(sensors, model.prior.domain):
        shape = "line" if sensors.dimension == 2 else "plane"
        yield Notice(
            "mirror_ambiguity",
            f"The sensors lie in one {shape} and the domain reaches both sides of it, so a source"
            " and its mirror image give the same data. A mean may fall between the two. Restrict"
            " the domain to one side.",
        )
        return
    blocks = model.prior.blocks(best.kinds)
    for index, (source, block) in enumerate(zip(best.sources, blocks, strict=True)):
        for mode in modes[1:]:
            other = mode.sources[index].position
            offset = mode.latent[block] - best.latent[block]
            spread = best.covariance[block, block] + mode.covariance[block, block]
            if (
                mode.log_evidence > best.log_evidence + np.log(AMBIGUOUS_ODDS)
                and np.linalg.norm(other - source.position) > model.prior.wavelength / 2
                and offset @ np.linalg.solve(spread, offset) > 25
            ):
                yield Notice(
                    "lobe_ambiguity",
                    f"Source {index + 1} fits about as well at {place(other)} as at"
                    f" {place(source.position)}: a grating lobe or alias. Its mean may fall"
                    " between them. Narrow the domain, or add sensors or wavenumbers.",
                )
                break


def _mirrored(sensors: Sensors, domain: Domain) -> bool:
    """Far-field directions in one plane cannot see across it at all, which counts too."""
    centre = np.zeros(sensors.dimension) if sensors.far else sensors.coordinates.mean(axis=0)
    offsets = sensors.coordinates - centre
    spreads, directions = np.linalg.eigh(offsets.T @ offsets)
    if spreads[0] > 1e-6 * spreads[-1]:
        return False
    heights = (grid_points(domain.axes(2)) - centre) @ directions[:, 0]
    margin = 1e-6 * domain.size.max()
    if sensors.far:
        return bool(np.ptp(heights) > margin)
    return bool(heights.min() < -margin and heights.max() > margin)


def search_grid(coarsening: float) -> Iterator[Notice]:
    if coarsening > 2:
        yield Notice(
            "coarse_grid",
            f"The domain is so many wavelengths across that the search grid is {coarsening:.1f}"
            " times too coarse, and may miss sources. Narrow the domain or lower the band.",
        )


def covered_sensors(sources: Sequence[Source], measurement: Measurement) -> Iterator[Notice]:
    for number, source in enumerate(sources, 1):
        if source.covers_a_sensor(measurement.sensors, measurement.wavenumbers):
            yield Notice(
                "sensor_in_source",
                f"A sensor lies within source {number}, a {source.kind}, where the closed form of"
                " its field does not hold. Leave out the sensors nearest to it.",
            )


def set_aside(search: Search) -> Iterator[Notice]:
    """A component that the data support, but that cannot be told from model error."""
    best = search.scores[search.best]
    for notice, score in sorted(search.objections.items(), key=lambda entry: -entry[1]):
        if score > best and notice.message:
            yield notice
            return
