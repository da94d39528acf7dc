"""A sound message draws no error, and advice does no harm."""

import json

import pytest

import gateway
from tests.support import CASES, hl7gw
from tests.support.messages import OBR, PID, message, oru, places

DEFINITIONS = CASES / "definitions"
FOUND = {
    "elr-251.hl7": [("warning", "extra-component"), ("warning", "not-in-table")],
    "elr-clia.hl7": [("warning", "not-in-table")],
    "local-field.hl7": [("warning", "extra-field")],
    "mfn-m01-z.hl7": [("warning", "local-segment")],
    "msh9-bad-third.hl7": [("warning", "other-structure")],
    "obx2-empty.hl7": [("error", "missing-field")],
    "v28-withdrawn.hl7": [("warning", "withdrawn-field")],
}


@pytest.mark.parametrize("name", sorted(path.name for path in DEFINITIONS.iterdir()))
def test_cases(name):
    findings = gateway.validate((DEFINITIONS / name).read_bytes())
    assert [(each.severity, each.code) for each in findings] == FOUND.get(name, [])
    assert not any("escape" in each.message for each in findings)


@pytest.mark.parametrize("to", ["lstgrp", "v2xml", "hapi"])
@pytest.mark.parametrize(
    ("name", "root"), [("mfn-m05", b"MFN_M05"), ("msh9-bad-third", b"ORU_R01")]
)
def test_the_structure(name, root, to):
    xml = gateway.translate((DEFINITIONS / f"{name}.hl7").read_bytes(), to).data
    assert xml.rstrip().endswith(b"</%s>" % root)


def test_what_no_source_allows_is_still_an_error():
    sent = message(PID + "||1980~1981", "OBR|1||F1", version="2.3")
    assert places(gateway.validate(sent)) == [
        ("repeated-field", "PID[1]-7"),
        ("missing-field", "OBR[1]-4"),
    ]


def test_lstgrp_still_declares_what_its_dtd_does_not_allow(dtds):
    dtds.check(gateway.translate((DEFINITIONS / "orm-rxo-rxr.hl7").read_bytes()).data)


def test_only_free_text_is_told_to_escape():
    for kind, advises in (("TX", True), ("NM", False)):
        findings = gateway.validate(oru("1^2", kind))
        assert ["escape" in finding.message for finding in findings] == [advises]


@pytest.mark.parametrize("text", ["0301\tCLIA\n", "Table,Value,Meaning\r\nHL70301,CLIA,a lab\r\n"])
def test_a_site_extends_a_table(tmp_path, text):
    (tmp_path / "tables.txt").write_text(text)
    data = (DEFINITIONS / "elr-clia.hl7").read_bytes()
    assert gateway.validate(data, local=tmp_path) == []
    assert gateway.validate(data.replace(b"CLIA", b"CLIB"), local=tmp_path)


def test_findings_of_one_kind_are_one_line_for_people():
    sent = message(PID, OBR, *["OBX|1|NM|N1|1|x||||||F"] * 40, "ZQX|1").encode()
    lines = hl7gw("validate", stdin=sent).stderr.decode().splitlines()
    [grouped] = [line for line in lines if "bad-format" in line]
    assert "40 times, at OBX[1]-5; OBX[2]-5; OBX[3]-5; ..." in grouped
    assert len(lines) == 2
    rows = map(json.loads, hl7gw("validate", "--json", stdin=sent).stdout.splitlines())
    assert len({row["location"] for row in rows}) == 41


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    ["PID|1||" + "K~" * 50_000 + "K||Q", PID + "|" * 30 + "|1" * 3000 + "\rZQX|" + "1^" * 3000],
    ids=len,
)
def test_our_own_xml_at_any_size(line):
    xml = gateway.translate(message(line, OBR)).data
    assert [each for each in gateway.validate(xml) if each.severity == "error"] == []
    assert "not-valid" in str(gateway.validate(xml.replace(b"<OBR>", b"<OBR><MSH.1/>")))
