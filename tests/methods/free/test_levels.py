"""Levels at known places, and the tables that are made of them."""

import numpy as np
import pytest
import recordings
from helpers import read_rows

import qbcore
from qbcore.data.measurement import Measurement
from qbcore.data.sensors import Sensors
from qbcore.files.storage.posterior import Posterior
from qbcore.methods.free.levels.levels import fit_levels
from qbcore.methods.free.model.components import Component
from qbcore.methods.free.views.spectra import spectral_cells
from qbcore.report.answer import headline, plain_text
from qbcore.report.inversion_files import write_summary
from qbcore.support.seeds import complex_normal

TURNS = np.arange(32)
SPIRAL = 0.5 * np.sqrt((TURNS + 0.5) / 32) * np.exp(2.39996j * TURNS)
SENSORS = Sensors(np.column_stack([SPIRAL.real, SPIRAL.imag, np.zeros(32)]))
PLACES = np.array([[-0.4, 0.1, 1.2], [0.4, -0.2, 1.3], [0.0, 0.5, 1.1]])
HIGH, LOW = np.linspace(30, 60, 40), np.linspace(1, 2, 40)


def field(places, levels_db, wavenumbers, snapshots, rng, coherent=False):
    """Each source has its level in every line, exactly."""
    distances = np.linalg.norm(places[:, None] - SENSORS.coordinates, axis=2)
    waves = np.exp(1j * wavenumbers[:, None, None] * distances) / distances
    phases = rng.random((snapshots, len(wavenumbers), 1 if coherent else len(places), 1))
    amplitudes = 20e-6 * 10 ** (np.array(levels_db)[:, None] / 20)
    values = np.sum(amplitudes * np.exp(2j * np.pi * phases) * waves, axis=2)
    return values + 20e-6 * complex_normal(values.shape, rng)


def fitted(values, wavenumbers, places, gains=0.0):
    """The levels, and each source's (level, lo, hi) in a line on average."""
    cells, _ = spectral_cells(Measurement(values, wavenumbers, SENSORS, "free"))
    errors = np.zeros(32), np.zeros(32) + gains
    components = [Component("monopole", at, np.ones(1), *errors) for at in places]
    levels = fit_levels(cells, components, None)
    mean = np.full((1, len(wavenumbers)), 1 / len(wavenumbers))
    ends = [one.sums(mean).intervals(np.zeros(1))[:, 0] for one in levels.spectra]
    return levels, np.array(ends)


@pytest.mark.parametrize(
    ("snapshots", "coherent", "gaps"),
    [(50, False, 0), (50, True, 0), (1, False, 0), (8, False, 0.2)],
)
def test_unequal_sources_read_their_levels(snapshots, coherent, gaps):
    rng = np.random.default_rng(0)
    values = field(PLACES, [70, 64, 45], HIGH, snapshots, rng, coherent)
    values[rng.random(values.shape) < gaps] = np.nan
    levels = fitted(values, HIGH, PLACES)[1][:, 0]
    assert levels[:2] == pytest.approx([70, 64], abs=0.3) and levels[2] == pytest.approx(45, abs=1)


def test_a_source_that_was_not_found_stays_unexplained():
    values = field(PLACES, [60, 57, 66], HIGH, 50, np.random.default_rng(1))
    levels, ends = fitted(values, HIGH, PLACES[:2])
    # Taken for noise, it is expected to leave 66 - 10 log10(32) = 51 dB in each beam.
    assert np.all((ends[:, 0] < [60.1, 57.1]) & (ends[:, 0] > [59.3, 55.6]))
    assert levels.heard.sum() < 0.3 * levels.measured.sum()


def test_unresolved_sources_do_not_cancel_to_explain_a_third():
    pair = np.array([[0.35, 0.25, 1.5], [0.35, 0.25, 1.8]])
    values = field(PLACES[:1], [80], LOW, 50, np.random.default_rng(2))
    levels, _ = fitted(values, LOW, pair)
    assert np.all(levels.heard.sum(axis=1) < 1.1 * levels.measured)


def test_two_sources_at_one_place_have_their_sum_and_upper_bounds():
    values = field(PLACES[:1], [70], HIGH, 50, np.random.default_rng(3))
    levels, ends = fitted(values, HIGH, PLACES[[0, 0]])
    assert 10 * np.log10(np.sum(10 ** (ends[:, 0] / 10))) == pytest.approx(70, abs=0.1)
    assert all(one.sums(levels.shares).may_be_silent.all() for one in levels.spectra)
    assert np.all(ends[:, 2] > 70)


def test_one_loud_channel_leaves_the_level():
    gains = np.where(TURNS == 0, 1.1, 0)
    values = field(PLACES[:1], [70], HIGH, 20, np.random.default_rng(4)) * np.exp(gains)
    _, ends = fitted(values, HIGH, PLACES[:1], gains - gains.mean())
    assert ends[0, 0] == pytest.approx(70, abs=0.02)


def test_the_echoes_of_a_tone_do_not_average_out():
    rng, tone = np.random.default_rng(5), np.array([40.0])
    direct = field(PLACES[:1], [70], tone, 1, rng)
    echoes = np.abs(direct).mean() * complex_normal(direct.shape, rng)
    sds = []
    for snapshots in (30, 3000):
        values = (direct + echoes) * np.exp(2j * np.pi * rng.random((snapshots, 1, 1)))
        sums = fitted(values, tone, PLACES[:1])[0].spectra[0].lines()
        sds.append(float(sums.sd[0] / sums.power[0]))
    # The cross term of direct sound and equally strong echoes has the relative sd sqrt(2 / M).
    assert sds == pytest.approx([np.sqrt(2 / 32)] * 2, rel=0.35)


@pytest.fixture(scope="module")
def tone_and_noise():
    """White noise of 70 dB from 0 to 8 kHz, and a tone of 80 dB at 2 kHz."""
    rng, time = np.random.default_rng(6), np.arange(24_000) / 16_000
    noise = 20e-6 * 10 ** (70 / 20) * rng.normal(size=len(time))
    tone = np.sqrt(2) * 20e-6 * 10 ** (80 / 20) * np.sin(2 * np.pi * 2010 * time)
    sensors = SENSORS.coordinates[::2]
    pressures = recordings.propagate(tone, PLACES[0], sensors)
    pressures += recordings.propagate(noise, PLACES[1], sensors)
    pressures = recordings.hiss(pressures, 45, rng)
    read = qbcore.from_samples(pressures, 16_000, sensors, band=(891, 3548), pascals_per_unit=1)
    found = qbcore.invert(read, domain=[-0.8, 0.8, -0.6, 0.6, 0.8, 1.6], map={"points": 5})
    return Posterior(found), pressures


def test_third_octaves_and_their_balance_are_written(tone_and_noise, tmp_path):
    posterior, pressures = tone_and_noise
    write_summary(posterior, tmp_path)
    tone, noise = posterior.sources
    assert tone["level_dba"]["mean"] - tone["level_db"]["mean"] == pytest.approx(1.2, abs=0.02)
    rows = read_rows(tmp_path / "bands.csv")
    names = ["1000", "1250", "1600", "2000", "2500", "3150"]
    assert [(row["source"], row["band_hz"]) for row in rows] == [
        (at, hz) for at in "12" for hz in names
    ]
    levels = np.array([row["level_db"] for row in rows], float).reshape(2, 6)
    widths = 10 ** (np.arange(30, 36) / 10) * (10**0.05 - 10**-0.05)
    assert levels[1] == pytest.approx(70 + 10 * np.log10(widths / 8000), abs=0.8)
    assert levels[0, 3] == pytest.approx(80, abs=0.1)
    assert rows[3]["lo"] and not rows[0]["lo"] and float(rows[0]["hi"]) < 40
    totals = [source["level_db"]["mean"] for source in (tone, noise)]
    assert 10 * np.log10(np.sum(10 ** (levels / 10), axis=1)) == pytest.approx(totals, abs=1e-3)

    *bands, whole = read_rows(tmp_path / "balance.csv")
    assert [row["band_hz"] for row in (*bands, whole)] == [*names, "all"]
    spectrum = np.abs(np.fft.rfft(pressures, axis=0)[1337:5322] / len(pressures) / 20e-6) ** 2
    measured = 10 * np.log10(2 * spectrum.sum(axis=0).mean())
    assert float(whole["measured_db"]) == pytest.approx(measured, abs=0.05)
    assert all(-0.5 < float(row["sources_db"]) - float(row["measured_db"]) < 0.1 for row in bands)
    limit = float(whole["detection_limit_db"])
    assert headline(posterior).startswith(f"Found 2 sources above {limit:.0f} dB.")
    assert f"of the {float(whole['measured_db']):.1f} dB at the sensors" in plain_text(posterior)


def test_data_without_frequencies_have_no_bands_and_no_weighting(tmp_path):
    scene = {"spectrum": "free", "snapshots": 20, "sources": [{"position": [0, 1], "level_db": 6}]}
    sensors = {"layout": "arc", "count": 16, "radius": 3}
    data = qbcore.simulate(scene=scene, sensors=sensors, wavenumbers={"values": [4, 5, 6]})
    posterior = Posterior(qbcore.invert(data, domain=[-2, 2, -2, 2]))
    write_summary(posterior, tmp_path)
    assert "level_dba" not in posterior.sources[0] and not read_rows(tmp_path / "bands.csv")
    assert [row["band_hz"] for row in read_rows(tmp_path / "balance.csv")] == ["all"]
    assert " dB re a unit monopole." in headline(posterior)
