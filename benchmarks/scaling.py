"""Time and peak memory when one size grows tenfold."""

import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import qbcore
from benchmarks.timing import seconds

DOMAIN = [-4, 4, -4, 4]
RING = [[3 * np.cos(angle), 3 * np.sin(angle)] for angle in 0.63 * np.arange(10)]


def _measurement(
    sensors: int = 40, wavenumbers: int = 10, sources: int = 1, free: bool = False
) -> Any:
    strength = {"level_db": 0} if free else {"intensity": 1}
    scene = {"sources": [{"position": at} | strength for at in RING[:sources]]}
    return qbcore.simulate(
        scene=scene | ({"spectrum": "free", "snapshots": 30} if free else {}),
        sensors={"count": sensors},
        wavenumbers={"low": 5, "high": 10, "count": wavenumbers},
    )


def _map(free: bool, points: int) -> Callable[[], Any]:
    return partial(qbcore.indicator_map, _measurement(free=free), domain=DOMAIN, points=points)


def _inversion(free: bool, ess: int = 1500, **sizes: int) -> Callable[[], Any]:
    return partial(
        qbcore.invert, _measurement(free=free, **sizes), domain=DOMAIN, sampler={"ess": ess}
    )


def _cost(work: Callable[[], Any]) -> tuple[float, float]:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds(work) for _ in range(2)), peak / 1e6


def scaling() -> list[dict[str, Any]]:
    warnings.simplefilter("ignore", qbcore.DoubtfulResultWarning)
    rows = []
    for spectrum in ("flat", "free"):
        free = spectrum == "free"
        _inversion(free)()
        pairs = {
            "grid points": (_map(free, 201), _map(free, 636)),
            "sensors": (_inversion(free), _inversion(free, sensors=400)),
            "wavenumbers": (_inversion(free), _inversion(free, wavenumbers=100)),
            "sources": (_inversion(free), _inversion(free, sources=10)),
            "draws": (_inversion(free), _inversion(free, ess=15_000)),
        }
        for size, (small, large) in pairs.items():
            (time, memory), (larger_time, larger_memory) = _cost(small), _cost(large)
            rows.append(
                {
                    "spectrum": spectrum,
                    "tenfold": size,
                    "seconds": round(time, 3),
                    "time_factor": round(larger_time / time, 1),
                    "peak_mb": round(memory, 1),
                    "memory_factor": round(larger_memory / memory, 1),
                }
            )
    return rows
