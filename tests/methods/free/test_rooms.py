"""A slice of `make rooms`, and qbcore's own simulator of rooms."""

import numpy as np
import pyroomacoustics as pra
import pytest
from helpers import codes, invert, monopoles

import qbcore
from benchmarks.room_scenes import BAND, make_room
from benchmarks.rooms import invert_room, scores
from benchmarks.workshop_scenes import make_workshop
from qbcore.config.inversion import AutoSettings
from qbcore.config.scene import FieldSettings, NoiseSettings, RoomSettings
from qbcore.data.domain import Domain
from qbcore.data.sensors import Sensors
from qbcore.files.storage.measurement import measurement_from
from qbcore.methods.free.inversion import searched
from qbcore.methods.free.limits import Limits
from qbcore.methods.free.tolerances import Tolerances
from qbcore.scoring.points import Truth, accuracy, compare
from qbcore.stages.field import make_field
from qbcore.stages.noise import measure
from qbcore.synthetic.room import responses

MEDIAN_ERRORS = {"compact": 3.0, "camera": 0.04, "spread": 0.03}


@pytest.mark.parametrize(("family", "rooms"), [("compact", 4), ("camera", 1), ("spread", 2)])
def test_rooms_of_another_simulator(family, rooms):
    outcomes = [invert_room(family, make_room(family, seed)) for seed in range(rooms)]
    assert all(outcome.right for outcome in outcomes)
    assert scores(outcomes)["median_error"] < 2 * MEDIAN_ERRORS[family]


@pytest.mark.slow
@pytest.mark.parametrize("family", MEDIAN_ERRORS)
def test_ten_rooms_of_each_family(family):
    found = scores([invert_room(family, make_room(family, seed)) for seed in range(2010, 2020)])
    assert found["right"] >= 0.8 and found["median_error"] <= MEDIAN_ERRORS[family]
    for group in ("direction", "position", "level"):
        assert found[f"{group}_coverage"] >= 0.8


def test_a_fit_near_a_small_ring_does_not_swing_in_range(tmp_path):
    room = make_room("compact", 1)
    take, sensors = room.save(tmp_path)
    measurement = measurement_from(qbcore.read(take, sensors=sensors, band=BAND))
    path_sd = Tolerances.of(measurement, AutoSettings()).path_sd
    limits = Limits(Domain.from_bounds(room.domain), path_sd)
    (fitted,) = searched(measurement, limits, ("monopole",), AutoSettings())[-1].frames.components
    assert np.linalg.norm(fitted.position - room.sources[0]) < 0.1


def test_the_image_method_agrees_with_pyroomacoustics():
    size, source, sensor = (
        np.array([5, 4, 3.0]),
        np.array([1.2, 2.5, 1.6]),
        np.array([3.1, 1.4, 0.9]),
    )
    surface = 2 * (5 * 4 + 4 * 3 + 3 * 5)
    absorption = 1 - np.exp(-24 * np.log(10) * size.prod() / (343 * surface * 0.25))  # Eyring
    room = pra.ShoeBox(size, fs=16_000, materials=pra.Material(absorption), max_order=30)
    room.add_source(source).add_microphone(sensor).compute_rir()
    bins = np.arange(500, 3000)
    expected = np.abs(np.fft.rfft(room.rir[0][0], 16_000)[bins])
    settings = RoomSettings(box=[0, 5, 0, 4, 0, 3], reverberation_time=0.25)
    found = 4 * np.pi * np.abs(responses(settings, source, Sensors(sensor[None]), bins, 343.0))
    assert np.linalg.norm(found[:, 0] - expected) < 0.06 * np.linalg.norm(expected)


def test_a_simulated_room_with_faulty_channels_is_inverted():
    settings = FieldSettings(
        scene={
            "spectrum": "free",
            "sources": [{"position": [0.5, -0.4, 1.0], "level_db": 70}],
            "room": {"box": [-2, 3, -2.2, 2, -1, 2], "duration": 2, "reverberation_time": 0.3},
            "wave_speed_sd": 0.005,
        },
        sensors={"layout": "spiral", "count": 16, "radius": 0.3, "position_sd": 0.001},
        wavenumbers={"low": 10, "high": 60},
    )
    field, noise = (
        make_field(settings),
        NoiseSettings(inverted=1, late=4, late_by=0.15, gain_db=0.5),
    )
    posterior = invert(measure(field, noise, 0), domain=[-2, 3, -2.2, 2, 0, 2], map={"points": 5})
    rows = compare(Truth.of(field, noise), posterior.rows)
    assert {row["match"] for row in rows} == {"found"} and accuracy(rows)["coverage"] > 0.7
    assert codes(posterior) - {"echo"} == {"odd_sensors", "late_channels"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sensors": {"layout": "spiral", "radius": 3}}, "sensor lies outside the room"),
        ({"sensors": {"layout": "arc"}}, "3-D"),
        ({"wavenumbers": {"values": [20]}}, "wider band"),
    ],
)
def test_a_room_that_cannot_be_simulated_says_why(change, cause):
    scene = {"spectrum": "free", "room": {"box": [-2, 2, -2, 2, -1, 2]}}
    given = {
        "sensors": {"layout": "spiral", "radius": 0.3, "count": 4},
        "wavenumbers": {"low": 10, "high": 30},
    }
    with pytest.raises(qbcore.InputError, match=cause):
        qbcore.simulate(scene=scene, noise={"reference": "absolute"}, **given | change)


def test_a_flat_spectrum_covers_stated_errors_of_speed_and_positions():
    settings = FieldSettings(
        scene={"sources": monopoles((1.5, -1, 3)), "wave_speed_sd": 0.002},
        sensors={"count": 16, "radius": 4, "span_deg": 180, "position_sd": 0.005},
        wavenumbers={"low": 3, "high": 6, "count": 4},
    )
    noise, errors = NoiseSettings(level=0.002), []
    known = {"sources": 1, "kinds": "monopole", "domain": [-2, 2, -2, 2], "map": {"points": 41}}
    for replicate in range(25):
        measurement = measure(make_field(settings, replicate), noise, 0, replicate)
        (source,) = invert(measurement, wave_speed_sd=0.002, sensor_sd=0.005, **known).sources
        errors += [
            (source[axis]["mean"] - true) / source[axis]["sd"]
            for axis, true in (("x", 1.5), ("y", -1))
        ]
    assert 0.7 < np.std(errors) < 1.3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_a_workshop_with_a_hum_and_a_whine(seed):
    outcome = invert_room("workshop", make_workshop(seed))
    # Over many workshops, nine sources in ten are to be within 2 dB(A).
    assert outcome.right and scores([outcome])["dba_median"] < 2
