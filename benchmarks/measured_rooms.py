"""python -m benchmarks.measured_rooms [FIRST LAST]: method auto, blind, in a measured room.

Signals are played through the responses of R3VIVAL (github.com/facebookresearch/R3VIVAL, CC BY
4.0), which are under $QBCORE_DATASETS. Each source is 64-70 dB, but a weak talker is 10 dB down.
"""

import csv
import os
import sys
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from benchmarks import FOLDER
from benchmarks.room_outcomes import Outcome, invert_room
from benchmarks.room_scenes import RATE, REFERENCE, SAMPLES, Room, syllables
from benchmarks.room_scores import scores
from benchmarks.room_study import SEEDS
from qbcore.report.csv_file import write_csv
from qbcore.support.arrays import Floats

TALKERS = {"one": 1, "two": 2, "three": 3, "with_hum": 1, "one_weak": 2}
WALLS = ("absorbing000", "absorbing100")
NOISE = 0.01  # of the RMS pressure
COLUMNS = ("runs", "right", "median_error", "right_doubted", "wrong", "wrong_doubted")


def _hum(rng: np.random.Generator) -> Floats:
    """As in the workshops: 16 steady harmonics of 100-200 Hz."""
    harmonics, times = np.arange(1, 17), np.arange(SAMPLES) / RATE
    phases = 2 * np.pi * np.outer(times, rng.uniform(100, 200) * harmonics)
    return np.sin(phases + rng.uniform(0, 7, len(harmonics))) @ harmonics**-0.8


def _run(folder: Path, kind: str, seed: int) -> Outcome:
    rng = np.random.default_rng([list(TALKERS).index(kind), seed])
    sounds = [syllables(rng) for _ in range(TALKERS[kind])] + [_hum(rng)] * (kind == "with_hum")
    levels = np.array([70.0, 60.0]) if kind == "one_weak" else rng.uniform(64, 70, len(sounds))
    table = csv.DictReader((folder / "responses.csv").read_text().splitlines())
    rows = [row for row in table if row["file"].startswith(WALLS[seed % 2])]
    rows = [rows[at] for at in rng.choice(len(rows), len(sounds), replace=False)]
    microphones = np.loadtxt(folder / "mics.csv", delimiter=",", skiprows=1)
    pressures = np.zeros((SAMPLES, len(microphones)))
    for sound, level, row in zip(sounds, levels, rows, strict=True):
        played = sound[:, None] * REFERENCE * 10 ** (level / 20) / sound.std()
        responses = soundfile.read(folder / row["file"])[0]
        pressures += signal.fftconvolve(played, responses, axes=0)[:SAMPLES]
    pressures += NOISE * pressures.std() * rng.normal(size=pressures.shape)
    angles = [[float(row[name]) for row in rows] for name in ("azimuth_deg", "elevation_deg")]
    azimuths, elevations = np.radians(angles)
    level = np.cos(elevations) * np.exp(1j * azimuths)
    places = 2 * np.column_stack([level.real, level.imag, np.sin(elevations)])
    return invert_room("compact", Room(pressures, microphones, [-3.0, 3.0] * 3, places, levels, 0))


def main(first: int, last: int) -> None:
    if not (datasets := os.environ.get("QBCORE_DATASETS")):
        raise SystemExit("QBCORE_DATASETS must name a folder with recordings/r3vival")
    os.environ["OMP_NUM_THREADS"] = "1"
    folder, rows = Path(datasets, "recordings", "r3vival"), []
    with Pool() as pool:
        for kind in TALKERS:
            outcomes = pool.map(partial(_run, folder, kind), range(first, last + 1), 1)
            for outcome in outcomes:  # the responses have no known scale, so no miss is excused
                outcome.limit_db = -np.inf
            found, named = scores(outcomes), ["odd_sensors" in one.codes for one in outcomes]
            rows.append({"kind": kind} | {name: found.get(name, np.nan) for name in COLUMNS})
            rows[-1]["channel_named"] = float(np.mean(named))
            print(rows[-1], flush=True)
    write_csv(FOLDER / "measured_rooms.csv", list(rows[0]), rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:] or SEEDS))
