"""The check of the channels, mostly by itself, and the causes that it lets a warning name."""

import numpy as np
import pytest
import soundfile
from helpers import codes, invert
from recordings import RATE, heard, microphones, ring, square
from scipy import signal

import qbcore
from qbcore.config.inversion import AutoSettings
from qbcore.data.domain import Domain
from qbcore.data.sensors import Sensors
from qbcore.files.storage.measurement import measurement_from
from qbcore.methods.free.channels import notices
from qbcore.methods.free.channels.faults import find_faults
from qbcore.methods.free.limits import Limits
from qbcore.methods.free.search.motion import Track
from qbcore.methods.free.tolerances import Tolerances
from qbcore.methods.result import SourceDraws
from qbcore.physics.layout import flattened, plane_normal

SPIRAL, PLACE = microphones(16, 0.35), [-0.5, 1.0, 0.6]
TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
SPREAD = np.random.default_rng(3).uniform([-2.5, -2, 0], [2.5, 2, 2.5], (9, 3))
ROOM = [-3, 3, -3, 3, 0, 3]


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=RATE // 2)


def recorded(pressures, sensors, rate=RATE, **settings):
    hiss = 0.01 * pressures.std() * np.random.default_rng(9).normal(size=pressures.shape)
    return qbcore.from_samples(pressures + hiss, rate, sensors, band=(300, 3500), **settings)


def check(dataset, bounds=ROOM, source_at=None):
    """The faults, and the messages of their warnings by code."""
    measurement = measurement_from(dataset)
    limits = Limits(Domain.from_bounds(bounds), Tolerances.of(measurement, AutoSettings()).path_sd)
    faults = find_faults(measurement, limits)
    told = [*notices.channel_faults(faults, measurement, ["monopole"])]
    if source_at is not None:
        draws = dict(zip("xyz", np.reshape(source_at, (3, 1, 1)), strict=True))
        told += notices.inside_array([SourceDraws("monopole", draws, {}, {})], faults, measurement)
    return faults, {
        one.code: " ".join(o.message for o in told if o.code == one.code) for one in told
    }


@pytest.mark.parametrize("sensors", [ring(4, 0.04), SPIRAL, SPREAD])
@pytest.mark.parametrize("gain_db", [12, -12])
def test_a_gross_gain_is_named_with_its_size(sensors, gain_db):
    pressures = heard(noise(), PLACE, sensors)
    pressures[:, 2] *= 10 ** (gain_db / 20)
    faults, told = check(recorded(pressures, sensors))
    assert faults.gains_db == pytest.approx(gain_db * (np.arange(len(sensors)) == 2), abs=0.5)
    assert told["odd_sensors"].startswith("Channel 3 is 1")
    assert ("too loud" if gain_db > 0 else "too quiet") in told["odd_sensors"]


def test_a_microphone_beside_a_source_is_not_too_loud():
    beside = heard(noise(), SPREAD[0] + 0.15, SPREAD)
    assert not check(recorded(beside, SPREAD))[1]
    weaker = 0.3 * beside + heard(noise(1), PLACE, SPREAD)
    assert not check(recorded(weaker, SPREAD))[1]


def test_one_inverted_channel_among_many_is_no_dipole():
    pressures = heard(noise(), PLACE, microphones(48))
    pressures[:, 20] *= -1
    assert check(recorded(pressures, microphones(48)))[1]["odd_sensors"].startswith("Channel 21,")


@pytest.mark.parametrize(
    ("sensors", "pair"), [(ring(8, 0.1), [0, 1]), (SPIRAL, [3, 11]), (SPREAD, [2, 7])]
)
def test_a_swapped_pair_is_named_and_put_back_with_its_own_faults(sensors, pair):
    pressures = heard(noise(), PLACE, sensors)
    wired = pressures.copy()
    wired[:, pair] = pressures[:, pair[::-1]] * [-1, 1]
    faults, told = check(dataset := recorded(wired, sensors))
    assert f"Channels {pair[0] + 1} and {pair[1] + 1} are swapped" in told["odd_sensors"]
    assert told["odd_sensors"].startswith(f"Channel {pair[0] + 1}, at")
    mended, right = (
        faults.mended(measurement_from(dataset)),
        measurement_from(recorded(pressures, sensors)),
    )
    assert np.linalg.norm(mended.excerpt.values - right.excerpt.values) < 0.03 * np.linalg.norm(
        right.excerpt.values
    )


def test_a_ring_of_four_names_both_pairs_that_its_symmetry_confuses():
    pressures = heard(noise(), PLACE, ring(4, 0.032))
    faults, told = check(recorded(pressures[:, [1, 0, 2, 3]], ring(4, 0.032)))
    assert "channels 1 and 2, or channels 3 and 4" in told["channel_order"]
    assert not faults.swapped.any()
    assert not check(recorded(pressures[:, [2, 1, 0, 3]], ring(4, 0.032)))[1]  # a reflection


def test_two_recorders_with_delays_of_their_own_are_both_found():
    late = np.repeat([0, 2e-3, 0, -1e-3, 0], [10, 6, 4, 4, 8])
    faults, _ = check(recorded(heard(noise(), PLACE, microphones(), late), microphones()))
    assert faults.delays == pytest.approx(343 * late, abs=0.002)


@pytest.mark.parametrize(
    ("unit", "size"), [("millimetres", 1e-3), ("inches", 0.0254), ("feet", 0.3048)]
)
def test_the_unit_of_the_positions_is_named(unit, size):
    sensors = SPREAD if unit == "feet" else square(0.042)
    pressures = heard(noise(), PLACE, sensors)
    assert unit in check(recorded(pressures, sensors / size, block_size=2048))[1]["wrong_units"]


def test_spread_hydrophones_name_the_speed_of_water():
    pressures = heard(noise(), np.array(PLACE) * 343 / 1480, SPREAD * 343 / 1480)
    assert "about 1480 m/s" in check(recorded(pressures, SPREAD))[1]["wrong_speed"]


def test_four_hydrophones_put_a_source_inside_and_are_doubted():
    pressures = heard(noise(), np.array([8, 6, -4]) * 343 / 1500, 0.23 * TETRAHEDRON * 343 / 1500)
    posterior = invert(recorded(pressures, 0.23 * TETRAHEDRON), map={"points": 3})
    (message,) = [one.message for one in posterior.notices if one.code == "inside_array"]
    assert float(message.split("about ")[1].split()[0]) == pytest.approx(1500, rel=0.03)


@pytest.mark.parametrize(
    ("gains", "code"),
    [([0.7, 0.8, -0.55, 0.2], "not_pressures"), ([0.7, 0.5, 0.55, 0.4], "inside_array")],
)
def test_b_format_is_not_mended_and_is_named(gains, code):
    dataset = recorded(np.outer(noise(), gains), 0.01 * TETRAHEDRON)
    faults, told = check(dataset, [-3, 3] * 3, [0, 0, 0])
    assert set(told) == {code} and "B-format" in told[code]
    assert not faults.inverted.any() and not faults.gains_db.any()


def test_a_source_on_a_rings_axis_still_shows_a_loud_channel():
    pressures = heard(noise(), [0, 0, 1], ring(4, 0.1)) * [1, 4, 1, 1]
    assert "Channel 2 is 12.0 dB" in check(recorded(pressures, ring(4, 0.1)))[1]["odd_sensors"]


@pytest.mark.parametrize(
    ("sensors", "place"),
    [
        (SPREAD, [0.1, 0.1, 1.2]),
        (2.0 * TETRAHEDRON, [0.2, 0.1, 0.1]),
        (0.4 * TETRAHEDRON, [0.2, 0.1, 0.1]),
        (ring(8, 0.6), [0.05, 0, 0.2]),
        (ring(8, 2), [0.02, 0, 1]),
    ],
)
def test_a_real_source_among_the_microphones_is_not_doubted(sensors, place):
    assert not check(recorded(heard(noise(), place, sensors), sensors), [-3, 3] * 3, place)[1]


def played(file, chosen=slice(None), **settings):
    responses, rate = soundfile.read(file)
    sound = np.random.default_rng(0).normal(size=(rate, 1))
    sensors = np.loadtxt(file.parent / "mics.csv", delimiter=",", skiprows=1)[chosen]
    return recorded(
        signal.fftconvolve(sound, responses[:, chosen], axes=0), sensors, rate, **settings
    )


def test_a_measured_microphone_is_too_loud(datasets):
    faults, told = check(played(datasets / "recordings/r3vival/absorbing000_030.wav"), [-3, 3] * 3)
    assert faults.gains_db == pytest.approx([0] * 6 + [9.6], abs=1) and set(told) == {"odd_sensors"}


def test_a_measured_rigid_sphere_has_no_fault_but_explains_a_source_on_it(datasets):
    dataset = played(
        datasets / "recordings/sphere/azimuth045.wav", slice(0, None, 7), wave_speed=346.4
    )
    assert not check(dataset, [-3, 3] * 3, [1.8, 1.8, 0])[1]
    assert "rigid body" in check(dataset, [-3, 3] * 3, [0.07, 0.07, 0])[1]["inside_array"]


def tilted(points, angle=0.5):
    cosine, sine = np.cos(angle), np.sin(angle)
    return points @ np.array([[1, 0, 0], [0, cosine, sine], [0, -sine, cosine]])


@pytest.mark.parametrize("decimals", [2, 3])
def test_a_rounded_ring_is_flat_and_a_raised_microphone_stays_raised(decimals):
    rounded = Sensors(tilted(ring(7, 0.06)).round(decimals))
    assert plane_normal(rounded) is None
    normal = plane_normal(flattened(rounded, 2e-4, 35))
    assert abs(normal @ tilted(np.array([0, 0, 1.0]))) > 0.99
    field = Sensors(np.array([[0, 0, 0], [10, 0, 0], [0, 10, 0], [10, 10, 0], [5, 5, 1.0]]))
    assert flattened(field, 0.03, 35) is field


def test_a_tilted_ring_given_to_the_millimetre_holds_both_sides():
    sensors = tilted(ring(7, 0.05))
    posterior = invert(
        recorded(heard(noise(), [1, 0, 1], sensors), sensors.round(3)), map={"points": 3}
    )
    assert "mirror_ambiguity" in codes(posterior)
    above = sum(
        posterior.draws(1, axis) * part
        for axis, part in zip("xyz", tilted(np.array([0, 0, 1.0])), strict=True)
    )
    assert 0.3 < np.mean(above > 0) < 0.7


def test_a_tracks_draws_stay_in_the_domain():
    track = Track(
        [0], np.zeros(1), np.zeros((1, 2)), np.zeros(1, int), Domain.from_bounds([3, 12, 1, 1])
    )
    points = np.array([[2.0, 1.5], [5.0, 1.0], [30.0, 0.0]])
    assert track.confined(points).tolist() == [[4, 1], [5, 1], [3, 1]]
