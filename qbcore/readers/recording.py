"""From a multichannel time series, read in chunks, to cross-spectral matrices."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist

from qbcore.arrays import Booleans, Complexes, Floats, Integers
from qbcore.config.reading import ReadSettings
from qbcore.errors import InputError
from qbcore.measurement import Notice, Sensors
from qbcore.progress import progress
from qbcore.readers.blocks import (
    TRANSITS_PER_BLOCK,
    check_block_size,
    default_block_size,
    is_one_block,
)
from qbcore.readers.checks import LARGEST_VALUE
from qbcore.readers.clicks import without_clicks
from qbcore.readers.excerpt import ExcerptKeeper
from qbcore.readers.leakage import line_positions
from qbcore.readers.limits import MAX_CHANNELS, require_at_most
from qbcore.readers.matrices import eigenvectors, require_matrices_fit
from qbcore.readers.positions import require_channel_count
from qbcore.readers.spectra import SPEED_OF_SOUND, Spectra, inside, lines_in_band
from qbcore.readers.welch import independent_blocks, periodogram, taper, welch
from qbcore.readers.wording import counted, listing

CHUNK_VALUES = 2**20
GUARD_BINS = 4  # beyond the band: the half-width of the widest window's main lobe
IMPLAUSIBLE_APERTURE = 50.0  # metres


@dataclass(frozen=True)
class Recording:
    """`read(start, stop)` gives (sample, channel) values, and is called in ascending order."""

    description: str
    frames: int
    channels: int
    sample_rate: float
    read: Callable[[int, int], Floats]


@dataclass(frozen=True)
class _Estimate:
    """Cross-spectra as scaled eigenvectors at `lines` Hz, and a sentence on how they were made."""

    values: Complexes
    lines: Floats
    averaged: float
    sentence: str


def recording_spectra(
    recording: Recording,
    sensors: Sensors,
    path: Path,
    settings: ReadSettings,
    wave_speed: float = SPEED_OF_SOUND,
) -> Spectra:
    _check(recording, sensors, path, settings)
    rate, frames, channels = recording.sample_rate, recording.frames, recording.channels
    low, high = band = settings.band or (0.0, rate / 2)
    aperture = float(pdist(sensors.coordinates).max())
    transit = min(aperture / (settings.wave_speed or wave_speed) * rate, 2.0 * frames)
    size = settings.block_size or default_block_size(
        transit, frames, channels, (low / rate, high / rate)
    )
    check_block_size(size, frames, path)
    mended = np.zeros(channels, dtype=np.int64)
    keeper = ExcerptKeeper(frames, channels, rate, band)
    chunks = keeper.passing(
        without_clicks(_chunks(recording, path), min(math.ceil(transit), size), mended)
    )
    if settings.block_size is None and is_one_block(transit, frames, channels):
        estimate, size = _whole(np.concatenate(list(chunks)), transit, rate, settings, path), frames
    else:
        estimate = _in_blocks(chunks, recording, size, settings, path)
    planar = sensors.dimension == 2
    return Spectra(
        description=f"{recording.description} ({frames / rate:.4g} s at {rate:g} Hz)",
        values=estimate.values,
        axis=estimate.lines,
        axis_unit="Hz",
        sensors=Sensors(np.pad(sensors.coordinates, ((0, 0), (0, 1)))) if planar else sensors,
        convention="engineering",
        settings_used=frozenset({"sensors", "calibration", "block_size", "window"}),
        wave_speed=wave_speed,
        averaged=estimate.averaged,
        length_unit="m",
        assumptions=(
            estimate.sentence,
            *(["The positions have no z, so the array lies in the plane z = 0."] if planar else []),
        ),
        notices=tuple(_notices(mended, size, frames, transit, aperture)),
        excerpt=keeper.excerpt(),
    )


def _in_blocks(
    chunks: Iterator[Floats], recording: Recording, size: int, settings: ReadSettings, path: Path
) -> _Estimate:
    rate, channels = recording.sample_rate, recording.channels
    (low, high), spacing = settings.band or (0.0, rate / 2), rate / size
    bins = slice(
        max(1, math.floor(low / spacing) - GUARD_BINS),
        min((size + 1) // 2, math.ceil(high / spacing) + GUARD_BINS + 1),
    )
    advice = "narrow the band, set a smaller block_size, or check that positions are in metres"
    require_matrices_fit(bins.stop - bins.start, channels, path, advice)
    window = taper(settings.window, size)
    spectra = welch(chunks, channels, window, bins)
    _require_sound(spectra.powers, path)
    positions = line_positions(spectra, window)[bins]
    wanted = inside(positions * spacing, settings.band) & (
        np.abs(positions - size / 4) < size / 4 - 0.5
    )
    if not wanted.any():
        raise InputError(
            f"{path}: no spectral line in the band {low:g} to {high:g} Hz, with bins"
            f" {spacing:g} Hz apart: it is too narrow, or holds only leakage from outside it;"
            " widen the band or set a larger block_size"
        )
    lines, matrices = _merge(spectra.matrices, positions, wanted)
    averaged = independent_blocks(window, spectra.blocks)
    return _Estimate(
        eigenvectors(matrices, spectra.blocks * np.unique_counts(positions[wanted]).counts.max()),
        lines * spacing,
        averaged,
        f"Spectra: {counted(spectra.blocks, 'block')} of {size} samples ({averaged:.0f}"
        f" independent), {settings.window} window, half overlap, bins {spacing:.4g} Hz apart.",
    )


def _whole(
    samples: Floats, transit: float, rate: float, settings: ReadSettings, path: Path
) -> _Estimate:
    size = len(samples) + math.ceil(min(transit, len(samples)))
    values = periodogram(samples, size)
    _require_sound(values, path)
    lines = np.arange(len(values)) * rate / size
    wanted = lines_in_band(lines[: (size + 1) // 2], "Hz", settings.band, path)
    sentence = (
        f"Spectra: the whole recording as one block, since sound takes {transit / rate:.2g} s to"
        f" cross the array; bins {rate / size:.4g} Hz apart."
    )
    return _Estimate(values[None, wanted], lines[wanted], 1.0, sentence)


def _require_sound(spectra: np.ndarray, path: Path) -> None:
    if not spectra.any():
        raise InputError(f"{path}: is silent: all samples are zero, or constant")


def _check(recording: Recording, sensors: Sensors, path: Path, settings: ReadSettings) -> None:
    require_channel_count(recording.channels, sensors, path, settings)
    require_at_most(recording.channels, MAX_CHANNELS, "channels", path)
    rate = recording.sample_rate
    if not 0 < rate < LARGEST_VALUE:
        raise InputError(f"{path}: the sample rate is {rate:g}; it must be finite and above zero")
    if settings.band is not None and settings.band[1] > rate / 2:
        raise InputError(
            f"{path}: the band reaches {settings.band[1]:g} Hz, above the Nyquist frequency"
            f" of {rate / 2:g} Hz"
        )


def _chunks(recording: Recording, path: Path) -> Iterator[Floats]:
    step = CHUNK_VALUES // recording.channels
    for start in progress(range(0, recording.frames, step), "Forming spectra", unit="chunk"):
        stop = min(start + step, recording.frames)
        chunk = np.asarray(recording.read(start, stop), dtype=float)
        if len(chunk) < stop - start:
            raise InputError(
                f"{path}: is truncated: it ends after {start + len(chunk):,} of its"
                f" {recording.frames:,} samples"
            )
        if not -LARGEST_VALUE < chunk.min() <= chunk.max() < LARGEST_VALUE:
            sample, channel = np.argwhere(~(np.abs(chunk) < LARGEST_VALUE))[0]
            raise InputError(
                f"{path}: channel {channel + 1}, sample {start + sample + 1} is"
                f" {chunk[sample, channel]:g}; samples must be finite and under {LARGEST_VALUE:g}"
            )
        yield chunk


def _merge(matrices: Complexes, positions: Floats, wanted: Booleans) -> tuple[Floats, Complexes]:
    """The wanted lines' ascending positions, and the sum of the matrices of each one's bins."""
    lines, members = np.unique(positions[wanted], return_inverse=True)
    merged = np.zeros((len(lines), *matrices.shape[1:]), dtype=complex)
    for line, index in zip(members, np.flatnonzero(wanted), strict=True):
        merged[line] += matrices[index]
    return lines, merged


def _notices(
    mended: Integers, size: int, frames: int, transit: float, aperture: float
) -> Iterator[Notice]:
    if mended.any():
        where = (f"{mended[index]} in channel {index + 1}" for index in np.flatnonzero(mended))
        yield Notice(
            "wild_values",
            f"Interpolated over {counted(int(mended.sum()), 'wild sample')}: {listing(where)}.",
        )
    if size < (transit if size == frames else TRANSITS_PER_BLOCK * transit):
        yield Notice(
            "short_blocks",
            f"Sound takes {transit:.0f} samples to cross the array, so blocks of {size} lose"
            " coherence and can read levels low; use a larger block_size or a longer recording.",
        )
    if aperture > IMPLAUSIBLE_APERTURE:
        yield Notice(
            "large_array",
            f"The array is {aperture:.0f} m across. If its positions are in millimetres, head"
            " their columns 'x (mm)' and so on.",
        )
