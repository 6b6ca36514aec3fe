"""The parts of the free-spectrum model, against dense algebra, quadrature and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import recordings
from helpers import arc
from scipy import integrate, stats

import qbcore
from benchmarks.direct_maps import green
from qbcore.data.domain import Domain
from qbcore.data.measurement import Measurement
from qbcore.data.sensors import Sensors
from qbcore.files.storage.measurement import measurement_from
from qbcore.methods.free.model.background import Background, DiffuseModes, diffuse_coherence
from qbcore.methods.free.model.components import Component
from qbcore.methods.free.model.fisher import Fisher
from qbcore.methods.free.model.fitting import channel_slopes
from qbcore.methods.free.model.kernel import signal_posterior
from qbcore.methods.free.model.quadratic import Quadratic
from qbcore.methods.free.model.solution import Solution
from qbcore.methods.free.posterior.charts import Chart
from qbcore.methods.free.posterior.measured import Measured
from qbcore.methods.free.search.bayes_factor import band_log_factor
from qbcore.methods.free.tolerances import Scatter
from qbcore.methods.free.views.frames import frame_cells
from qbcore.methods.free.views.spectra import spectral_cells
from qbcore.methods.maps.delays import Correlations, chosen_pairs
from qbcore.support.seeds import complex_normal

WAVENUMBERS = np.array([3.0, 5.0])
POSITIONS = np.array([[0.5, 0.2], [-0.4, -0.3]])
SENSORS = arc(7, 1.5, np.pi)


def two_sources(gaps, snapshots=9):
    rng = np.random.default_rng(0)
    columns = np.array([green(SENSORS, k, POSITIONS) for k in WAVENUMBERS])
    values = np.sum(complex_normal((snapshots, 2, 2, 1), rng) * columns, axis=2)
    values += 0.3 * values.std() * complex_normal(values.shape, rng)
    if gaps:
        values[:2, :, 1] = values[3, 0, 4] = np.nan
    cells = spectral_cells(Measurement(values, WAVENUMBERS, SENSORS, "free"))[0]
    share = np.zeros(2) if gaps else np.array([0.6, 0.3])
    background = Background(cells, DiffuseModes.of(cells), rng.uniform(0.5, 2, (2, 7)), share)
    return Solution(background, [Component.at(at, SENSORS) for at in POSITIONS])


def dense_log_likelihood(solution, positions):
    """Of complex normal rows, at the solution's ratios and with each cell's scale at its best."""
    cells, background, total = solution.cells, solution.background, 0.0
    coherence = diffuse_coherence(SENSORS, WAVENUMBERS)
    for band, period in np.argwhere(cells.counts):
        share, roots = background.diffuse_share[band], np.sqrt(background.powers[band])
        noise = np.outer(roots, roots) * (share * coherence[band] + (1 - share) * np.eye(7))
        phi = green(SENSORS, WAVENUMBERS[band], positions)
        lengths = np.einsum("jm,mn,jn->j", phi.conj(), np.linalg.inv(noise), phi).real
        signal = (phi.T * solution.snr[band, period] / lengths) @ phi.conj()
        seen = np.ones(7, bool) if cells.present is None else cells.present[band, period] > 0
        rows = cells.series[band, seen, period].T
        for sign, covariance in ((1, noise + signal), (-1, noise)):
            part = covariance[seen][:, seen]
            misfit = np.vdot(rows.T, np.linalg.solve(part, rows.T)).real
            volume = np.linalg.slogdet(part)[1] + seen.sum() * np.log(misfit)
            total -= sign * cells.counts[band, period] * volume
    return total


@pytest.mark.parametrize("gaps", [False, True])
def test_the_likelihood_is_that_of_a_complex_normal(gaps):
    solution = two_sources(gaps)
    expected = dense_log_likelihood(solution, POSITIONS)
    assert solution.log_likelihoods.sum() == pytest.approx(expected, abs=1e-3)


def test_the_score_is_the_likelihoods_slope_where_there_are_no_echoes():
    solution = two_sources(False, 40)
    for _ in range(30):
        solution = solution.with_components(solution.components)
    solution.echo_variance = np.zeros((2, 2))
    steps = 1e-6 * np.eye(4).reshape(4, 2, 2)
    ends = [
        [dense_log_likelihood(solution, POSITIONS + side * at) for side in (1, -1)] for at in steps
    ]
    slopes = -np.diff(ends).ravel() / 2e-6
    found = Fisher(solution).quadratic(0, {}, {}).gradient
    np.testing.assert_allclose(found, slopes, rtol=1e-2, atol=0.05)


def test_errors_at_each_sensor_have_the_information_of_as_many_whole_changes():
    solution = two_sources(False)
    at_each = channel_slopes(solution.components[1], solution.cells)
    whole = {name: slopes * np.eye(len(SENSORS)) for name, slopes in at_each.items()}
    found, expected = (Fisher(solution).quadratic(1, *one) for one in (({}, at_each), (whole, {})))
    assert found.names.tolist() == expected.names.tolist()
    np.testing.assert_allclose(found.scores, expected.scores, atol=1e-9)
    np.testing.assert_allclose(found.information, expected.information, atol=1e-7)


def test_the_echo_variance_is_the_variance_of_a_fixed_error_of_the_steering():
    rng, sensors, wavenumbers = np.random.default_rng(1), arc(24, 3.0), np.linspace(3, 6, 60)
    direct = np.array([green(sensors, k, POSITIONS[:1])[0] for k in wavenumbers])
    direct /= np.linalg.norm(direct, axis=1, keepdims=True)
    echoes = np.sqrt(0.01 / 2) * complex_normal(direct.shape, rng)
    values = complex_normal((100, 60, 1), rng) * (direct + echoes)
    values += 0.05 * complex_normal(values.shape, rng)
    cells = spectral_cells(Measurement(values, wavenumbers, sensors, "free"))[0]
    background = Background(cells, None, np.ones((60, 24)), np.zeros(60))
    solution = Solution(background, [Component.at(POSITIONS[0], sensors)])
    assert solution.echo_variance.mean() == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("dimension", [2, 3])
def test_diffuse_coherence_is_the_mean_over_plane_waves(dimension):
    def weight(angle):
        return np.sin(angle) ** (dimension - 2)

    total = integrate.quad(lambda angle: np.cos(2.8 * np.cos(angle)) * weight(angle), 0, np.pi)[0]
    pair = Sensors(np.outer([0, 0.7], np.eye(dimension)[0]))
    found = diffuse_coherence(pair, np.array([4.0]))[0, 0, 1]
    assert found == pytest.approx(total / integrate.quad(weight, 0, np.pi)[0])


def test_errors_of_sensors_and_speed_are_integrated_out_exactly():
    rng = np.random.default_rng(2)
    factor = rng.normal(size=(6, 6))
    information, paths = 1e4 * factor @ factor.T, rng.uniform(1, 2, 6)
    measured = Measured.of(
        paths,
        Quadratic(np.full(6, "path"), np.zeros((1, 6)), information, np.ones(1)),
        np.ones((1, 6)),
    )
    predicted = paths + 0.02 * rng.normal(size=(5, 6))
    differences = np.diff(np.eye(6), axis=0)
    expected = [
        stats.multivariate_normal(
            differences @ one,
            differences
            @ (np.linalg.inv(information) + 0.01**2 * np.eye(6) + 0.03**2 * np.outer(one, one))
            @ differences.T,
        ).logpdf(differences @ paths)
        for one in predicted
    ]
    found = measured.log_likelihood(predicted, Scatter(np.array([0.01]), np.zeros(1)), 0.03)
    np.testing.assert_allclose(np.diff(found), np.diff(expected), atol=1e-6)


@pytest.mark.parametrize("bounds", [[-3, 3, -3, 3, -3, 3], [-3, 3, -3, 3, 0, 0]])
@pytest.mark.parametrize("on_a_line", [False, True])
def test_a_charts_volume_is_its_jacobian(bounds, on_a_line):
    rng = np.random.default_rng(3)
    sensors = Sensors(0.1 * rng.normal(size=(5, 3)) * ([1, 0, 0] if on_a_line else [1, 1, 0.1]))
    position = np.array([1.0, -2.0, 0.5 * (bounds[5] > 0)])
    chart = Chart.about(position, sensors, Domain.from_bounds(bounds))
    np.testing.assert_allclose(
        chart.positions(chart.point(position)[None])[0][0], position, atol=1e-9
    )
    points = chart.point(position) + 0.2 * rng.normal(size=(4, chart.free.sum()))
    expected = [np.linalg.slogdet(chart.slopes(point)[:, chart.free])[1] for point in points]
    np.testing.assert_allclose(np.diff(chart.positions(points)[1]), np.diff(expected), atol=1e-5)


@pytest.mark.parametrize(("seed", "bands"), [(0, 30), (1, 30), (2, 400)])
def test_a_boxs_bound_is_never_under_the_response_inside_it(seed, bands):
    rng = np.random.default_rng(seed)
    sensors, pairs = Sensors(rng.uniform(0, 5, (6, 3))), chosen_pairs(6, 100)
    wavenumbers, source = np.arange(10, 10 + bands) * 40 / bands, rng.uniform(0, 5, 3)

    def delays(points):
        paths = np.linalg.norm(points[:, None] - sensors.coordinates, axis=2)
        return paths[:, pairs[0]] - paths[:, pairs[1]]

    spectra = np.exp(1j * np.outer(wavenumbers, delays(source[None])))
    correlations = Correlations.of(sensors, pairs, spectra, wavenumbers, sensors.aperture)
    halves = 10 ** rng.uniform(-2.5, 0, (200, 1)) * rng.uniform(0.5, 1, (200, 3))
    inside = np.vstack([np.tile(source, (100, 1)), rng.uniform(0, 5, (100, 3))])
    centres = inside + halves * rng.uniform(-1, 1, halves.shape)
    response = np.cos((delays(inside) - delays(source[None]))[..., None] * wavenumbers).sum(
        axis=(1, 2)
    )
    assert np.all(correlations.bounds(centres, halves) > response - 0.02 * spectra.size)
    sharp = correlations.bounds(inside, 0 * halves)
    np.testing.assert_allclose(sharp, response, atol=0.02 * spectra.size)


@pytest.fixture
def with_a_late_echo(tmp_path):
    rng, sensors = np.random.default_rng(4), recordings.microphones(8, 0.1)
    signal = recordings.noise_signal(70, 48_000, rng)
    pressures = recordings.heard(signal, [0.5, 0, 1], sensors)
    pressures += 3 * recordings.heard(signal, [-4, 2, 3], sensors)
    take, positions = recordings.save(tmp_path, recordings.hiss(pressures, 20, rng), sensors)
    return measurement_from(qbcore.read(take, sensors=positions, band=(1000, 4000)))


def test_prediction_takes_an_echo_away_and_leaves_the_direct_sound(with_a_late_echo):
    def direct_share(cells):
        column = Component.at(np.array([0.5, 0, 1]), cells.sensors).steering(cells)
        column /= np.linalg.norm(column, axis=1, keepdims=True)
        direct = np.einsum("bmtr,bm->btr", cells.series, column.conj())
        return np.sum(np.abs(direct) ** 2) / np.sum(np.abs(cells.series) ** 2)

    assert direct_share(spectral_cells(with_a_late_echo)[0]) < 0.85
    room = Domain.from_bounds([-3, 3, -3, 3, 0, 3])
    assert direct_share(frame_cells(with_a_late_echo, room)) > 0.96
    assert frame_cells(replace(with_a_late_echo, excerpt=None), room) is None


def test_the_excerpt_holds_the_bands_power(with_a_late_echo):
    in_spectra = np.sum(np.abs(with_a_late_echo.values) ** 2, axis=(0, 1))
    in_excerpt = np.mean(np.abs(with_a_late_echo.excerpt.values) ** 2, axis=(0, 1))
    np.testing.assert_allclose(in_excerpt, in_spectra, rtol=0.04)


@pytest.mark.parametrize("width", [1, 3, 7])
def test_the_compiled_covariance_is_the_inverse_of_its_definition(width):
    rng = np.random.default_rng(width)
    columns = rng.normal(size=(2, 1, 9, width)) + 1j * rng.normal(size=(2, 1, 9, width))
    gram = columns.conj().mT @ columns
    ratios = 10 ** rng.uniform(-3, 6, (2, 5, width)) * (rng.random((2, 5, width)) > 0.3)
    _, spread, _, log_determinants = signal_posterior(
        gram, np.zeros((2, width, 5, 1), complex), ratios
    )
    core = np.eye(width) + ratios[..., None] * gram
    np.testing.assert_allclose(spread, np.linalg.inv(core) * ratios[:, :, None], atol=1e-9)
    np.testing.assert_allclose(log_determinants, np.linalg.slogdet(core)[1], atol=1e-9)


def test_a_quadratic_with_priors_integrates_as_a_normal_does():
    rng = np.random.default_rng(5)
    factor, scores = rng.normal(size=(5, 5)), rng.normal(size=(2, 5))
    whole = Quadratic(np.array([*"aabbb"]), scores, factor @ factor.T, np.array([0.3, 0.7]))
    marginal = whole.with_priors(b=(0.4, 2.0)).integrated(whole.among("b"))
    is_b = np.arange(5) >= 2
    covariance = np.linalg.inv(factor @ factor.T + np.diag(is_b / 2.0**2))
    mean = covariance @ (scores.sum(axis=0) - is_b * 0.4 / 2.0**2)
    np.testing.assert_allclose(np.linalg.inv(marginal.information), covariance[:2, :2], rtol=1e-6)
    np.testing.assert_allclose(covariance[:2, :2] @ marginal.gradient, mean[:2], rtol=1e-6)


@pytest.mark.parametrize(("captured", "mean"), [(0.3, 1.0), (5.0, 3.0)])
def test_a_bands_bayes_factor_is_the_integral_over_its_power(captured, mean):
    snapshots, values = 4.0, 28.0

    def weighted(log_gain):
        left = (1 + captured) / (1 + captured * np.exp(-log_gain))
        return np.exp(-(snapshots + 1 / mean) * log_gain) * left**values / mean

    found = band_log_factor(*np.array([[captured], [snapshots], [values]]), mean)
    assert found == pytest.approx(np.log(integrate.quad(weighted, 0, 30)[0]))
