import csv
import io
import random

import pytest

import hl7db
from hl7db import Component, ExtractError, Field, syntax
from hl7db.extracts import COLUMNS
from tests.support import ROOT
from tests.support.extracts import FOO, WRP, syntax_rows, write_extracts

TABLES = {
    "messages.txt": [*WRP, ("ZQX_Z01", 1, "MSH", "No", "No"), ("ZQX_Z01", 2, "FOO", "Yes", "Yes")],
    "fields.txt": [
        ("FOO", 1, "00527", 'Größe, "net"; l’an', "ST", "(B) R", "", "0000"),
        ("FOO", 2, "00528", "Code", "CE_TABS_136+262", "C", "Y", "0050"),
    ],
    "datatypes.txt": [
        ("ST", "", "string data", "", "", "", ""),
        ("CE_TABS_136+262", 2, "coded", "0136", "second", "0262", "ST"),
        ("CE_TABS_136+262", 1, "coded", "0000", "first", "0262", "ST"),
    ],
}


def export(folder, separator, quoting, header, flags, encoding, line_end="\r\n"):
    words = dict(zip(("Yes", "No"), flags, strict=True))
    for name, rows in TABLES.items():
        rows = [[words.get(cell, cell) for cell in row] for row in rows]
        random.Random(1).shuffle(rows)
        text = io.StringIO()
        writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=line_end)
        writer.writerows([COLUMNS[name], *rows] if header else rows)
        (folder / name).write_bytes(text.getvalue().encode(encoding))
    return hl7db.load(folder)


def check_example(database):
    assert " ".join(syntax.tokens(database.structures["WRP"])) == "MSH MSA { WDN WPN { [ WPD ] } }"
    assert " ".join(syntax.tokens(database.structures["ZQX_Z01"])) == "MSH [ { FOO } ]"
    assert database.segments["FOO"] == (
        Field(1, 527, 'Größe, "net"; l’an', "ST", True, False, 0),
        Field(2, 528, "Code", "CE_TABS_136_262", False, True, 50),
    )
    assert database.types["CE_TABS_136_262"].components == (
        Component(1, "first", "ST", 262),
        Component(2, "second", "ST", 136),
    )


@pytest.mark.parametrize("separator", "\t,;")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
@pytest.mark.parametrize("header", [True, False])
def test_any_separator_quoting_and_header(tmp_path, separator, quoting, header):
    check_example(export(tmp_path, separator, quoting, header, ("Yes", "No"), "utf-8"))


@pytest.mark.parametrize("flags", [(1, 0), (-1, 0), ("TRUE", "FALSE"), ("WAHR", "FALSCH")])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r"])
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_any_flags_encoding_and_line_end(tmp_path, flags, encoding, line_end):
    check_example(export(tmp_path, ";", csv.QUOTE_MINIMAL, False, flags, encoding, line_end))


def test_a_title_empty_rows_and_columns_in_another_order(tmp_path):
    (tmp_path / "messages.txt").write_text(
        "Export of messages\n\nMsgStruct,lfd_nr,seg_code,Optional,repetitional,note\n"
        "ZQX_Z01,1.00,MSH,No,No\n,,,,\nZQX_Z01, 2E+00 ,pid,Yes,No,ours\n"
    )
    with pytest.warns(UserWarning, match="line 1: stands above the headings"):
        structure = hl7db.load(local=tmp_path).structures["ZQX_Z01"]
    assert " ".join(syntax.tokens(structure)) == "MSH [ PID ]"


@pytest.mark.parametrize(
    ("name", "rows", "error"),
    [
        ("messages", syntax_rows("A_B", "MSH { [ PID ]"), r"line 3: A_B: unbalanced.*never closed"),
        ("messages", syntax_rows("A_B", "MSH { [ PID } ]"), r"line 6: .*'}' stands where ']'"),
        ("messages", syntax_rows("A_B", "MSH ]"), "line 3: .*no bracket is open"),
        ("messages", syntax_rows("A_B", "MSH [ ]"), "line 4: .*no segment"),
        ("messages", syntax_rows("A_B", "[" * 99), "nested more than 40"),
        ("messages", [WRP[0], WRP[1], WRP[0]], "line 4: position 1 of WRP is doubled; see line 2"),
        ("messages", [("A_B", 1, "MSH", "perhaps", "No")], "line 2: repetitional is 'perhaps'"),
        ("messages", [("../x", 1, "MSH", "No", "No")], "line 2: MsgStruct is"),
        ("messages", [("Fields", 1, "MSH", "No", "No")], "line 2: MsgStruct is"),
        ("messages", [("A_B", "1.000", "MSH", "No", "No")], "line 2: lfd_nr is '1.000'"),
        ("messages", [("A_B", "one", "MSH", "No", "No")], "line 2: lfd_nr is 'one'"),
        ("messages", [("PID", 1, "MSH", "No", "No")], "line 2: PID names both"),
        ("fields", [FOO[0], ("FOO", 2, 1, "x", "QQ", "O", "N", 0)], "line 3: unknown type 'QQ'"),
        ("fields", [FOO[0], FOO[0]], "line 3: position 1 of FOO is doubled"),
        ("fields", [("FOO", 0, 1, "x", "ST", "O", "N", 0)], "line 2: lfd_nr is '0'"),
        ("fields", [("FOO", 1, 1, "x", "ST", "Q", "N", 0)], "line 2: req_opt is 'Q'"),
        ("fields", [(*FOO[0], "surplus")], "line 2: more than the 8 columns"),
        ("fields", [("FOO", 1, 1, '"x', "ST", "O", "N", 0), FOO[1]], "line 2: a quotation mark"),
        ("datatypes", [("ZZ", 1, "z", 0, "x", 0, "QQ")], "line 2: unknown type 'QQ'"),
        ("datatypes", [("HD", 1, "z", 0, "x", 0, "CX")], "line 2: type HD contains itself"),
    ],
)
def test_an_error_names_file_and_line(tmp_path, name, rows, error):
    with pytest.raises(ExtractError, match=error) as raised:
        hl7db.load(local=write_extracts(tmp_path, **{name: rows}))
    assert str(raised.value).startswith(str(tmp_path / f"{name}.txt"))


def test_db_needs_all_three_files_and_local_needs_one(tmp_path):
    with pytest.raises(ExtractError, match="has no rows in any"):
        hl7db.load(local=tmp_path)
    with pytest.raises(ExtractError, match=r"fields\.txt: No such file"):
        hl7db.load(write_extracts(tmp_path, messages=WRP))


def test_local_rows_add_to_segments_and_leave_the_bundled_ones_alone():
    local = hl7db.load(local=ROOT / "conf" / "local")
    assert local.segments["PID"][:30] == hl7db.load().segments["PID"]
    assert local.segments["PID"][30].long_name == "Identity Unknown Indicator"
    assert set(local.structures) - set(hl7db.load().structures) == {"ZTR_Z01"}
