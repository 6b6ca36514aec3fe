"""Time and peak memory of `qbcore invert --events` for 100 and 1,000 events of an hour."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from benchmarks.timing import require

RATE, CHANNELS, PERIOD, EVENTS = 16_000, 8, 3.6, 1000
START, LENGTH = 1.0, 0.25  # of each burst within its period, in seconds
DOMAIN = "-0.8 0.8 -0.8 0.8 0.4 1.5"


def _record(folder: Path) -> np.ndarray:
    """Bursts of noise from random places, which are returned, as heard by a ring of 0.6 m."""
    rng, samples = np.random.default_rng(0), round(PERIOD * RATE)
    ring = 0.3 * np.exp(2j * np.pi * np.arange(CHANNELS) / CHANNELS)
    sensors = np.column_stack([ring.real, ring.imag, np.zeros(CHANNELS)])
    np.savetxt(folder / "ring.csv", sensors, delimiter=",", header="x,y,z")
    places = rng.uniform([-0.6, -0.6, 0.6], [0.6, 0.6, 1.2], (EVENTS, 3))
    frequencies, times = np.fft.rfftfreq(samples, 1 / RATE)[:, None], np.arange(samples) / RATE
    with soundfile.SoundFile(folder / "hour.wav", "w", RATE, CHANNELS, "PCM_16") as file:
        for place in places:
            burst = 0.05 * rng.normal(size=samples) * (abs(times - START - LENGTH / 2) < LENGTH / 2)
            paths = np.linalg.norm(sensors - place, axis=1)
            spectra = np.fft.rfft(burst)[:, None] * np.exp(-2j * np.pi * frequencies * paths / 343)
            heard = np.fft.irfft(spectra / paths, axis=0)
            file.write(heard + 0.001 * rng.normal(size=heard.shape))
    return places


def _run(folder: Path, places: np.ndarray, count: int) -> dict[str, Any]:
    chosen = np.arange(0, EVENTS, EVENTS // count)
    starts = START + PERIOD * chosen
    np.savetxt(folder / "labels.txt", np.column_stack([starts, starts + LENGTH]), "%.3f", "\t")
    flags = f"hour.wav --sensors ring.csv --events labels.txt --band 800 3200 --domain {DOMAIN}"
    command = [
        str(Path(sys.executable).with_name("qbcore")),
        "invert",
        *flags.split(),
        "--out",
        "out",
    ]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    require(process.returncode == 0, "the command failed")
    rows = np.genfromtxt(folder / "out/events.csv", None, delimiter=",", names=True)
    strongest = rows[(rows["source"] == 1) & np.isin(rows["parameter"], list("xyz"))]
    errors = np.linalg.norm(strongest["mean"].reshape(count, 3) - places[chosen], axis=1)
    return {
        "events": count,
        "cpu_seconds": round(usage.ru_utime + usage.ru_stime, 1),
        "peak_mib": round(usage.ru_maxrss / 1024),
        "with_one_source": count - len(set(rows["event"][rows["source"] > 1])),
        "median_error_mm": round(1e3 * float(np.median(errors)), 1),
    }


def events() -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as name:
        places = _record(Path(name))
        _run(Path(name), places, 2)  # compiles
        return [_run(Path(name), places, count) for count in (EVENTS // 10, EVENTS)]
