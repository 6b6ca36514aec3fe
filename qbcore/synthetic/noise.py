"""The paper's noise, and errors of the sensors themselves."""

import numpy as np

from qbcore.arrays import Complexes, Floats
from qbcore.config.scene import NoiseSettings
from qbcore.seeds import complex_normal


def noise_sd(field: Complexes, settings: NoiseSettings) -> Floats:
    """Per wavenumber, for each real and imaginary part."""
    largest = np.abs(field).max(axis=(0, 2))
    references = {"all": largest.max(), "per_wavenumber": largest, "absolute": 1.0}
    return settings.level * references[settings.reference] * np.ones(len(largest))


def add_noise(field: Complexes, settings: NoiseSettings, rng: np.random.Generator) -> Complexes:
    noise = complex_normal(field.shape, rng) * noise_sd(field, settings)[:, None]
    gain, phase = rng.standard_normal((2, field.shape[2]))
    errors = 10 ** (gain * settings.gain_db / 20) * np.exp(
        1j * np.radians(settings.phase_deg) * phase
    )
    return field * errors + noise
