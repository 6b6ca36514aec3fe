"""Recordings by other people, whom docs/accuracy.md credits."""

from functools import cache

import numpy as np
import pytest
import soundfile
from helpers import codes, distances, invert, read_rows, snakemake, write_config
from scipy import signal, stats

import qbcore
from qbcore.cli import main

ANGLES = ("azimuth_deg", "elevation_deg")
TALKERS = np.array([[180, 20], [225, 35], [270, 50]])
LOUDSPEAKER = [1.991, 4.498, 1.424]
FOREST = [371287, 371388, 5934548, 5934612, 730, 758]
# In metres: two steps of the author's grid, over which his own estimates of one bird scatter.
BIRD_TOLERANCE = 2
QUICK_MAP = {"map": {"points": 5}}


def missed(reason):
    """A known miss, which docs/accuracy.md states. Once it is mended, the test says so."""
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)


def unit_vectors(angles):
    azimuth, elevation = np.radians(angles).T
    return np.column_stack(
        [
            np.cos(elevation) * np.cos(azimuth),
            np.cos(elevation) * np.sin(azimuth),
            np.sin(elevation),
        ]
    )


@cache
def talkers(datasets, count, distance):
    """The sources found, and the nearest of them to each talker."""
    folder = datasets / "recordings/respeaker"
    measurement = qbcore.read(
        folder / f"n{count}_{distance}cm.wav", sensors=folder / "mics.csv", band=(300, 4000)
    )
    posterior = invert(measurement, domain=[-3, 3, -3, 3, 0, 2], **QUICK_MAP)
    assert codes(posterior) <= {"close_rival"}
    sources = posterior.sources
    cosines = unit_vectors(TALKERS[:count]) @ directions(sources).T
    return sources, [sources[nearest] for nearest in cosines.argmax(axis=1)]


def directions(sources):
    return unit_vectors([[source[name]["mean"] for name in ANGLES] for source in sources])


COUNTED = [(1, 50), (1, 150), (1, 250), (2, 50), (2, 150), (2, 250), (3, 50), (3, 150)]


@pytest.mark.parametrize(
    ("count", "distance"),
    [
        *(pytest.param(*take, marks=[pytest.mark.slow] * (take != (3, 50))) for take in COUNTED),
        pytest.param(3, 250, marks=[pytest.mark.slow, missed("two talkers come out as one")]),
    ],
)
def test_four_microphones_find_the_talkers(datasets, count, distance):
    sources, nearest = talkers(datasets, count, distance)
    assert len(sources) == count
    cosines = np.sum(unit_vectors(TALKERS[:count]) * directions(nearest), axis=1)
    # A goal of ours, about a fifth of the talkers' spacing. The authors state no accuracy.
    assert np.degrees(np.arccos(cosines.min())) < 8


@pytest.mark.slow
def test_the_talkers_intervals_cover_as_often_as_they_claim(datasets):
    covered = [
        (stated - source[name]["lo"]) % 360 <= source[name]["hi"] - source[name]["lo"]
        for take in COUNTED
        for source, talker in zip(talkers(datasets, *take)[1], TALKERS, strict=False)
        for name, stated in zip(ANGLES, talker, strict=True)
    ]
    print(f"{sum(covered)} of {len(covered)}")
    assert sum(covered) >= stats.binom.ppf(0.025, len(covered), 0.95)


@pytest.mark.slow
def test_a_loudspeaker_in_a_measured_room_is_not_doubted(datasets):
    folder = datasets / "recordings/r3vival"
    responses, rate = soundfile.read(folder / "absorbing000_030.wav")
    noise = np.random.default_rng(0).normal(size=(2 * rate, 1))
    samples = signal.fftconvolve(noise, responses, axes=0)[: len(noise)]
    measurement = qbcore.from_samples(samples, rate, folder / "mics.csv", band=(300, 4000))
    posterior = invert(measurement, **QUICK_MAP)
    azimuths = [source["azimuth_deg"]["mean"] for source in posterior.sources]
    assert azimuths == pytest.approx([30], abs=3)  # the accuracy of the label
    assert codes(posterior) == {"odd_sensors"} and "too loud" in posterior.notices[0].message


@pytest.mark.slow
@pytest.mark.parametrize(
    "take",
    [
        *("a_100_100", "a_100_400", "b_100_100", "b_100_400", "b_233_235", "b_400_100"),
        pytest.param("a_400_100", marks=missed("it is 0.16 m off, with no warning")),
        "a_400_400",
        "b_400_400",
    ],
)
def test_a_beacon_in_a_hall_is_one_source_at_its_place(datasets, take):
    folder = datasets / "recordings/beacon"
    (truth,) = (row for row in read_rows(folder / "truth.csv") if row["take"] == take)
    measurement = qbcore.read(
        folder / f"{take}.flac", sensors=folder / "mics.csv", band=(1000, 8000)
    )
    sources = invert(measurement, domain=[-0.2, 4.9, -0.2, 4.9, 0.26, 0.26], **QUICK_MAP).sources
    assert len(sources) == 1
    for axis in "xy":  # the places are known to a few centimetres
        assert sources[0][axis]["lo"] - 0.05 < float(truth[axis]) < sources[0][axis]["hi"] + 0.05


@pytest.fixture(scope="module")
def in_dechorate(datasets):
    folder = datasets / "recordings/dechorate"
    measurement = qbcore.read(
        folder / "noise_through_rirs.wav",
        sensors=folder / "mics.csv",
        band=(300, 4000),
        wave_speed=345.844,
    )
    return invert(measurement, domain=[0, 5.7, 0, 5.9, 0, 2.4], **QUICK_MAP)


def test_a_room_with_inverted_channels(in_dechorate):
    (source,) = in_dechorate.sources
    # The posterior is skewed, so two sds about its mean are not its interval.
    for axis, true in zip("xyz", LOUDSPEAKER, strict=True):
        assert abs(source[axis]["mean"] - true) < 2 * source[axis]["sd"]
        assert source[axis]["sd"] < 0.3  # "in place", for the simulated rooms
    assert any(
        notice.message.startswith("Channels 1, 2 and 5, at") for notice in in_dechorate.notices
    )


@missed("x and z lie outside their intervals")
def test_that_rooms_source_is_within_its_intervals(in_dechorate):
    for axis, true in zip("xyz", LOUDSPEAKER, strict=True):
        assert in_dechorate.sources[0][axis]["lo"] < true < in_dechorate.sources[0][axis]["hi"]


@missed("it is 0.39 m off")
def test_that_rooms_source_is_within_15_cm(in_dechorate):
    assert distances(in_dechorate, [LOUDSPEAKER]).max() < 0.15


@pytest.mark.slow
def test_birds_in_a_forest_as_published_by_command_and_by_workflow(datasets, tmp_path):
    folder = datasets / "recordings/locar"
    (stations,), (songs,) = (
        folder.glob(f"*_{name}*.csv") for name in ("Coordinates", "Detections")
    )
    entry = {"data": str(folder), "sensors": str(stations), "events": str(songs)}
    entry |= {"wave_speed": 340.3, "domain": FOREST}
    write_config(tmp_path / "my config.yaml", {"measurements": {"birds": entry}})
    snakemake(tmp_path, "all_tables", "--cores", 2)
    flags = ["--sensors", stations, "--events", songs, "--wave-speed", 340.3, "--domain", *FOREST]
    assert main(["invert", *map(str, [folder, *flags, "--out", tmp_path])]) == 0
    table = tmp_path / "events.csv"
    assert table.read_text() == (tmp_path / "results/measurements/birds/events.csv").read_text()

    strongest = [row for row in read_rows(table) if row["source"] == "1"]
    found = [[float(row["mean"]) for row in strongest if row["parameter"] == axis] for axis in "xy"]
    authors = [[float(row[name]) for row in read_rows(songs)] for name in ("Easting", "Northing")]
    errors = np.hypot(*np.subtract(found, authors))
    print(errors)
    assert errors.max() < BIRD_TOLERANCE


@pytest.mark.slow
@missed("it is 2.05 m off, where four other songs of that bird are")
def test_the_sixth_song_is_placed_whatever_the_order_of_its_channels(datasets):
    folder = datasets / "recordings/locar"
    stations = {row["Station"]: row for row in read_rows(next(folder.glob("*_Coordinates.csv")))}
    song = read_rows(next(folder.glob("*_Detections*.csv")))[5]
    axes = ("Easting", "Northing", "Elevation")
    names = [song[f"Station{number}"] for number in range(1, 6)]
    signals, rates = zip(
        *(soundfile.read(next(folder.glob(f"{name}_*"))) for name in names), strict=True
    )
    places = [[float(stations[name][axis]) for axis in axes] for name in names]
    for shift in range(len(names)):
        measurement = qbcore.from_samples(
            np.roll(np.column_stack(signals), shift, axis=1),
            rates[0],
            np.roll(places, shift, axis=0),
            time=(float(song["From"]), float(song["To"])),
            band=(float(song["F_Low"]), float(song["F_High"])),
            wave_speed=340.3,
        )
        found = invert(measurement, domain=FOREST, **QUICK_MAP).positions[0]
        error = np.hypot(*(found - [float(song[axis]) for axis in axes])[:2])
        assert error < BIRD_TOLERANCE


@pytest.mark.slow
def test_an_airfoils_strongest_sources_lie_on_its_trailing_edge(datasets):
    folder = datasets / "recordings/airfoil"
    measurement = qbcore.read(
        folder / "example_data.h5",
        sensors=folder / "array_56.xml",
        calibration=folder / "example_calib.xml",
        band=(3550, 4490),
        wave_speed=346.04,
    )
    posterior = invert(measurement, domain=[-0.6, 0, -0.3, 0.3, -0.68, -0.68])
    print(posterior.positions, codes(posterior))
    x, y, _ = posterior.positions[:3].T
    assert np.all((x > -0.3) & (x < -0.2) & (np.abs(y) < 0.2)) and np.ptp(y) > 0.1
