"""What the free-spectrum model found besides sources, worded so that the user can act on it."""

from collections.abc import Iterator, Sequence

import numpy as np

from qbcore.data.measurement import Measurement
from qbcore.data.warnings import Notice
from qbcore.methods.checks.doubts import AMBIGUOUS_ODDS, lobe_ambiguity
from qbcore.methods.free.channels.notices import duration
from qbcore.methods.free.search.findings import Findings
from qbcore.methods.free.search.first_arrivals import leads
from qbcore.methods.free.search.greedy import Found
from qbcore.methods.free.search.motion import Track
from qbcore.methods.free.search.rivals import Mode
from qbcore.support.wording import coordinate, named_channels, place

FEWEST_VALUES = 500  # independent complex ones, for a recording to show that it holds no source


def too_little_data(findings: Findings, measurement: Measurement) -> Iterator[Notice]:
    values = findings.spectra.cells.values.sum()
    if measurement.excerpt is not None and values < FEWEST_VALUES:
        yield Notice(
            "too_little_data",
            f"The recording is too short to tell how many sources there are: it holds {values:.0f}"
            f" independent values in the band, and about {FEWEST_VALUES} are needed. Use a longer"
            " recording or a wider band.",
        )


def signals(
    findings: Findings, numbers: dict[int, int], measurement: Measurement
) -> Iterator[Notice]:
    """Common signals, echoes and shared signals. `numbers` are those of the reported sources."""
    heard = findings.spectra.heard.sum(axis=0)
    total = np.sum(np.abs(findings.spectra.cells.series) ** 2)
    for index, verdict in enumerate(findings.verdicts):
        component, copy = verdict.component, verdict.copy
        if not component.has_place:
            yield Notice(
                "common_signal",
                f"A signal common to all channels, with no delay between them, holds"
                f" {min(heard[index] / total, 1):.0%} of the energy. It is taken for hum or"
                " crosstalk, and is not counted. A source equally far from every sensor looks the"
                " same; set sources to fit it as one.",
            )
        if copy is None or copy.original not in numbers:
            continue
        original = f"source {numbers[copy.original]}"
        other = findings.spectra.components[copy.original].position
        middle, normal = (component.position + other) / 2, other - component.position
        normal /= np.linalg.norm(normal) + np.finfo(float).tiny
        if component.is_echo:
            yield Notice(
                "echo",
                f"The signal of {original} also arrives from {place(component.position)}, as a"
                f" reflection would from a plane through {place(middle)} with the normal"
                f" {place(normal)}, so that is not counted. Set sources to fit it as a source.",
            )
        elif index in numbers:
            lag = (
                f"{duration(measurement, abs(copy.lag))} {'later' if copy.lag >= 0 else 'earlier'}"
            )
            yield Notice(
                "shared_signal",
                f"Source {numbers[index]} plays the signal of {original}, {lag} and at"
                f" {20 * np.log10(copy.ratio):+z.1f} dB. They are counted as two loudspeakers.",
            )


def changing_scene(track: Track, number: int) -> Notice:
    return Notice(
        "changing_scene",
        f"The scene changes: source {number} moves from {place(track.positions[0])} at"
        f" {coordinate(track.times[0], 2)} s to {place(track.positions[-1])} at"
        f" {coordinate(track.times[-1], 2)} s. Its intervals span that path. To follow it, invert"
        " shorter windows with every (--every).",
    )


def lobes(modes: Sequence[Mode], number: int) -> Iterator[Notice]:
    if len(modes) > 1 and modes[1].probability > AMBIGUOUS_ODDS * modes[0].probability:
        best, other = (mode.component.position for mode in modes[:2])
        yield lobe_ambiguity(number, best, other)


def early_arrivals(found: Found, number: int, measurement: Measurement) -> Iterator[Notice]:
    if (earlier := leads(found.view, found.solution, found.index)).any():
        channels = named_channels(measurement.channel_numbers[earlier > 0].tolist())
        yield Notice(
            "early_arrival",
            f"{channels}: the signal of source {number} arrives up to"
            f" {duration(measurement, earlier.max())} before it would from that place. The fit may"
            " have taken echoes for direct sound. Check those positions, or add microphones.",
        )
