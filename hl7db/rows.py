"""The rows of an extract, whatever its header and the order of its columns."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hl7db.model import ExtractError
from hl7db.tables import Table, read_table, skip

_NUMBER = re.compile(r"[0-9]{1,9}(?:[.,][0-9]*)?(?:[Ee]\+?0?[0-9])?")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# Access writes -1, and both programs translate their words for true and false.
_FLAGS = {
    **dict.fromkeys(("yes", "y", "1", "-1", "true", "ja", "wahr", "oui", "vrai"), True),
    **dict.fromkeys(("no", "n", "0", "", "false", "nein", "falsch", "non", "faux"), False),
}


class Row(NamedTuple):
    path: Path
    line: int
    columns: Sequence[str]
    cells: list[str]

    def error(self, cause: str) -> ExtractError:
        return ExtractError(f"{self.path}, line {self.line}: {cause}")

    def bad_cell(self, column: int, expected: str) -> ExtractError:
        return self.error(f"{self.columns[column]} is {self.cells[column]!r}; expected {expected}")

    def number(self, column: int) -> int:
        """An empty cell is zero, as a null table number is."""
        cell = self.cells[column] or "0"
        if cell.isdecimal() and len(cell) < 10:
            return int(cell)
        # Access writes 1.00, and Excel 1E+00; but 1.000 may mean a thousand.
        is_number = _NUMBER.fullmatch(cell) and not re.search(r"[.,][0-9]{3}$", cell)
        if not is_number or (value := round(float(cell.replace(",", ".")), 6)) % 1:
            raise self.bad_cell(column, "a whole number")
        return int(value)

    def flag(self, column: int) -> bool:
        # The standard's own tables add the most repeats allowed: Y/3.
        word = self.cells[column].lower().partition("/")[0]
        if word not in _FLAGS:
            raise self.bad_cell(column, "Yes or No")
        return _FLAGS[word]

    def text(self, column: int) -> str:
        if _CONTROL.search(self.cells[column]):
            raise self.bad_cell(column, "text without control characters")
        return " ".join(self.cells[column].split())


def read_rows(path: Path, columns: Sequence[str]) -> list[Row]:
    """The data rows, each with one cell a column. The second column holds a position."""
    rows = read_table(path)
    header = _take_header(path, rows)
    # With the usual names in the header, columns may stand anywhere and among others.
    by_name = all(column.lower() in header for column in columns)
    order = [header.index(name.lower()) if by_name else at for at, name in enumerate(columns)]
    width = len(header) if by_name else len(columns)
    if header and len(header) < len(columns):
        raise ExtractError(f"{path}: the header lacks some of the columns {', '.join(columns)}")
    table = []
    for line, cells in rows:
        is_short = len(cells) < width
        cells += [""] * (width - len(cells))
        row = Row(path, line, columns, [cells[index] for index in order])
        if any(cells[width:]):
            raise row.error(f"more than the {width} columns {', '.join(columns)}")
        # Two unclosed ones close each other.
        if any(len(cell.splitlines()) > 1 and (is_short or len(cell) > 255) for cell in cells):
            raise row.error("a quotation mark is never closed")
        table.append(row)
    return table


def _take_header(path: Path, rows: Table) -> list[str]:
    """Remove the header and any title above it, and return its names in lower case."""
    first = next((index for index, (_, cells) in enumerate(rows) if any(cells[1:])), None)
    names = [] if first is None else [cell.lower() for cell in rows[first][1]]
    # Every data row has a number, but for a primitive type's, which has two cells at most.
    if first is None or any(map(_NUMBER.fullmatch, names)) or sum(map(bool, names)) < 3:
        return []
    skip(path, rows[:first])
    del rows[: first + 1]
    return names
