"""The first sheet of an .xlsx file, with each cell as its owner sees it."""

import io
import re
import warnings
import zipfile
from contextlib import closing
from datetime import datetime, time
from pathlib import Path
from typing import Any

import openpyxl

from hl7db.model import ExtractError
from hl7db.tables import MAX_SIZE, Table, warn

_UNPACKED = 4 * MAX_SIZE
# Excel keeps 15 digits of a number.
_ROUNDED = 10**15


def read_workbook(path: Path, data: bytes) -> Table:
    try:
        if sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _UNPACKED:
            raise ExtractError(f"{path}: the workbook unpacks to over {_UNPACKED >> 20} MB")
        # openpyxl warns of styles and extensions, which do not matter here.
        with (
            warnings.catch_warnings(action="ignore"),
            closing(
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            ) as book,
        ):
            sheets = [_rows(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except ExtractError:
        raise
    except Exception:
        # A damaged file can fail in any of zipfile, the XML parser and openpyxl.
        raise ExtractError(
            f"{path}: this is a zip file, but no workbook that can be read"
        ) from None
    first, *others = [*filter(None, sheets)] or [[]]
    if others:
        warn(path, "row-skipped", "input", "only the first sheet that has rows is read")
    return first


def _rows(sheet: Any) -> Table:
    # Some writers state a wrong size, which would cut rows off.
    sheet.reset_dimensions()
    numbered = enumerate(([_text(cell) for cell in row] for row in sheet.iter_rows()), 1)
    return [(number, cells) for number, cells in numbered if any(cells)]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float) or value % 1:
        return "" if value is None else str(value).strip()
    if abs(value) >= _ROUNDED:
        return f"{value:E}"
    # An id may owe its leading zeros, or its dashes, to a format such as 000-000.
    form = re.sub(r'["\\]', "", cell.number_format or "")
    if value < 0 or not re.fullmatch("0[0 -]*", form):
        return str(int(value))
    digits = str(int(value)).zfill(form.count("0"))
    surplus = len(digits) - form.count("0")
    return digits[:surplus] + form.replace("0", "{}").format(*digits[surplus:])
