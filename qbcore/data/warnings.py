"""The catalogue of warnings. `make reference` writes docs/warnings.md from it.

The code that finds a fault words the `Notice`, with its own numbers and places.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum


@dataclass(frozen=True)
class Notice:
    """One warning: a `code` of the catalogue, and a `message` that says what to do."""

    code: str
    message: str


class Doubt(IntEnum):
    """What a warning casts doubt on, in rising order."""

    NONE = 0  # it was corrected, or it only says how to read the answer
    VALUES = 1  # a source's place, kind, strength or interval may be wrong
    COUNT = 2  # the model may not explain the data, so no probability of the count is printed


@dataclass(frozen=True)
class Entry:
    doubt: Doubt
    meaning: str
    advice: str


NONE, VALUES, COUNT = Doubt
CATALOGUE = {
    # The file
    "dead_channels": Entry(
        NONE, "channels that do not measure the field were dropped", "check their wiring"
    ),
    "wild_values": Entry(
        NONE,
        "corrupt values became gaps, or corrupt samples were interpolated",
        "look for the cause if they are many",
    ),
    "clipping": Entry(
        VALUES, "samples were cut off at full scale, so levels read low", "record with less gain"
    ),
    "lossy_audio": Entry(
        NONE, "the sound was stored in a lossy code, such as MP3", "record in WAV or FLAC"
    ),
    "stale_header": Entry(
        NONE,
        "the file holds more or less than its header says, and all of it was read",
        "check that the recorder closed it",
    ),
    "unequal_lengths": Entry(
        VALUES,
        "a recording's files differ in length, and so may not start together",
        "check that they do",
    ),
    "unequal_starts": Entry(
        VALUES,
        "by their names, a recording's files start at different times",
        "cut them to one start",
    ),
    "unpaired_channels": Entry(
        VALUES,
        "a channel has no position, or no name fits, so the pairing is a guess",
        "check the names and their order",
    ),
    "short_blocks": Entry(
        VALUES, "the FFT blocks are short for the array or for a wall's echo", "raise `block_size`"
    ),
    "large_array": Entry(
        VALUES,
        "the array is over 50 m across, in no stated unit",
        "head the columns `x (mm)` if they are not in metres",
    ),
    "indefinite_matrix": Entry(
        NONE,
        "a cross-spectral matrix had negative eigenvalues, which were removed",
        "give the matrix with its diagonal",
    ),
    "ambiguous_axes": Entry(
        VALUES,
        "the lengths of a stored array do not tell its axes apart",
        "check the order that was assumed",
    ),
    "flow": Entry(
        VALUES,
        "the file reports a flow that was not applied",
        "give `flow`, and for an open jet `shear_layer`",
    ),
    "wide_bands": Entry(VALUES, "the matrices are summed over wide bands", "use narrow-band data"),
    "corrections_not_applied": Entry(
        VALUES,
        "an AIAA file's microphone corrections were left out",
        "read the benchmark's matrix file",
    ),
    "unused_settings": Entry(
        NONE, "a setting has no meaning for the format, and was ignored", "leave it out"
    ),
    "odd_sensors": Entry(
        NONE,
        "channels were inverted, swapped or far too loud or quiet, which was corrected; or they fit"
        " far worse than the rest",
        "check their wiring, gain and order",
    ),
    "late_channels": Entry(
        NONE, "some channels lagged the rest, which was corrected", "check the recorders' clocks"
    ),
    "channel_order": Entry(
        COUNT, "channels are swapped, and the data cannot tell which pair", "check their order"
    ),
    "not_pressures": Entry(
        COUNT,
        "the channels differ in sign or level but not in delay, as in B-format",
        "use the microphones' own signals",
    ),
    "convention_reversed": Entry(
        NONE, "the data fit only the other sign convention, which was used", "give `convention`"
    ),
    "unknown_convention": Entry(
        VALUES,
        "the geometry cannot tell the sign convention, so the sources may be mirrored",
        "give `convention`",
    ),
    # The set-up
    "wrong_units": Entry(
        COUNT, "positions, domain, flow or noise level seem to be in another unit", "convert them"
    ),
    "wrong_speed": Entry(
        COUNT, "the delays fit another wave speed, which is stated", "give `wave_speed`"
    ),
    "inside_array": Entry(
        COUNT,
        "a source lies inside the array, as from a wrong wave speed, a rigid body or B-format",
        "mend the cause that the message names",
    ),
    "long_waves": Entry(
        VALUES, "the wavelength dwarfs the array", "check the units of the band and the positions"
    ),
    "too_little_data": Entry(
        COUNT,
        "the recording has too few values to count sources",
        "use a longer time or a wider band",
    ),
    "unexplained_sound": Entry(
        COUNT,
        "a loud tone or band has no source",
        "widen the domain, or leave that sound out of the band",
    ),
    "many_sensors": Entry(
        NONE, "a free spectrum used only some of very many sensors", "narrow the band, to use more"
    ),
    "domain_edge": Entry(
        VALUES, "a source's interval reaches the edge of the domain", "widen the domain"
    ),
    "mirror_ambiguity": Entry(
        VALUES, "the domain lies on both sides of a flat array", "restrict it to one side"
    ),
    "line_array": Entry(
        NONE,
        "only the angle from the array's axis and the range are known",
        "read `axis_angle_deg`",
    ),
    "single_direction": Entry(
        NONE, "only the distance along the one direction is known", "read the strips in the message"
    ),
    "sensor_in_source": Entry(
        VALUES, "a sensor lies inside a Gaussian or an extended source", "leave that sensor out"
    ),
    "coarse_map": Entry(
        NONE,
        "the map's grid can miss peaks; method auto searches a grid of its own",
        "raise `map.points`",
    ),
    "coarse_grid": Entry(
        VALUES, "the search itself can miss sources", "narrow the domain or lower the band"
    ),
    "optimistic_design": Entry(
        VALUES,
        "trial inversions miss by more than a design predicts",
        "narrow the domain, or add sensors or wavenumbers",
    ),
    # The medium
    "echo": Entry(
        NONE,
        "a copy of a signal that a wall could have made was not counted",
        "give the plane in `walls`; or `sources`, to fit it as a source",
    ),
    "likely_wall": Entry(
        COUNT, "the sources fit better beside a reflecting plane", "give it in `walls`"
    ),
    "misplaced_wall": Entry(
        VALUES, "the echoes put a wall elsewhere", "measure its position again"
    ),
    "walls_not_used": Entry(
        NONE,
        "the array cannot use the walls' echoes, so they count as reverberation",
        "allow for up to 6 dB in the level of a source beside a wall",
    ),
    "wrong_reflection": Entry(
        VALUES, "a wall reflects more or less than was given", "leave out `reflection`"
    ),
    "few_reflections": Entry(
        VALUES, "the image sources that were left out matter", "raise `max_reflections`"
    ),
    "coarse_green": Entry(
        VALUES, "a Green's function has under 5 steps to a wavelength", "refine its grid"
    ),
    "reversed_green": Entry(
        COUNT, "a Green's function is in exp(+iwt)", "change the sign of its `im`"
    ),
    "ambiguous_order": Entry(
        VALUES, "a Green's function's sensors fit in two orders", "add `sensor_coordinates` to it"
    ),
    # The fit
    "poor_fit": Entry(
        COUNT, "the residual is not noise", "look at `fit.png`; the message names the likely cause"
    ),
    "not_converged": Entry(
        VALUES, "ESS or R-hat missed its goal", "mend a poor fit first; then raise `sampler.budget`"
    ),
    "close_rival": Entry(
        VALUES,
        "another count or kind has over 5% probability",
        "with method auto, give `sources` or `kinds` if you know them",
    ),
    "lobe_ambiguity": Entry(
        VALUES,
        "a source fits about as well at a grating lobe or alias",
        "narrow the domain, or add sensors or frequencies",
    ),
    "early_arrival": Entry(
        VALUES,
        "a source's signal reaches some channels too early for its place, so it may be misplaced",
        "check those positions, or add microphones",
    ),
    "source_limit": Entry(
        COUNT,
        "the search stopped at `max_sources`, or at the most that the sensors determine",
        "raise it, or mend a poor fit",
    ),
    "missing_peaks": Entry(
        VALUES, "method paper has fewer peaks than sources", "lower `peaks.threshold`"
    ),
    # The sources
    "changing_scene": Entry(
        COUNT, "a source moves, and its intervals span its path", "follow it with `every`"
    ),
    "likely_dipole": Entry(
        COUNT, "a signal changes sign across the array", "allow dipoles in `kinds`"
    ),
    "complex_strengths": Entry(
        COUNT, "the sources fit better with a phase each", "set `spectrum` to complex"
    ),
    "extended_source": Entry(
        COUNT,
        "several sources form a row or a cluster, and may be one",
        "with a flat spectrum, use method extended; else sum their levels, or lower the band",
    ),
    "possible_multipole": Entry(
        NONE, "neighbouring sources nearly cancel", "read them as one dipole or quadrupole"
    ),
    "common_signal": Entry(
        NONE,
        "all channels share a signal, such as hum, which is not counted",
        "give `sources` if it is a source on a ring's axis",
    ),
    "shared_signal": Entry(
        NONE,
        "two sources carry one signal, with the delay stated",
        "check that neither is a reflection",
    ),
    "uncertain_shape": Entry(
        VALUES,
        "the sd of the source function is over half its size",
        "add directions or wavenumbers",
    ),
    "unresolved_part": Entry(
        NONE,
        "a part of a source function is too small to have a shape",
        "use its total and centroid, or method auto",
    ),
}


def doubt_of(codes: Iterable[str]) -> Doubt:
    """The gravest. A code from a later release's file is taken to cast some."""
    return max(
        (CATALOGUE[one].doubt if one in CATALOGUE else VALUES for one in codes), default=NONE
    )


def explained(code: str) -> str:
    """Two sentences, for a page that has only the code."""
    parts = (CATALOGUE[code].meaning, CATALOGUE[code].advice) if code in CATALOGUE else ()
    return " ".join(f"{part[0].upper()}{part[1:]}.".replace("`", "") for part in parts)
