"""Which row of a position or calibration file belongs to which channel."""

import re

import numpy as np

from qbcore.arrays import Integers
from qbcore.errors import InputError
from qbcore.readers.delimited import Table

CHANNEL_COLUMNS = ("channel", "ch", "mic", "microphone", "sensor")
UNNAMED_NUMBER = "one"  # the first column of a file with no header
LABEL_COLUMNS = ("index", "number", "no", "no.", "nr", "id", "name", "label", UNNAMED_NUMBER)
NUMBERED_LABEL = re.compile(r"\D*(\d{1,9})(?:[.,]0*)?")


def channel_order(table: Table) -> Integers:
    """Rows by channel: as a column numbers them, else as they stand."""
    name = next((name for name in CHANNEL_COLUMNS + LABEL_COLUMNS if name in table.cells), None)
    as_they_stand = np.arange(len(table.lines))
    if name is None:
        return as_they_stand
    matches = [NUMBERED_LABEL.fullmatch(cell) for cell in table.cells[name]]
    numbers = np.array([int(match[1]) for match in matches if match])
    prefixes = {match[0][: match.start(1)].strip().casefold() for match in matches if match}
    if len(numbers) < len(matches) or len(prefixes) > 1:
        if name in CHANNEL_COLUMNS and "" in table.cells[name]:
            line = table.lines[table.cells[name].index("")]
            raise InputError(f"{table.path}: line {line}: {name} is empty")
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
