"""Calibration files: CSV or Acoular XML."""

from pathlib import Path

import numpy as np

from qbcore.arrays import Floats
from qbcore.errors import InputError
from qbcore.readers.delimited import Table
from qbcore.readers.table_finding import headed_table
from qbcore.readers.text import read_text
from qbcore.readers.xml_entries import is_xml, xml_table

SMALLEST_FACTOR, LARGEST_FACTOR = 1e-15, 1e15


def read_factors(path: Path) -> tuple[Table, Floats]:
    """The table, and each row's pascals per unit. A negative factor reverses the polarity."""
    text = read_text(path)
    if is_xml(text):
        table = xml_table(text, path, ["factor"])
    elif found := headed_table(text, path, ["factor"]):
        table = found
    else:
        raise InputError(
            f"{path}: has no column headed factor, the pascals per unit of each channel"
        )
    factors = table.numbers({"factor": {"pa": 1.0, "pa/unit": 1.0}})[:, 0]
    sizes = np.abs(factors)
    extreme = (sizes > LARGEST_FACTOR) | ((sizes > 0) & (sizes < SMALLEST_FACTOR))
    for row in np.flatnonzero(extreme)[:1]:
        raise InputError(f"{path}: {table.row_noun} {table.lines[row]}: factor is out of range")
    if not factors.any():
        raise InputError(f"{path}: all factors are zero")
    return table, factors
