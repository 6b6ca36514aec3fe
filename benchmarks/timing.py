"""Paired timings."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

PAIRS = 5


@dataclass(frozen=True)
class Ratio:
    value: float
    details: str


class Unavailable(Exception):
    """A benchmark lacks its data, and says which."""


def seconds(work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> float:
    start = clock()
    work()
    return clock() - start


def paired(ours: Callable[[], float], theirs: Callable[[], float], unit: str = "s") -> Ratio:
    """In alternating runs, after one warm-up of each."""
    return ratio_of([(ours(), theirs()) for _ in range(PAIRS + 1)][1:], unit)


def ratio_of(costs: list[tuple[float, float]], unit: str = "s") -> Ratio:
    """The median of their cost over ours."""
    own, other = (statistics.median(side) for side in zip(*costs, strict=True))
    ratio = statistics.median(second / first for first, second in costs)
    return Ratio(ratio, f"qbcore {own:.3g} {unit}, peer {other:.3g} {unit}")


def require(condition: Any, message: str) -> None:
    """A ratio between different answers would mean nothing."""
    if not condition:
        raise SystemExit(f"benchmark invalid: {message}")
