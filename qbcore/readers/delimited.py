"""Tables of numbers in text, as people and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qbcore.arrays import Floats
from qbcore.errors import InputError

DELIMITERS = ("\t", ";", ",", "|", " ")
MAX_TITLE_LINES = 200
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
UNIT = re.compile(r"(?i)(?!nan|inf|n/a)[(\[]?(1/)?[a-z°/-]{0,8}[)\]]?")
GROUPED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|/(.*)|[_ ]([cm]?m|[kmg]?hz|pa))")
TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u201c": '"', "\u201d": '"'}
    | dict.fromkeys("\u200b\u200e\u200f\u2060")
)

Row = tuple[int, list[str]]  # a line number and the cells on that line


@dataclass(frozen=True)
class Table:
    """Cells by lower-case column name, the unit that each heading gives, and each row's line."""

    path: Path
    cells: Mapping[str, Sequence[str]]
    units: Mapping[str, str]
    lines: Sequence[int]
    delimiter: str
    row_noun: str = "line"

    def numbers(self, columns: Mapping[str, Mapping[str, float]]) -> Floats:
        """(row, column) finite numbers. `columns` gives the scale of each unit a column allows."""
        self._require_one_decimal_mark(columns)
        return np.column_stack(
            [self._parse(name) * self._scale(name, scales) for name, scales in columns.items()]
        )

    def _scale(self, name: str, scales: Mapping[str, float]) -> float:
        unit = self.units.get(name)
        if unit and unit not in scales:
            raise InputError(
                f"{self.path}: column {name} is headed with the unit {unit!r};"
                f" it can be in {', '.join(scales) or 'no unit'}"
            )
        return scales[unit] if unit else 1.0

    def _parse(self, name: str) -> Floats:
        numbers = np.array(
            [
                float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else math.nan
                for cell in self.cells[name]
            ]
        )
        for row in np.flatnonzero(~np.isfinite(numbers))[:1]:
            cell = self.cells[name][row]
            problem = f"is {cell[:40]!r}, not a finite number" if cell else "is empty"
            raise InputError(f"{self.path}: {self.row_noun} {self.lines[row]}: {name} {problem}")
        return numbers + 0.0  # turns -0 into 0

    def _require_one_decimal_mark(self, names: Collection[str]) -> None:
        """Where both marks occur, one of them may group thousands."""
        commas = list(self._cells_with(",", names))
        if not commas:
            return
        line, cell = commas[0]
        for other_line, other in self._cells_with(".", names):
            raise InputError(
                f"{self.path}: {self.row_noun} {line} has {cell!r} and {self.row_noun} {other_line}"
                f" has {other!r}, so the decimal mark is unclear; use one mark, and no"
                " thousands separators"
            )
        if self.delimiter != ";" and all(GROUPED_THOUSANDS.fullmatch(cell) for _, cell in commas):
            raise InputError(
                f"{self.path}: {self.row_noun} {line}: the comma in {cell!r} may mark decimals or"
                " thousands; use decimal points, and no thousands separators"
            )

    def _cells_with(self, mark: str, names: Collection[str]) -> Iterator[tuple[int, str]]:
        for name in names:
            for line, cell in zip(self.lines, self.cells[name], strict=True):
                if mark in cell:
                    yield line, cell


def headed_table(text: str, path: Path, required: Collection[str]) -> Table | None:
    """The table under the line that names all `required` columns, if there is one."""
    lines = plain_typography(text).split("\n")
    found = None
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        splits = {delimiter: _split(line.lstrip("#%"), delimiter) for delimiter in DELIMITERS}
        if found and any(_is_mostly_numbers(cells) for cells in splits.values()):
            break
        # The last such line counts, since a title can name the columns too: "x y z of the array".
        # It may look like a comment, as numpy.savetxt writes it.
        for delimiter, cells in splits.items():
            names = {_name_and_unit(cell)[0] for cell in cells}
            if set(required) <= names and not (found and delimiter == " " != found[1]):
                found = index, delimiter, cells
                break
    if found is None:
        return None
    index, delimiter, header = found
    headings = [_name_and_unit(cell) for cell in header]
    rows = [row for row in _rows(lines, index + 1, delimiter) if row[1] != header]
    if len(rows) > 1 and len(rows[0][1]) == len(header) and all(map(UNIT.fullmatch, rows[0][1])):
        units = (cell.strip("()[]-").lower() for cell in rows.pop(0)[1])
        headings = [(name, unit or own) for (name, own), unit in zip(headings, units, strict=True)]
    return _table(path, headings, rows, delimiter)


def bare_table(
    text: str, path: Path, layouts: Collection[Sequence[str]], any_header: bool = False
) -> Table | None:
    """The table from the first line of numbers that is as wide as one of `layouts`.

    A header above it is refused unless `any_header`, as it may name other columns than these.
    """
    lines = plain_typography(text).split("\n")
    by_width = {len(names): names for names in layouts}
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        for delimiter in ("\t", ";", " ", ",", "|"):
            cells = _without_trailing_blanks(_split(line, delimiter))
            if len(cells) not in by_width or not all(map(NUMBER.fullmatch, cells)):
                continue
            names = by_width[len(cells)]
            for number, title in _rows(lines[:index], 0, delimiter):
                title = _without_trailing_blanks(title)
                # A first row with a typing error must not pass for a title.
                is_row = _is_mostly_numbers(title) and 2 * len(title) > len(names)
                if is_row or (len(title) == len(names) and not any_header):
                    raise InputError(
                        f"{path}: line {number}: expected {', '.join(names)}, but found {title}"
                    )
            headings = [(name, "") for name in names]
            return _table(path, headings, list(_rows(lines, index, delimiter)), delimiter)
    return None


def _is_mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > len(cells)


def plain_typography(text: str) -> str:
    """ASCII for typographic signs, spaces and full-width forms. Superscripts are not digits."""
    if text.isascii():
        return text
    return re.sub(
        "[\u00a0\u2000-\u200a\u202f\u3000\uff01-\uff5e]",
        lambda match: unicodedata.normalize("NFKC", match[0]),
        text.translate(TYPOGRAPHY),
    )


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"\s+(?=[(\[])", "", " ".join(line.split()))  # "x (m)" is one heading
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("'") for cell in cells]


def _rows(lines: list[str], start: int, delimiter: str) -> Iterator[Row]:
    for number, line in enumerate(lines[start:], start + 1):
        cells = _split(line, delimiter)
        # "#N/A" is a spreadsheet's error and "#3" a label: rows that start so are not comments.
        is_comment = line.lstrip().startswith(("#", "%", "```")) and not (
            re.match(r"#[A-Z0-9#]", cells[0]) and any(map(NUMBER.fullmatch, cells[1:]))
        )
        if any(cells) and not is_comment:
            yield number, cells


def _name_and_unit(heading: str) -> tuple[str, str]:
    heading = heading.lower()
    match = NAME_AND_UNIT.fullmatch(heading)
    name, unit = (match[1], match[match.lastindex or 1]) if match else (heading, "")
    return re.sub(r"[\s-]+", "_", name), unit.strip()


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _table(path: Path, headings: list[tuple[str, str]], rows: list[Row], delimiter: str) -> Table:
    if not rows:
        raise InputError(f"{path}: has a header but no rows of data")
    names = _without_trailing_blanks([name for name, _ in headings])
    for name in names:
        if name and names.count(name) > 1:
            raise InputError(f"{path}: has two columns named {name}")
    for line, cells in rows:
        if any(cells[len(names) :]):
            hint = "; decimal commas need semicolons between columns" if delimiter == "," else ""
            raise InputError(
                f"{path}: line {line} has {len(cells)} cells for {len(names)} columns{hint}"
            )
        if len(cells) < len(names):
            hint = "; is the file truncated?" if line == rows[-1][0] else ""
            raise InputError(
                f"{path}: line {line} has {len(cells)} of the {len(names)} columns{hint}"
            )
    columns = {name: [cells[at] for _, cells in rows] for at, name in enumerate(names) if name}
    return Table(path, columns, dict(headings), [line for line, _ in rows], delimiter)
