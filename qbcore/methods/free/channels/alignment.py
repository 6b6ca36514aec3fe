"""When, how loud and with which sign the strongest signal reaches each channel.

Each channel m is correlated with the sum of the others, as those were last aligned:

    c_m(l) = sum_k exp(-ikl) u_m(k) / |u_m(k)|,
    u_m(k) = sum_{n != m} coherence_mn(k) sign_n exp(ik l_n).

No matrix over the sensors is formed. See docs/method/channels.md; the constants are empirical.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from qbcore.data.domain import Domain
from qbcore.data.sensors import Sensors
from qbcore.physics import waves
from qbcore.physics.green import path_lengths, some_of
from qbcore.support.arrays import Booleans, Complexes, Floats

REFERENCES, SWEEPS = 3, 3
SURE, CLEAR = 0.5, 0.75  # the most that a rival peak may reach. Unclear channels are left out
OTHER_SIGN = 0.85  # the same for the peak's side lobes, which reach 0.75 in a band of two octaves
PARTS = 3  # of the band. A fault is the same in each, and an echo or a second source is not
UNSTEADY = 0.35  # radians: the sd of a phase over those parts, up to which it is the same
# The sd of the wavenumbers over their mean, which is 0.19 for an octave. In a narrower band, half a
# wave looks like a change of sign.
NARROW_BAND, FEWEST_LINES = 0.25, 16
COHERENT = 0.5  # the least mean coherence of a channel with the others, in a narrow band
MOST_LINES = 2**16  # of the even grid to which the wavenumbers are rounded
STEERED_SENSORS = 32  # enough to find the main lobe
TINY = 1e-30


@dataclass(frozen=True)
class Heard:
    """By channel. `paths` are arrival times as lengths, up to a constant, and `errors` their sds.

    `direct_db` and `total_db` are the (part, channel) levels of the signal and of all the sound.
    """

    paths: Floats
    errors: Floats
    inverted: Booleans
    clear: Booleans
    sure: Booleans
    direct_db: Floats
    total_db: Floats
    wavenumber: float
    narrow: bool


def listen(values: Complexes, wavenumbers: Floats, sensors: Sensors, domain: Domain) -> Heard:
    """`values` are (snapshot, band, sensor). The geometry is used only if the band is narrow."""
    rows = np.where(np.isnan(values), 0, values).transpose(1, 0, 2)
    powers, count = np.vecdot(rows.mT, rows.mT).real + TINY, len(sensors)
    rows = (rows / np.sqrt(powers)[:, None]).astype(np.complex64, order="C")
    found = _by_correlation(rows, wavenumbers)
    paths, signs, rivals = found or (
        _steered(rows, wavenumbers, sensors, domain),
        *np.ones((2, count)),
    )
    for _ in range(SWEEPS):  # from the nearest lag to the peak itself
        cross = _with_the_rest(rows, wavenumbers, paths, signs)
        cross *= np.exp(-1j * np.outer(wavenumbers, paths))
        signs = signs if found else np.where((wavenumbers @ cross).real < 0, -1.0, 1.0)
        cross *= signs
        weights = np.abs(cross).sum(axis=1) * wavenumbers + TINY
        wavenumber = float(np.average(wavenumbers, weights=weights))
        paths = paths + np.angle(wavenumbers @ cross) / wavenumber * (1 - 1 / count)
    if found is None:
        rivals = 1.0 * (cross.real.mean(axis=0) < COHERENT * (count - 1))
    part = (PARTS * (np.cumsum(weights) - weights / 2) / weights.sum()).astype(int)
    parts = np.unique(part)[:, None] == part
    scatter = np.angle(parts * wavenumbers @ cross).std(axis=0)
    clear, steady = rivals < CLEAR, scatter < UNSTEADY
    levels = 10 * np.log10(powers / np.median(powers, axis=1, keepdims=True))
    return Heard(
        paths,
        np.maximum(scatter, np.median(scatter)) / wavenumber,
        clear & steady & (signs * (signs @ clear + 0.5) < 0),
        clear,
        steady & (rivals < SURE),
        20 * np.log10(np.abs(parts @ (cross * 10 ** (levels / 20))) + TINY),
        parts * weights @ levels / (parts @ weights)[:, None],
        wavenumber,
        found is None,
    )


def _with_the_rest(rows: Complexes, wavenumbers: Floats, paths: Floats, signs: Floats) -> Complexes:
    """(band, sensor) coherences, summed over the other channels. A sign of 0 leaves one out."""
    steering = (signs * np.exp(1j * np.outer(wavenumbers, paths))).astype(np.complex64)
    beam = rows @ steering.conj()[:, :, None]
    return (beam.conj().mT @ rows)[:, 0] - steering * rows.any(axis=1)


def _by_correlation(rows: Complexes, wavenumbers: Floats) -> tuple[Floats, Floats, Floats] | None:
    """Paths, signs and rivals. None for a narrow band, or for a few scattered lines."""
    if len(wavenumbers) < FEWEST_LINES or wavenumbers.std() < NARROW_BAND * wavenumbers.mean():
        return None
    spacing, count = np.median(np.diff(wavenumbers)), rows.shape[2]
    if wavenumbers[-1] > MOST_LINES * spacing:
        return None
    bins = np.rint(wavenumbers / spacing).astype(int)
    # Eight lags to the shortest wavelength, as far as the lines' spacing tells them apart.
    lags = 2 * np.pi * fft.fftfreq(fft.next_fast_len(8 * bins[-1]), spacing)
    padded = np.zeros((count, len(lags)), np.complex64)

    def aligned(reference: int) -> tuple[Floats, Floats, Complexes]:
        paths, tops = np.zeros(count), np.eye(1, count, reference)[0]
        for sweep in range(SWEEPS + 1):
            cross = _with_the_rest(rows, wavenumbers, paths, np.sign(tops)).T
            cross[reference] += sweep == 0  # at first it is "the others", and stays where it is
            padded[:, bins] = cross / (np.abs(cross) + TINY)
            correlations = fft.fft(padded)
            best = np.abs(correlations.real).argmax(axis=1)
            paths, tops = lags[best], correlations.real[np.arange(count), best] + TINY
        return paths, tops, correlations / tops[:, None]

    # Among several sources, one start can leave some channels aligned on another.
    shared = np.abs(_with_the_rest(rows, wavenumbers, np.zeros(count), np.ones(count))).sum(axis=0)
    trials = map(aligned, np.argsort(-shared)[:REFERENCES])
    paths, tops, correlations = max(trials, key=lambda trial: np.abs(trial[1]).sum())
    beyond_lobe = np.abs(lags - paths[:, None]) > 2 / wavenumbers.std()
    rivals = np.max(np.abs(correlations) * beyond_lobe, axis=1)
    return paths, np.sign(tops), np.where(correlations.real.min(axis=1) < -OTHER_SIGN, 1, rivals)


def _steered(rows: Complexes, wavenumbers: Floats, sensors: Sensors, domain: Domain) -> Floats:
    """The paths from the place with the highest steered response, sought in ever smaller boxes."""
    rng, count = np.random.default_rng(0), len(sensors)
    chosen = rng.permutation(count)[:STEERED_SENSORS]
    few, bands = some_of(sensors, chosen), np.unique(np.linspace(0, len(rows) - 1, 4).astype(int))
    place = domain.lower + domain.size / 2
    for shrink, points in ((1, 4000), (5, 500), (25, 500)):
        places = place + rng.uniform(-0.5, 0.5, (points, len(place))) * domain.size / shrink
        places = places.clip(domain.lower, domain.upper)
        paths, power = path_lengths(few, places, wavenumbers), np.zeros(points)
        for band in bands:
            steering = waves.steering(paths, np.ones(paths.shape, np.float32), -wavenumbers[band])
            power += np.sum(np.abs(steering @ rows[band][:STEERED_SENSORS, chosen].T) ** 2, axis=1)
        place = places[power.argmax()]
    return path_lengths(sensors, place[None], wavenumbers)[0]
