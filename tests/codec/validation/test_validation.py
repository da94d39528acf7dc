import json
import re

import pytest

import gateway
from tests.support import BENCH, EXAMPLES, ROOT, hl7gw
from tests.support.messages import OBR, PID, message, obx, oru, places


@pytest.mark.parametrize("to", ["pipe", "lstgrp", "v2xml", "hapi", "mirth"])
def test_every_fault_is_reported_in_every_encoding(to):
    sent = message(
        "PID|one||K7^^x~K8^^y||||19711332|F~M" + "|" * 16 + "perhaps",
        "OBX|1|NM|N1|1|12,5||||||Q",
        "AL1|1||x",
        "ZQX|1",
        control_id="M" * 21,
    )
    data = re.sub(rb"(?s)<!DOCTYPE.*\]>", b"", gateway.translate(sent, to).data)
    assert {(each.severity, each.code, each.location) for each in gateway.validate(data)} == {
        ("warning", "too-long", "MSH[1]-10"),
        ("error", "bad-format", "PID[1]-1"),
        ("error", "not-in-table", "PID[1]-3.3"),
        ("error", "not-in-table", "PID[1]-3[2].3"),
        ("error", "missing-field", "PID[1]-5"),
        ("error", "bad-format", "PID[1]-7"),
        ("error", "repeated-field", "PID[1]-8"),
        ("error", "not-in-table", "PID[1]-24"),
        ("warning", "too-long", "PID[1]-24"),
        ("error", "missing-segment", "OBX[1]"),
        ("error", "bad-format", "OBX[1]-5"),
        ("error", "not-in-table", "OBX[1]-11"),
        ("error", "unexpected-segment", "AL1[1]"),
        ("warning", "local-segment", "ZQX[1]"),
    }


def test_a_finding_says_what_to_mend_and_not_the_value():
    [finding] = gateway.validate(message(PID + "|" * 19 + "Q", OBR))
    assert finding.message == "Multiple Birth Indicator should be a value of HL7 table 0136: N, Y"


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [
        ("NM", ["1", "-1.", "+.5", "007", '""'], ["1e3", "<5", "1,5", ".", "1 ", "٣"]),
        (
            "DT",
            ["2026", "202602", "20240229"],
            ["20260229", "202613", "26", "2026-01-02", "202600"],
        ),
        ("TM", ["09", "0930", "235959.1234-0500"], ["24", "0960", "9", "09:30", "0930.5"]),
        ("TS", ["2026", "202601021530+0100", "20260102^D"], ["2026010225", "20260102153", "0000"]),
    ],
)
def test_formats(kind, good, bad):
    for value in good + bad:
        assert places(gateway.validate(oru(value, kind))) == [("bad-format", "OBX[1]-5")] * (
            value in bad
        )


@pytest.mark.parametrize("path", [*sorted(BENCH.iterdir()), EXAMPLES / "typing-result.hl7"])
@pytest.mark.parametrize("to", ["pipe", "lstgrp", "v2xml", "hapi", "mirth"])
def test_conforming_messages_have_no_errors(path, to):
    # ICD-10's code is longer than the two characters that 2.3.1 gives DG1-2.
    expected = [("too-long", "DG1[1]-2")] * (path.name == "adt.hl7")
    assert places(gateway.validate(gateway.translate(path.read_bytes(), to).data)) == expected


def test_formatting_commands_and_local_id_types_are_no_fault():
    assert (
        gateway.validate(message("PID|1||K7^^^N&1&L||Quillon", OBR, obx("\\H\\a\\N\\", "FT"))) == []
    )


def test_a_message_is_held_to_its_own_version():
    segments = (PID, OBR, obx("2026", "DTM"), "SPM|1|||BLD")
    assert gateway.validate(message(*segments, version="2.5.1")) == []
    assert {each.code for each in gateway.validate(message(*segments))} == {
        "not-in-table",
        "unexpected-segment",
    }


def test_an_internal_subset_is_used():
    xml = gateway.translate(message(PID + "|||F~M", "IN1|1|P|55", OBR)).data
    assert {finding.severity for finding in gateway.validate(xml)} == {"warning"}
    wrong = gateway.validate(xml.replace(b"PID,IN1?", b"PID,IN2?"))
    assert (wrong[0].code, wrong[0].location) == ("not-valid", "line 6")
    assert {finding.severity for finding in wrong} == {"error"}


@pytest.mark.parametrize("named", [b"hl7_v231.dtd", b"ORU_R01.dtd", b"C:\\dtd\\other.dtd"])
def test_a_document_is_held_to_the_dtd_that_it_names(named):
    xml = gateway.translate(oru()).data.replace(b"hl7_v231.dtd", named)
    assert gateway.validate(xml) == []
    assert {each.code for each in gateway.validate(xml.replace(b"LST.5", b"LST.4"))} == {
        "not-valid"
    }


def test_the_command_prints_json_and_sets_the_status(tmp_path):
    (tmp_path / "bad\n.hl7").write_text(oru("x", "NM"))
    (tmp_path / "good.hl7").write_text(oru())
    done = hl7gw("validate", "--json", tmp_path)
    [finding] = map(json.loads, done.stdout.splitlines())
    assert list(finding) == ["file", "severity", "code", "location", "message"]
    assert (done.returncode, finding["file"]) == (1, str(tmp_path / "bad\n.hl7"))
    assert len(hl7gw("validate", tmp_path).stderr.splitlines()) == 1
    done = hl7gw("validate", tmp_path / "good.hl7")
    assert (done.returncode, done.stdout) == (0, b"Checked 1 file: 0 errors, 0 warnings\n")


def test_the_docs_explain_every_code():
    source = "".join(path.read_text() for path in (ROOT / "gateway").rglob("*.py"))
    calls = r'(?:Refusal|[rR]eport|warn|_failed|_undefined|Finding|error|warning)\(\s*(?:[\w."]+,\s*){0,2}?"([a-z]+(?:-[a-z]+)+)"'
    codes = set(re.findall(calls, source))
    pages = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    assert len(codes) > 25
    assert sorted(code for code in codes if f"`{code}`" not in pages) == []
