"""Sensor positions, from a CSV or Acoular XML file or from an array."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qbcore.arrays import Floats
from qbcore.config.reading import ReadSettings
from qbcore.errors import InputError
from qbcore.measurement import Sensors
from qbcore.readers.channel_order import CHANNEL_COLUMNS, LABEL_COLUMNS, channel_order
from qbcore.readers.checks import check_sensors
from qbcore.readers.delimited import METRES, bare_table, headed_table
from qbcore.readers.text import read_text
from qbcore.readers.wording import listing
from qbcore.readers.xml_entries import is_xml, xml_table

BARE_LAYOUTS = (("x", "y", "z"), ("number", "x", "y", "z"))


def sensors_for(path: Path, settings: ReadSettings, own: Floats | None = None) -> Sensors:
    """The positions in the file `settings.sensors` or, failing that, the data file's `own`."""
    if settings.sensors is not None:
        return Sensors(read_positions(Path(settings.sensors)))
    if own is None:
        raise InputError(
            f"{path}: holds no sensor positions; name a file of them (CSV x,y,z or Acoular XML)"
            " with sensors (--sensors)"
        )
    return Sensors(_checked(own, path))


def require_channel_count(
    channels: int, sensors: Sensors, path: Path, settings: ReadSettings
) -> None:
    if channels != len(sensors):
        raise InputError(
            f"{path}: has {channels} channels, but {settings.sensors or 'it'} has"
            f" {len(sensors)} positions"
        )


def read_positions(path: Path) -> Floats:
    """(channel, 2 or 3) coordinates in metres."""
    text = read_text(path)
    if is_xml(text):
        table = xml_table(text, path, "xyz")
    elif found := headed_table(text, path, "xy") or bare_table(text, path, BARE_LAYOUTS):
        table = found
    else:
        raise InputError(f"{path}: found neither the columns x,y,z nor rows of three numbers")
    axes = [axis for axis in "xyz" if axis in table.cells]
    if len({bool(table.units.get(axis)) for axis in axes}) > 1:
        raise InputError(f"{path}: give a unit for all of {', '.join(axes)}, or for none")
    if not _are_whole(table.cells.get("number", ())):
        raise InputError(
            f"{path}: the first of four columns does not number the channels; add a header"
        )
    if "z" not in axes and (
        others := set(table.cells) - {"x", "y", *CHANNEL_COLUMNS, *LABEL_COLUMNS}
    ):
        raise InputError(
            f"{path}: has no column z, but has {listing(sorted(others))}; name the third"
            " coordinate z, or remove the other columns"
        )
    return _checked(table.numbers(dict.fromkeys(axes, METRES))[channel_order(table)], path)


def _are_whole(cells: Sequence[str]) -> bool:
    return all(re.fullmatch(r"\d+([.,]0*)?", cell) for cell in cells)


def _checked(coordinates: Floats, path: Path) -> Floats:
    coordinates = np.array(coordinates, dtype=float, order="C")
    check_sensors(Sensors(coordinates), path)
    _, first, inverse = np.unique(coordinates, axis=0, return_index=True, return_inverse=True)
    earliest = first[inverse.ravel()]
    for index in np.flatnonzero(earliest != np.arange(len(coordinates)))[:1]:
        raise InputError(
            f"{path}: channels {earliest[index] + 1} and {index + 1} have the same position"
        )
    return coordinates
