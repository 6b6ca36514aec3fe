"""Threads and compiled kernels.

Work is cut into blocks that do not depend on the number of threads, and BLAS runs on one thread
inside each, so results are the same to the last bit on any number of cores.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from qbcore.progress import progress

Result = TypeVar("Result")

# Reassociation lets sums vectorise. The flags that assume finite values stay off.
KERNEL_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def thread_count() -> int:
    """OMP_NUM_THREADS, which Snakemake sets from a rule's `threads`, or else every usable core."""
    requested = os.environ.get("OMP_NUM_THREADS", "")
    if requested.isdigit() and int(requested) > 0:
        return int(requested)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _warm_heap() -> None:
    """Freeing one large block raises glibc's threshold for returning memory to the system.

    Otherwise every temporary array is faulted in afresh, which costs more than filling it.
    """
    np.empty(30 << 20, dtype=np.uint8)


def numerical_work() -> AbstractContextManager[Any]:
    """The context for every stage that computes: BLAS on one thread, and a warm heap."""
    _warm_heap()
    return _blas().limit(limits=1)


def in_blocks(
    work: Callable[[slice], Result], total: int, block_size: int, label: str | None = None
) -> list[Result]:
    """Apply `work` to consecutive slices of range(total). A label asks for a progress bar."""
    block_size = max(1, block_size)
    blocks = [slice(start, start + block_size) for start in range(0, total, block_size)]
    if len(blocks) == 1:
        return [work(blocks[0])]

    def gather(results: Iterator[Result]) -> list[Result]:
        return list(progress(results, label, len(blocks), "block") if label else results)

    threads = min(thread_count(), len(blocks))
    if threads <= 1:
        return gather(map(work, blocks))
    with ThreadPoolExecutor(threads) as pool:
        return gather(pool.map(work, blocks))
