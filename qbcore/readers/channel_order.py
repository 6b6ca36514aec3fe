"""Which row of a position or calibration file belongs to which channel."""

import re

import numpy as np

from qbcore.arrays import Integers
from qbcore.errors import InputError
from qbcore.readers.delimited import Table

CHANNEL_COLUMNS = ("channel", "ch", "mic", "microphone", "sensor")
LABEL_COLUMNS = ("index", "number", "no", "no.", "nr", "id", "name", "label")
SUMMARY_LABELS = ("total", "sum", "mean", "average")
NUMBERED_LABEL = re.compile(r"\D*(\d{1,9})(?:[.,]0*)?")


def channel_order(table: Table) -> Integers:
    """Rows by channel: as a column numbers them, else as they stand."""
    name = next((name for name in CHANNEL_COLUMNS + LABEL_COLUMNS if name in table.cells), None)
    as_they_stand = np.arange(len(table.lines))
    if name is None:
        return as_they_stand
    for line, label in zip(table.lines, table.cells[name], strict=True):
        if label.lower() in SUMMARY_LABELS or (not label and name in CHANNEL_COLUMNS):
            raise InputError(f"{table.path}: line {line}: {name} is {label!r}, not a channel")
    matches = [NUMBERED_LABEL.fullmatch(cell) for cell in table.cells[name]]
    numbers = np.array([int(match[1]) for match in matches if match])
    prefixes = {match[0][: match.start(1)].strip().casefold() for match in matches if match}
    if len(numbers) < len(matches) or len(prefixes) > 1:
        return as_they_stand
    order = np.argsort(numbers, kind="stable")
    steps = np.diff(numbers[order])
    for at in np.flatnonzero(steps == 0)[:1]:
        first, second = (table.lines[row] for row in order[at : at + 2])
        raise InputError(
            f"{table.path}: lines {first} and {second} both have {name} {numbers[order[at]]}"
        )
    counts_channels = name in ("channel", "ch") or (numbers.min() <= 1 and (steps == 1).all())
    if not counts_channels and (order != as_they_stand).any():
        raise InputError(
            f"{table.path}: the numbers in column {name} neither ascend nor count from 0 or 1, so"
            " the channel order is unclear; add a column named channel"
        )
    return order
