"""Each source's spectrum with its errors, from the joint fit of every line.

See docs/method/levels.md, which also says how the empirical constants were set.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from qbcore.methods.free.levels.covariance_fit import TINY, LinePowers, fit_lines, mean_squares
from qbcore.methods.free.levels.spectrum import Spectrum
from qbcore.methods.free.model.components import Component, steering_vectors
from qbcore.methods.free.views.cells import FEWEST_BINS, Cells
from qbcore.physics.filters import a_weighting, is_audible, third_octaves
from qbcore.physics.sources import level_weights
from qbcore.support.arrays import Floats, Integers

# Empirical, from simulated rooms.
POOLED_LINES = 9  # over which the dispersion beyond chance is averaged
SHARED_ERROR = 0.3  # of the error that echoes cause: the part that is alike in all lines
FULL_ROOM = 0.15  # the energy of echoes over that of direct sound, at which a room begins
IN_BEAM, IN_BEAM_SD = 0.18, 1.75  # the share that echoes add in a wide beam, and its relative sd
WIDE_BEAM = 8.0  # the wavenumber times the aperture at which that share has halved
FAR_BELOW = 5.0  # standard errors of the neighbouring lines
FAINTEST = 0.1  # standard errors: the power given where the fit leaves none

NORMAL_SD = 1.48  # median absolute deviations, which one faulty channel cannot raise
ON_GRID = 1e-3  # of a bin
MEDIAN_SD = np.sqrt(np.pi / 2)  # of the median of normal errors, over that of their mean


@dataclass(frozen=True)
class Levels:
    """`spectra` has one for each component. `heard` (line, component) is their direct sound and
    `measured` (line,) all the sound, as mean squares over the sensors in the data's units.

    `shares` (band, line) sums lines into the third octaves with these `band_numbers`. Data with no
    frequencies have no numbers, and their bands are those of the wavenumber. `weightings` has
    the factor on each line of `level_db` and, for audible sound, of `level_dba`.
    """

    spectra: list[Spectrum]
    heard: Floats
    measured: Floats
    shares: Floats
    band_numbers: Integers | None
    weightings: dict[str, Floats]


def fit_levels(cells: Cells, components: Sequence[Component], wave_speed: float | None) -> Levels:
    """Of every component, be it a source, an echo or a common signal.

    The median channel is taken to be calibrated.
    """
    gain_errors = _mean_gain_errors(components)
    gain_sd = NORMAL_SD * np.median(np.abs(gain_errors - np.median(gain_errors)))
    # Gains that were fitted in frames favour the nearest sensors, and would lower the level.
    components = [
        replace(one, gain_errors=one.gain_errors * (not one.is_held)) for one in components
    ]
    hertz = wave_speed / (2 * np.pi) if wave_speed else 1.0
    numbers, shares = third_octaves(hertz * cells.wavenumbers, hertz * _widths(cells))
    steering = steering_vectors(components, cells)
    gain_errors = _mean_gain_errors(components)
    fit = fit_lines(cells, steering, np.exp(gain_errors))

    measured, structure = fit.measured[:, None], _structure(fit, cells.snapshots)
    heard = _positive(fit.power, cells.bands_per_error * _variance(fit, fit.masking), shares)

    echoes = len(cells.sensors) * np.minimum(structure * fit.masking, measured)
    reverberance = np.tanh(
        echoes.sum(axis=0) / (np.maximum(fit.power, TINY).sum(axis=0)) / FULL_ROOM
    )
    beam_widths = 1 / (1 + (cells.wavenumbers * cells.sensors.aperture / WIDE_BEAM) ** 2)
    in_beam = IN_BEAM * np.outer(beam_widths, reverberance)
    # In a wide beam, the fit can take a tone's echoes for a source and leave no residual.
    variance = _variance(fit, np.maximum(fit.masking, in_beam * measured))
    offset = np.minimum(SHARED_ERROR * np.sqrt(structure) * fit.masking, measured / 2)
    log_sd = np.hypot(IN_BEAM_SD * in_beam, 2 * MEDIAN_SD * gain_sd / np.sqrt(len(cells.sensors)))

    kept = np.array([one.kept_in_bin(cells) for one in components])
    if not cells.smears:  # a tone is narrower than its bin, and so loses less
        kept = np.maximum(kept, np.minimum(heard.sum(axis=1, keepdims=True) / measured, 1))
    to_sensors = cells.scale**2 / (kept * (1 + in_beam))
    to_source = np.exp(2 * np.median(gain_errors)) * to_sensors / mean_squares(steering)
    spectra = []
    for at, one in enumerate(components):
        kind = one.kind if one.has_place else "monopole"
        factors = to_source[:, at] * level_weights(kind, cells.sensors, cells.wavenumbers)[0]
        spectrum = Spectrum(
            power=factors * heard[:, at],
            variance=factors**2 * variance[:, at],
            offset=factors * offset[:, at],
            snapshots=cells.snapshots,
            log_sd=log_sd[:, at],
            neighbours_share=bool(cells.bin_width),
            in_beam=float(np.average(in_beam[:, at], weights=heard[:, at])),
        )
        spectra.append(spectrum)
    weightings = {"level_db": np.ones(len(measured))}
    if wave_speed and is_audible(hertz * cells.wavenumbers, wave_speed):
        weightings["level_dba"] = a_weighting(hertz * cells.wavenumbers)
    return Levels(
        spectra,
        to_sensors * heard,
        cells.scale**2 * fit.measured,
        shares,
        numbers if wave_speed else None,
        weightings,
    )


def _mean_gain_errors(components: Sequence[Component]) -> Floats:
    return np.mean([one.gain_errors for one in components] or [np.zeros(1)], axis=0)


def _widths(cells: Cells) -> Floats:
    """Of the lines, in wavenumber. One off the grid of an FFT was moved to a tone, and has none."""
    if not cells.bin_width or len(cells.wavenumbers) < FEWEST_BINS:
        return np.zeros(len(cells.wavenumbers))
    bins = cells.wavenumbers / cells.bin_width
    return np.where(np.abs(bins - np.rint(bins)) < ON_GRID, cells.bin_width, 0)


def _variance(fit: LinePowers, masking: Floats) -> Floats:
    """A power lies between 0 and about the measured one, which bounds its variance."""
    variance = fit.dispersion * masking * (2 * np.maximum(fit.power, 0) + masking)
    return np.minimum(variance, fit.measured[:, None] ** 2 / 4)


def _structure(fit: LinePowers, snapshots: Floats) -> Floats:
    """(line, component) dispersion beyond that of noise: echoes, and errors of the model.

    It is never 0, so that an unbounded error counts as shared even where there are no echoes.
    """
    excess = fit.dispersion - 1 / snapshots[:, None]
    return np.clip(uniform_filter1d(excess, POOLED_LINES, axis=0), 1e-4, 1)


def _positive(power: Floats, variance: Floats, shares: Floats) -> Floats:
    """(line, component) powers above 0. Each band keeps its sum over the components and, as far as
    that allows, each component's sum.

    Clipping each line alone would add 0.4 standard errors to every line of a silent source. But
    a loud tone of no source can take one line far below 0, and must not empty its whole band.
    """
    usual = median_filter(np.sqrt(variance.sum(axis=1)), POOLED_LINES)
    power = power * (power.sum(axis=1) > -FAR_BELOW * usual)[:, None]
    sums, least = shares @ power, FAINTEST * np.sqrt(shares**2 @ variance) + TINY
    bands = np.maximum(sums, least)
    total = np.maximum(sums.sum(axis=1), least.sum(axis=1))
    bands = bands / bands.sum(axis=1, keepdims=True) * total[:, None]
    lines = np.maximum(power, FAINTEST * np.sqrt(variance) + TINY)
    return lines * (shares.T @ (bands / (shares @ lines)))
