"""Progress bars that appear only on a terminal, and only once the work proves long."""

from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

DELAY_SECONDS = 2.0


def progress(
    items: Iterable[Any] | None, label: str, total: int | None = None, unit: str = "step"
) -> "tqdm[Any]":
    """Wrap `items`, or pass None and call `update` on the result."""
    return tqdm(items, label, total, unit=unit, delay=DELAY_SECONDS, disable=None, leave=False)
