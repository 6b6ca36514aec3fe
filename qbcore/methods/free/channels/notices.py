"""The faults of the channels, worded so that the user can act on them."""

from collections.abc import Iterator, Sequence

import numpy as np

from qbcore.data.domain import AXES
from qbcore.data.measurement import Measurement
from qbcore.data.warnings import Notice
from qbcore.methods.free.channels.faults import COMPACT, NO_SCALE, SCALE_FACTOR, UNITS, Faults
from qbcore.methods.result import SourceDraws
from qbcore.physics.layout import is_inside
from qbcore.support.arrays import Booleans, Floats
from qbcore.support.wording import coordinate, named_channels, place

NO_DELAYS = (
    "The channels have hardly any delays between them. They may be no pressures at those"
    " positions, but B-format or otherwise processed: use the microphones' own signals."
)
WATER = (1300.0, 1700.0)  # m/s: its speeds of sound, and the error of a few sensors' estimate


def duration(measurement: Measurement, path: float) -> str:
    if measurement.wave_speed is None:
        return f"a path of {path:.3g}"
    return f"{1e3 * path / measurement.wave_speed:.3g} ms"


def likely_dipole(sign: str, position: Floats) -> Notice:
    return Notice(
        "likely_dipole",
        f"{sign}, as from a dipole near {place(position)}. Monopoles are placed wrongly for it."
        " Allow dipoles, with --kinds monopole,dipole.",
    )


def channel_faults(
    faults: Faults, measurement: Measurement, kinds: Sequence[str]
) -> Iterator[Notice]:
    def channels(sensors: Booleans) -> str:
        return named_channels(np.sort(measurement.channel_numbers[faults.order[sensors]]).tolist())

    yield from _misplaced_arrivals(faults, measurement)
    if faults.inverted.any():
        places = ", ".join(map(place, measurement.sensors.coordinates[faults.inverted][:4]))
        more = ", ..." if faults.inverted.sum() > 4 else ""
        yield Notice(
            "odd_sensors",
            f"{channels(faults.inverted)}, at {places}{more}: the polarity is"
            " inverted. This was corrected. Check the wiring, or give a calibration factor of -1.",
        )
    if (gross := faults.gains_db != 0).any():
        numbers = measurement.channel_numbers[faults.order[gross]]
        sizes = (
            f"{number} is {abs(gain):.1f} dB too {'loud' if gain > 0 else 'quiet'}"
            for number, gain in zip(numbers, faults.gains_db[gross], strict=True)
        )
        yield Notice(
            "odd_sensors",
            f"Channel {', channel '.join(sizes)}, against the rest. This was corrected. Check the"
            " gain, or give a calibration factor.",
        )
    for sensor in np.flatnonzero(faults.order > np.arange(len(faults.order))):
        yield Notice(
            "odd_sensors",
            f"{channels((faults.order == sensor) | (faults.order == faults.order[sensor]))} are"
            " swapped: each fits the other's position. This was corrected. Check the order of the"
            " cables and of the positions.",
        )
    for delay in np.unique(faults.delays[faults.delays != 0]):
        yield Notice(
            "late_channels",
            f"{channels(faults.delays == delay)}: the sound arrives"
            f" {duration(measurement, abs(delay))} {'late' if delay > 0 else 'early'}, as from"
            " another clock or a wrong position. This was corrected, and the intervals allow for"
            " it. Check how the channels are synchronised.",
        )
    if faults.dipole is not None and "dipole" not in kinds:
        yield likely_dipole("The strongest signal changes sign across the array", faults.dipole)


def _misplaced_arrivals(faults: Faults, measurement: Measurement) -> Iterator[Notice]:
    if faults.swaps:
        pairs = (
            named_channels(measurement.channel_numbers[[*one]].tolist()) for one in faults.swaps
        )
        yield Notice(
            "channel_order",
            "The arrival times fit a source only if channels are swapped:"
            f" {', or '.join(pairs).lower()}. Those fit alike but place it differently, so nothing"
            " was corrected. Check the order of the cables and of the positions.",
        )
    size, known = measurement.sensors.aperture, {**UNITS, "feet": 0.3048}
    units = [unit for unit, scale in known.items() if abs(faults.scale / scale - 1) < 0.08]
    if faults.wrong_scale and units and measurement.length_unit == "m":
        yield Notice(
            "wrong_units",
            f"The delays between the channels fit an array of {size * known[units[0]]:.2g} m, not"
            f" one of {size:.3g} m. The positions seem to be in {units[0]}: give them in metres, or"
            " head their columns with the unit, as in 'x (cm)'.",
        )
    elif faults.wrong_scale:
        yield Notice(
            "wrong_speed",
            f"The delays between the channels are {faults.scale:.3g} times those expected. They fit"
            f" {_speed(faults, measurement)}. Check wave_speed, and the positions' unit.",
        )
    if faults.not_pressures:
        yield Notice("not_pressures", NO_DELAYS)
    if faults.misfit is not None:
        yield Notice(
            "poor_fit",
            "The channels share a signal, but its arrival times fit no place in the domain: they"
            f" miss the best by {duration(measurement, faults.misfit)} RMS. Check the positions"
            " and their order, the wave speed, and that the channels share a clock.",
        )


def _speed(faults: Faults, measurement: Measurement) -> str:
    if measurement.wave_speed is None:
        return f"wavenumbers {faults.scale:.3g} times those given"
    unit = " m/s" if measurement.length_unit == "m" else ""
    fitted = coordinate(float(f"{measurement.wave_speed / faults.scale:.3g}"))
    return f"a wave speed of about {fitted}{unit}, not {coordinate(measurement.wave_speed)}{unit}"


def inside_array(
    sources: Sequence[SourceDraws], faults: Faults, measurement: Measurement
) -> Iterator[Notice]:
    """A source among the sensors of a recording, if a distant one at another scale fits as well."""
    sensors, speed = measurement.sensors, measurement.wave_speed
    if faults.fits_no_place or measurement.averaged is None or speed is None:
        return
    is_compact, in_water = sensors.aperture < COMPACT, WATER[0] < speed / faults.scale < WATER[1]
    # Sources are seldom within a compact array, and often within a wide one.
    if not (is_compact or in_water) or faults.scale_gain < -1:
        return
    if faults.scale < NO_SCALE:
        cause = NO_DELAYS
    elif is_compact and 1.05 < faults.scale < SCALE_FACTOR:
        cause = (
            f"The delays are {faults.scale:.2g} times those in open air, as round a rigid body such"
            " as a sphere. Its scattering passes for a source: keep the domain clear of the array."
        )
    elif abs(np.log(faults.scale)) > np.log(SCALE_FACTOR):
        cause = (
            f"A distant source fits as well with {_speed(faults, measurement)}: check wave_speed."
        )
    else:
        return
    for number, source in enumerate(sources, 1):
        position = np.array([np.median(source.draws[axis]) for axis in AXES[: sensors.dimension]])
        if is_inside(sensors, position):
            where = f"Source {number}, at {place(position)}, lies inside the array or against it."
            yield Notice("inside_array", f"{where} {cause}")
