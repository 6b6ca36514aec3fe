"""Recordings simulated in the time domain, with no code of the package."""

import numpy as np
import soundfile
from scipy import signal

RATE, SPEED = 16_000, 343.0


def microphones(count=32, radius=0.5):
    index = np.arange(count)
    radii, angles = radius * np.sqrt((index + 0.5) / count), 2.4 * index
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), 0 * radii])


def noise_signal(level_db, samples, rng):
    """Pressure at 1 m, between 500 and 5000 Hz."""
    band = signal.butter(8, [500, 5000], "bandpass", fs=RATE, output="sos")
    pressure = signal.sosfilt(band, rng.normal(size=samples))
    return pressure / pressure.std() * 20e-6 * 10 ** (level_db / 20)


def propagate(pressure, position, sensors):
    """Delay by a windowed sinc, and fall off as 1 / r."""
    channels = []
    for distance in np.linalg.norm(sensors - position, axis=1):
        lags = np.arange(400) - 32 - distance / SPEED * RATE
        kernel = np.sinc(lags) * np.cos(np.pi / 2 * np.clip(lags / 32, -1, 1)) ** 2
        channels.append(signal.oaconvolve(pressure, kernel / distance, "valid"))
    return np.column_stack(channels)


def save(folder, pressures, sensors, subtype="FLOAT", full_scale=1.0):
    soundfile.write(folder / "take.wav", pressures / full_scale, RATE, subtype)
    np.savetxt(folder / "mics.csv", sensors, delimiter=",", header="x,y,z", comments="")
    return folder / "take.wav", folder / "mics.csv"


def heard(pressure, position, sensors, late=0.0):
    """Delay exactly, by any time, and fall off as 1 / r. `late` is in seconds."""
    distances = np.linalg.norm(sensors - position, axis=1)
    frequencies = np.fft.rfftfreq(2 * len(pressure), 1 / RATE)[:, None]
    response = np.exp(-2j * np.pi * frequencies * (distances / SPEED + late)) / distances
    spectrum = np.fft.rfft(pressure, 2 * len(pressure))[:, None]
    return np.fft.irfft(spectrum * response, axis=0)[: len(pressure)]


def hiss(pressures, level_db, rng):
    return pressures + 20e-6 * 10 ** (level_db / 20) * rng.normal(size=pressures.shape)


def ring(count, radius):
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])


def square(spacing):
    x, y = (np.mgrid[:4, :4].reshape(2, -1) - 1.5) * spacing
    return np.column_stack([y, x, 0 * x])
