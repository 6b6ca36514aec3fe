"""Tones, weak sources and the detection limit."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import codes, distances, invert
from recordings import RATE, heard, hiss, microphones, noise_signal

import qbcore
from qbcore.data.domain import Domain
from qbcore.files.storage.measurement import measurement_from
from qbcore.methods.free.limits import ErrorPrior, Limits
from qbcore.methods.free.model.components import Component
from qbcore.methods.free.search.first_arrivals import at_first_arrivals, leads
from qbcore.methods.free.search.grid import Grid
from qbcore.methods.free.search.view import View
from qbcore.methods.free.views.frames import frame_cells
from qbcore.methods.free.views.lines import split_lines

SPIRAL, FAN, OTHER = microphones(16, 0.4), [0.3, -0.1, 1.0], [-0.35, 0.2, 1.1]
SEARCH = {"domain": [-0.8, 0.8, -0.8, 0.8, 0.5, 1.5], "map": {"points": 3}}


def tone(level_db, hertz, samples=2 * RATE):
    amplitude = np.sqrt(2) * 20e-6 * 10 ** (level_db / 20)
    return amplitude * np.sin(2 * np.pi * hertz * np.arange(samples) / RATE)


def beside_a_fan(pressures, noise_db=40):
    rng = np.random.default_rng(0)
    fan = heard(noise_signal(75, 2 * RATE, rng), FAN, SPIRAL)
    samples = hiss(fan + pressures, noise_db, rng)
    return qbcore.from_samples(samples, RATE, SPIRAL, band=(500, 4000), pascals_per_unit=1)


def test_lines_hold_a_tone_and_the_rest_does_not():
    measurement = measurement_from(beside_a_fan(heard(tone(75, 1234.5), OTHER, SPIRAL)))
    lines, rest = split_lines(measurement)
    assert lines.wavenumbers * 343 / (2 * np.pi) == pytest.approx(1234.5, abs=10)
    powers = np.sum(np.abs(np.fft.ifft(rest.excerpt.values[0], axis=0)) ** 2, axis=1)
    offsets = np.abs(rest.excerpt.frequencies - 1234.5)
    assert powers[offsets < 10].mean() < 5 * powers[(offsets > 20) & (offsets < 200)].mean()
    assert split_lines(measurement_from(beside_a_fan(0)))[0] is None


def test_a_tone_15_db_under_a_fan_is_found_with_its_level():
    posterior = invert(beside_a_fan(heard(tone(60, 2345.6), OTHER, SPIRAL)), **SEARCH)
    assert len(posterior.sources) == 2 and distances(posterior, [FAN, OTHER]).max() < 0.05
    assert posterior.sources[1]["level_db"]["mean"] == pytest.approx(60, abs=1)
    assert not codes(posterior)


@pytest.mark.parametrize("noise_db", [45, 70])
def test_a_source_3_db_over_the_stated_limit_is_found(noise_db):
    alone = invert(beside_a_fan(0, noise_db), **SEARCH)
    limit = alone.balance_rows[-1]["detection_limit_db"]
    assert len(alone.sources) == 1 and limit < noise_db + 5
    weak = heard(noise_signal(limit + 3, 2 * RATE, np.random.default_rng(1)), OTHER, SPIRAL)
    both = invert(beside_a_fan(weak, noise_db), **SEARCH)
    assert len(both.sources) == 2 and distances(both, [OTHER]).max() < 0.1


def test_a_loud_tone_from_no_place_is_named():
    phases = np.random.default_rng(2).uniform(0, 2 * np.pi, len(SPIRAL))
    diffuse = 0.2 * np.sin(2 * np.pi * 3000 * np.arange(2 * RATE)[:, None] / RATE + phases)
    posterior = invert(beside_a_fan(diffuse), **SEARCH)
    (notice,) = (one for one in posterior.notices if one.code == "unexplained_sound")
    assert "near 3000 Hz" in notice.message
    (source,) = posterior.sources
    in_band = 75 + 10 * np.log10((4000 - 500) / (5000 - 500))
    assert source["level_db"]["mean"] == pytest.approx(in_band, abs=0.3)


def test_the_prior_of_a_sources_errors_is_a_conditional_normal():
    others, channel_sd, own_sd = np.random.default_rng(3).normal(size=(3, 5)), 0.7, 0.2
    covariance = channel_sd**2 + own_sd**2 * np.eye(4)
    regression = np.linalg.solve(covariance[1:, 1:], covariance[0, 1:])
    prior = ErrorPrior.given(list(others), channel_sd, own_sd)
    assert prior.mean == pytest.approx(regression @ others)
    assert prior.sd**2 == pytest.approx(covariance[0, 0] - regression @ covariance[0, 1:])


def test_a_loudspeaker_of_some_size_is_one_source():
    rng = np.random.default_rng(4)
    rim = [
        heard(noise_signal(60, 2 * RATE, rng), np.add(FAN, [x, 0, 0]), SPIRAL)
        for x in (-0.07, 0.07)
    ]
    posterior = invert(beside_a_fan(sum(rim), 30), **SEARCH)
    assert len(posterior.sources) == 1 and distances(posterior, [FAN]).max() < 0.01


def test_a_channel_that_was_fitted_to_an_echo_is_moved_to_its_first_arrival():
    rng, lag = np.random.default_rng(5), 0.25
    sensors, place = rng.uniform(0.3, [4.7, 3.7, 2.4], (8, 3)), np.array([2.0, 1.5, 1.2])
    signal, echoing = noise_signal(70, RATE, rng), np.eye(8)[2]
    pressures = heard(signal, place, sensors) + echoing * heard(signal, place, sensors, lag / 343)
    dataset = qbcore.from_samples(hiss(pressures, 35, rng), RATE, sensors, band=(500, 4000))
    limits = Limits(Domain.from_bounds([0, 5, 0, 4, 0, 2.7]), 0.02)
    cells = frame_cells(measurement_from(dataset), limits.domain)
    view = View(cells, Grid.of(cells, limits), ("monopole",))
    misled = replace(Component.at(place, cells.sensors), path_errors=lag * echoing)
    solution = view.empty.replacing(0, misled)
    assert leads(view, solution, 0) == pytest.approx(lag * echoing, abs=0.01)
    (moved,) = at_first_arrivals(view, solution).components
    assert np.linalg.norm(moved.position - place) < 0.01 and moved.path_errors.std() < 0.005
