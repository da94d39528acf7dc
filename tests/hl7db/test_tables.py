"""The one reader of the tables that users bring."""

from datetime import date

import openpyxl
import pytest

import hl7db
from hl7db import ExtractError
from hl7db.extracts import COLUMNS
from hl7db.tables import TableWarning, read_table
from tests.support import hl7gw
from tests.support.extracts import FOO, WRP, write_extracts


def workbook(path, rows, formats=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, form in (formats or {}).items():
        book.active[cell].number_format = form
    book.save(path)
    return path


def test_a_workbook_s_cells_are_read_as_they_are_shown(tmp_path):
    rows = [["S1", 4711, date(1980, 3, 4), 1.5], [], [" é ", 4711, None, 12345678901234567]]
    assert read_table(workbook(tmp_path / "t.xlsx", rows, {"B3": "000-0000"})) == [
        (1, ["S1", "4711", "1980-03-04", "1.5"]),
        (3, ["é", "000-4711", "", "1.234568E+16"]),
    ]


def test_extracts_as_a_workbook(tmp_path):
    workbook(tmp_path / "fields.xlsx", [COLUMNS["fields.txt"], *FOO])
    text = write_extracts(tmp_path / "text", fields=FOO)
    assert hl7db.load(local=tmp_path).segments["FOO"] == hl7db.load(local=text).segments["FOO"]


@pytest.mark.parametrize("text", ['a,"b\n1"\nc,d', 'sep=;\r\na;"b\n1"\r\nc;d\r\n;\r\n\x1a'])
def test_csv_as_spreadsheets_save_it(tmp_path, text):
    (tmp_path / "t.csv").write_bytes(text.encode())
    assert [cells for _, cells in read_table(tmp_path / "t.csv")] == [["a", "b\n1"], ["c", "d"]]


@pytest.mark.parametrize(
    ("data", "error"),
    [
        (b'a,b\nc,"d\ne,f\n', "line 2: a quotation mark is never closed"),
        (b'a,b\nc,"d', "line 2: a quotation mark is never closed"),
        (b'a,"b\nc,"d\n', "line 1: a quotation mark is never closed"),
        (b"PK\x03\x04 and no more", "no workbook that can be read"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx or CSV"),
    ],
)
def test_errors(tmp_path, data, error):
    (tmp_path / "t").write_bytes(data)
    with pytest.raises(ExtractError, match=error):
        read_table(tmp_path / "t")


def test_a_guessed_code_page_is_a_warning(tmp_path):
    (tmp_path / "t").write_bytes(b"a,\xe9")
    with pytest.warns(TableWarning, match="Windows-1252"):
        assert read_table(tmp_path / "t") == [(1, ["a", "é"])]


def test_the_command_says_what_it_passes_over(tmp_path):
    local = write_extracts(tmp_path / "local", messages=WRP)
    (local / "messages.csv").write_text("")
    (local / "messages.txt").write_text("Our messages\n" + (local / "messages.txt").read_text())
    done = hl7gw("dtd", "--out", tmp_path / "dtd", "--local", local)
    assert done.returncode == 0
    assert done.stderr.count(b"messages.csv: warning: input: is not read") == 1
    assert done.stderr.count(b"messages.txt: warning: line 1: stands above the headings") == 1
