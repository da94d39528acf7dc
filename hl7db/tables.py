"""Any table that users bring, as spreadsheets and databases save it: CSV and its kin, or .xlsx.

What is guessed or passed over is a `TableWarning`, by way of Python's `warnings`.
"""

import codecs
import csv
import io
import re
import warnings
from pathlib import Path

from hl7db.model import ExtractError

MAX_SIZE = 64 << 20
Table = list[tuple[int, list[str]]]
"""The line number and the trimmed cells of each row that holds something."""

_SEPARATORS = "\t,;"
_SNIFFED_LINES = 20
_SAYS_SEPARATOR = re.compile(r'"?sep=(.)"?[ \t]*(?=[\r\n])', re.IGNORECASE)
_LAST_ROW = "\0"


class TableWarning(UserWarning):
    def __init__(self, path: Path, code: str, location: str, cause: str) -> None:
        super().__init__(path, code, location, cause)

    def __str__(self) -> str:
        path, code, location, cause = self.args
        return f"{path}: warning: {location}: {cause} [{code}]"


def warn(path: Path, code: str, location: str, cause: str) -> None:
    warnings.warn(TableWarning(path, code, location, cause), stacklevel=2)


def skip(path: Path, rows: Table) -> None:
    for line, _ in rows:
        warn(path, "row-skipped", f"line {line}", "stands above the headings, and is skipped")


def read_table(path: Path) -> Table:
    """Raises ExtractError."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SIZE + 1)
        if len(data) > MAX_SIZE:
            raise ExtractError(f"{path}: a table is over the limit of {MAX_SIZE >> 20} MB")
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise ExtractError(
                f"{path}: this is an old or locked workbook; save it as .xlsx or CSV"
            )
        if data.startswith(b"PK\x03\x04"):
            from hl7db.workbooks import read_workbook

            return read_workbook(path, data)
        text, codec = _decoded(data)
    except OSError as error:
        raise ExtractError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        cause = f"byte {error.start} fits none of UTF-8, UTF-16 and Windows-1252"
        raise ExtractError(f"{path}: {cause}; save it as CSV UTF-8") from None
    if codec == "cp1252":
        cause = "this is not UTF-8, so it is read as Windows-1252; save it as CSV UTF-8"
        warn(path, "charset-guessed", "input", cause)
    return _split_rows(path, text.rstrip("\x1a\0"))


def decode(data: bytes) -> str:
    """The text of a file saved as UTF-8, UTF-16 or Windows-1252."""
    return _decoded(data)[0]


def _decoded(data: bytes) -> tuple[str, str]:
    codec = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        codec = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        codec = "utf-16"
    elif b"\0" in data[:2]:
        codec = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(codec), codec
    except UnicodeDecodeError:
        if codec != "utf-8-sig":
            raise
        return data.decode("cp1252"), "cp1252"


def _split_rows(path: Path, text: str) -> Table:
    said = _SAYS_SEPARATOR.match(text)
    lines = list(io.StringIO(text[said.end() :] if said else text, newline=""))

    def cells_found(separator: str) -> int:
        head = (line[:10_000] for line in lines[:_SNIFFED_LINES])
        return sum(len(next(csv.reader([line], delimiter=separator), ())) for line in head)

    separator = said[1] if said else max(_SEPARATORS, key=cells_found)
    # A quotation mark that is never closed takes the last row into its cell.
    reader = csv.reader([*lines, _LAST_ROW], delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for row in reader:
            if reader.line_num > line:
                own = [*lines[line - 1 : reader.line_num], _LAST_ROW]
                next(csv.reader(own, reader.dialect, strict=True))
            cells = [cell.strip() for cell in row]
            if any(cells) and line <= len(lines):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise ExtractError(f"{path}, line {line}: a quotation mark is never closed") from None
    return rows
