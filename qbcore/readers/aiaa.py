"""HDF5 files of the AIAA array benchmarks: cross-spectral matrices and time series."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from qbcore.arrays import Floats
from qbcore.config.reading import ReadSettings
from qbcore.errors import InputError
from qbcore.measurement import Notice, Sensors
from qbcore.readers.files import parsing
from qbcore.readers.hdf5 import Contents, open_hdf5, read_samples
from qbcore.readers.matrices import factor_stored, require_matrices_fit
from qbcore.readers.positions import require_channel_count, sensors_for
from qbcore.readers.recording import Recording, recording_spectra
from qbcore.readers.spectra import SPEED_OF_SOUND, Spectra, lines_in_band
from qbcore.readers.wording import listing


def read_aiaa(path: Path, settings: ReadSettings) -> Spectra:
    with open_hdf5(path) as file:
        contents = Contents(file, path)
        positions = contents.numbers("microphonePositionsM")
        transposed = _is_transposed(contents, positions)
        sensors = sensors_for(path, settings, positions.T if transposed else positions)
        read = _matrices if "csmReal" in contents else _time_series
        spectra = read(contents, sensors, transposed, settings)
        return replace(
            spectra,
            domain=_domain(contents),
            notices=(*spectra.notices, *_unapplied(contents)),
        )


def _is_transposed(contents: Contents, positions: Floats) -> bool:
    """Column-major programs store every array with its axes reversed."""
    if "dataLayout" not in contents:
        return positions.shape[-1:] != (3,)
    shape = contents.numbers("dataLayout").shape
    if shape not in ((2, 3, 4), (4, 3, 2)):
        raise InputError(f"{contents.path}: dataLayout has the shape {shape}, not (2, 3, 4)")
    return shape == (4, 3, 2)


def _wave_speed(contents: Contents, settings: ReadSettings) -> float:
    if settings.wave_speed is not None or "speedOfSoundMPerS" not in contents:
        return SPEED_OF_SOUND
    speed = contents.number("speedOfSoundMPerS")
    if not 0 < speed < np.inf:
        raise InputError(f"{contents.path}: speedOfSoundMPerS is {speed:g}; set wave_speed")
    return speed


def _time_series(
    contents: Contents, sensors: Sensors, transposed: bool, settings: ReadSettings
) -> Spectra:
    path, time_axis = contents.path, int(transposed)
    samples = contents.dataset("microphoneDataPa", axes=2)
    recording = Recording(
        "an AIAA benchmark time series",
        frames=samples.shape[time_axis],
        channels=samples.shape[1 - time_axis],
        sample_rate=contents.number("sampleRateHz"),
        read=partial(read_samples, samples, path, time_axis),
    )
    spectra = recording_spectra(recording, sensors, path, settings, _wave_speed(contents, settings))
    return replace(spectra, calibrated=True)


def _matrices(
    contents: Contents, sensors: Sensors, transposed: bool, settings: ReadSettings
) -> Spectra:
    path = contents.path
    frequencies = contents.numbers("binCenterFrequenciesHz").ravel()
    real, imaginary = (contents.dataset(name, axes=3) for name in ("csmReal", "csmImaginary"))
    shape = real.shape[::-1] if transposed else real.shape
    if imaginary.shape != real.shape or shape[1:] != (shape[0], len(frequencies)):
        raise InputError(
            f"{path}: csmReal {real.shape} and csmImaginary {imaginary.shape} are not square"
            f" matrices for each of the {len(frequencies)} binCenterFrequenciesHz"
        )
    require_channel_count(shape[0], sensors, path, settings)
    chosen = lines_in_band(frequencies, "Hz", settings.band, path)
    stored = slice(chosen.min(), chosen.max() + 1)
    require_matrices_fit(stored.stop - stored.start, shape[0], path, "narrow the band")
    with parsing(path, "HDF5"):
        parts = [part[stored].T if transposed else part[..., stored] for part in (real, imaginary)]
    matrices = np.empty((len(chosen), *shape[:2]), dtype=complex)
    matrices.real, matrices.imag = (
        np.moveaxis(part, 2, 0)[chosen - stored.start] for part in parts
    )

    sign = contents.number("fftSign") if settings.convention is None else 1
    if sign not in (1, -1):
        raise InputError(f"{path}: fftSign is {sign:g}, not +1 or -1; set convention")
    units = contents.text("csmUnits")
    is_density = contents.text("spectrumType") == "psd" or units.endswith("hz")
    factored = factor_stored(matrices, frequencies[chosen], "Hz", settings.averaged, str(path))
    values, assumptions = factored.values, factored.assumptions
    if is_density:
        values *= np.sqrt(_bin_widths(frequencies, path)[chosen])[:, None]
        assumptions += ("The file's spectral density is multiplied by the width of each bin.",)
    if settings.convention is None:
        assumptions += (
            f"fftSign is {sign:+.0f}, read as Acoular reads it; writers differ, so if the sources"
            " come out mirrored, set convention.",
        )
    return Spectra(
        description="an AIAA benchmark cross-spectral matrix",
        values=values,
        axis=frequencies[chosen],
        axis_unit="Hz",
        sensors=sensors,
        convention="engineering" if sign == 1 else "physics",
        settings_used=frozenset({"convention", "sensors", "calibration", "averaged"}),
        wave_speed=_wave_speed(contents, settings),
        averaged=factored.averaged,
        calibrated=not units or units.startswith("pa"),
        length_unit="m",
        assumptions=assumptions,
        notices=factored.notices + _wide_bands(contents),
    )


def _bin_widths(frequencies: Floats, path: Path) -> Floats:
    if len(frequencies) < 2:
        raise InputError(f"{path}: holds a spectral density at one frequency, so of unknown width")
    return np.abs(np.gradient(frequencies))


def _wide_bands(contents: Contents) -> tuple[Notice, ...]:
    kind = contents.text("spectrumType")
    if "octave" not in kind:
        return ()
    message = (
        f"spectrumType is {kind}: each band is treated as its centre frequency, which smears"
        " sources away from the array's axis. Narrowband matrices do better."
    )
    return (Notice("wide_bands", message),)


def _domain(contents: Contents) -> tuple[float, ...] | None:
    if "domainBoundsM" not in contents:
        return None
    bounds = contents.numbers("domainBoundsM")
    bounds = bounds.T if bounds.shape == (2, 3) else bounds
    if bounds.shape != (3, 2) or not np.isfinite(bounds).all() or not np.ptp(bounds, axis=1).any():
        return None
    return tuple(np.sort(bounds).ravel().tolist())


def _unapplied(contents: Contents) -> Iterator[Notice]:
    if "machNumber" in contents and (mach := np.linalg.norm(contents.numbers("machNumber"))) > 0:
        yield Notice(
            "flow",
            f"The file reports flow at Mach {mach:.3g}, and the model is of still air: sources will"
            f" appear shifted downstream, by up to about {mach:.0%} of their distance.",
        )
    neutral = {"frfReal": 1, "frfImaginary": 0, "microphoneWeights": 1}
    names = [
        name
        for name, value in neutral.items()
        if name in contents and (contents.numbers(name) != value).any()
    ]
    if names:
        yield Notice(
            "corrections_not_applied",
            f"The file's microphone corrections ({listing(names)}) are not applied;"
            " read the benchmark's matrix file to include them.",
        )
