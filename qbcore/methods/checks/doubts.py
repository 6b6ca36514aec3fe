"""Reasons to doubt a result, each worded so that the user can act on it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qbcore.config.inversion import AutoSettings
from qbcore.data.domain import AXES, Domain
from qbcore.data.measurement import Measurement
from qbcore.data.sensors import Sensors
from qbcore.data.warnings import Notice
from qbcore.methods.checks.symmetry import symmetry
from qbcore.methods.result import Explanation, FitSummary, SourceDraws
from qbcore.methods.shared.directions import range_interval
from qbcore.physics.media.free_space import medium_of
from qbcore.physics.sources import Source, partners, total_field
from qbcore.sampling.target import Goal
from qbcore.support.arrays import Floats
from qbcore.support.wording import coordinate, place

# A threshold with no reason beside it is empirical.
CLOSE_RIVAL = 0.05  # posterior probability of the second explanation
ODD_SENSOR = 15.0  # times the median misfit; random gain errors pass it once in 30,000 sensors
LONG_WAVE = 10.0  # the shortest wavelength over the array's size
EDGE_SDS = 2.0  # from a source's posterior mean to the domain's edge, which then cuts its interval
AMBIGUOUS_ODDS = 0.02  # of another lobe against the best
TOLERATED_CUT = 0.5  # of the noise: an error like noise of this size widens the scatter by 12%
DISTANT = 1000.0  # apertures: as far as a domain in millimetres is from an array in metres


def in_words(sources: Sequence[Source]) -> str:
    return "; ".join(f"{one.kind} at {place(one.position)}" for one in sources) or "no source"


def convergence(sources: Sequence[SourceDraws], goal: Goal, advice: str) -> list[Notice]:
    pairs = [pair for source in sources for pair in source.diagnostics.values()]
    if not pairs:
        return []
    ess, rhat = np.array(pairs).T
    moving = np.isfinite(ess)
    lowest, highest = (ess[moving].min(), rhat[moving].max()) if moving.any() else (0.0, np.inf)
    misses = []
    if not lowest > goal.ess:
        misses.append(f"the lowest ESS is {np.floor(lowest):.0f}, and should exceed {goal.ess:.0f}")
    if not highest < goal.rhat:
        shown = np.floor(1e4 * highest + 1) / 1e4  # rounded up, so that it never reads as the goal
        misses.append(f"the highest R-hat is {shown:.4f}, and should be under {goal.rhat:g}")
    if not misses:
        return []
    message = f"The chains have not converged: {'; '.join(misses)}. Do not trust the intervals."
    return [Notice("not_converged", f"{message} {advice}")]


def misfit(summary: FitSummary, cause: str) -> Iterator[Notice]:
    if summary.structured:
        left = np.format_float_positional(100 * (1 - summary.explained), 2, False, False, "-")
        yield Notice(
            "poor_fit",
            f"The sources leave {left}% of the energy unexplained, and that part is not noise (see"
            f" the plot of the fit). {cause}",
        )


def odd_sensors(summary: FitSummary, measurement: Measurement) -> Iterator[Notice]:
    if summary.sensor_misfit is None:
        return
    odd = summary.sensor_misfit > max(ODD_SENSOR * np.median(summary.sensor_misfit), 0.05)
    if odd.any():
        places = map(place, measurement.sensors.coordinates[odd][:8])
        named = map("channel {} at {}".format, measurement.channel_numbers[odd], places)
        yield Notice(
            "odd_sensors",
            f"These fit far worse than the rest: {', '.join(named)}. Check their gain, position"
            " and channel order.",
        )


def distant_domain(measurement: Measurement, domain: Domain) -> Iterator[Notice]:
    sensors = measurement.sensors
    nearest = np.linalg.norm(
        np.clip(sensors.centroid, domain.lower, domain.upper) - sensors.centroid
    )
    if not sensors.far and nearest > DISTANT * sensors.aperture:
        unit = f" {measurement.length_unit}".rstrip()
        yield Notice(
            "wrong_units",
            f"The domain begins {nearest:.3g}{unit} from an array of {sensors.aperture:.2g}{unit}."
            " Check its units and origin: the domain is in the positions' frame, and in metres even"
            " where their file has other units.",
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


def count_limit(
    count: int, settings: AutoSettings, limit: int, identifiable: int
) -> Iterator[Notice]:
    if settings.sources is None and count == min(limit, identifiable):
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
    matches = partners(best, other)
    changes = [f"a further {in_words([one])}" for at, one in enumerate(other) if at not in matches]
    for number, (source, partner) in enumerate(zip(best, matches, strict=True), 1):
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


def edges(
    sources: Sequence[SourceDraws], domain: Domain, measurement: Measurement
) -> Iterator[Notice]:
    """Not for a source that the array cannot place, which any domain would cut off."""
    if any(symmetry(sources, measurement, domain)):
        return
    sensors = measurement.sensors
    for number, source in enumerate(sources, 1):
        if not sensors.far and sensors.cannot_range(*range_interval(source, sensors)):
            continue
        for axis, low, high in zip(AXES, domain.lower, domain.upper, strict=False):
            draws = source.draws[axis]
            gap, bound = min((draws.mean() - low, low), (high - draws.mean(), high))
            # Beyond the plane of a flat array lie only mirror images.
            in_plane = not sensors.far and np.allclose(
                sensors.coordinates[:, AXES.index(axis)], bound, 0, 1e-5 * sensors.aperture
            )
            is_open = not in_plane and (AXES.index(axis), bound) not in medium_of(sensors).surfaces
            if high > low and is_open and gap < EDGE_SDS * draws.std():
                yield Notice(
                    "domain_edge",
                    f"Source {number} reaches the domain's edge at {axis} = {coordinate(bound)}. It"
                    " may lie outside, or be a reflection, and its interval is cut off. Widen"
                    " the domain.",
                )


def lobe_ambiguity(number: int, best: Floats, other: Floats) -> Notice:
    return Notice(
        "lobe_ambiguity",
        f"Source {number} fits about as well at {place(other)} as at {place(best)}: a grating lobe"
        " or alias. Its mean may fall between them. Narrow the domain, or add sensors or"
        " wavenumbers.",
    )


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


def cut_series(
    sources: Sequence[Source], sensors: Sensors, wavenumbers: Floats, fit: FitSummary
) -> Iterator[Notice]:
    """Warn if the image sources that the medium leaves out would show above the noise."""
    if not sources or (longer := medium_of(sensors).refined()) is None:
        return
    short, full = (
        total_field(sources, there, wavenumbers)
        for there in (sensors, replace(sensors, medium=longer))
    )
    if np.mean(np.abs((full - short) / fit.noise_sd[:, None]) ** 2) / 2 > TOLERATED_CUT**2:
        yield Notice(
            "few_reflections",
            "The reflections that were left out would change the field by at least"
            f" {np.linalg.norm(full - short) / np.linalg.norm(short):.1%}, which matters at this"
            " noise. Raise max_reflections.",
        )
