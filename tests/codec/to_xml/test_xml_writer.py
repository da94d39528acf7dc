import random

import pytest
from lxml import etree

import gateway
from hl7db import versions
from tests.support import BENCH, CORPUS, EDGE, needs_corpus
from tests.support.by_value import by_value
from tests.support.conforming import conforming
from tests.support.messages import OBR, PID, message, oru, places


def element(sent, name, to="lstgrp"):
    xml = gateway.translate(sent, to).data.decode()
    return xml[xml.index(f"<{name}", xml.index("<MSH>")) : xml.rindex(f"</{name}>") + len(name) + 3]


def test_the_recommendation_s_ack():
    sent = (
        "MSH|^~\\&|LAB^foo^bar|767543|ADT|767543|19900314130405||ACK^|XX3657|P|2.3.1\rMSA|AA|ZZ9380"
    )
    assert gateway.translate(sent) == (
        b'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE ACK SYSTEM "hl7_v231.dtd">\n'
        b"<ACK><MSH><MSH.1>|</MSH.1><MSH.2>^~\\&amp;</MSH.2>"
        b"<MSH.3><HD.1>LAB</HD.1><HD.2>foo</HD.2><HD.3>bar</HD.3></MSH.3>"
        b"<MSH.4><HD.1>767543</HD.1></MSH.4><MSH.5><HD.1>ADT</HD.1></MSH.5>"
        b"<MSH.6><HD.1>767543</HD.1></MSH.6><MSH.7>19900314130405</MSH.7>"
        b"<MSH.9><CM_MSG_TYPE.1>ACK</CM_MSG_TYPE.1></MSH.9><MSH.10>XX3657</MSH.10>"
        b"<MSH.11><PT.1>P</PT.1></MSH.11><MSH.12><VID.1>2.3.1</VID.1></MSH.12></MSH>"
        b"<MSA><MSA.1>AA</MSA.1><MSA.2>ZZ9380</MSA.2></MSA></ACK>\n",
        [],
    )


VERBATIM = '<OBX.5 Verbatim="true">'


@pytest.mark.parametrize(
    ("kind", "value", "content", "code"),
    [
        ("ST", "a \\T\\ \\E\\T\\E\\ \\F\\ <5", "<OBX.5>a &amp; \\T\\ | &lt;5", None),
        ("FT", "a\\.br\\b", "<OBX.5>a\nb", None),
        ("ST", "a\\X0D0A\\b", "<OBX.5>a&#13;\nb", None),
        ("TX", '  ""  ', '<OBX.5>  ""  ', None),
        ("TS", "2026^Y", "<OBX.5>2026^Y", None),
        ("ST", "plain^^", "<OBX.5>plain", None),
        ("CE", "A~~B", "<OBX.5><CE.1>A</CE.1></OBX.5><OBX.5/><OBX.5><CE.1>B</CE.1>", None),
        ("ST", "7\\9", "<OBX.5>7\\9", "bad-escape"),
        ("ST", "a\\.br\\b", VERBATIM + "a\\.br\\b", "verbatim-value"),
        ("FT", "a\\X0A\\b", VERBATIM + "a\\X0A\\b", "verbatim-value"),
        ("FT", "\\H\\high\\N\\", VERBATIM + "\\H\\high\\N\\", "verbatim-value"),
        ("TS", "a\\S\\b", VERBATIM + "a\\S\\b", "verbatim-value"),
        ("FT", "salt & lime", VERBATIM + "salt &amp; lime", "unescaped-delimiter"),
        ("TX", "p1\x0cp2", VERBATIM + "p1\\X0C\\p2", "control-character"),
        ("ST", "\\own\\", VERBATIM + "\\own\\", "bad-escape"),
        ("", "41^x", "<OBX.5><OBX.5.1>41</OBX.5.1><OBX.5.2>x</OBX.5.2>", "untyped-value"),
    ],
)
def test_values(kind, value, content, code):
    sent = oru(value, kind)
    assert element(sent, "OBX.5.LST") == f"<OBX.5.LST>{content}</OBX.5></OBX.5.LST>"
    assert places(gateway.translate(sent).findings) == ([(code, "OBX[1]-5")] if code else [])


def test_v2xml_writes_commands_as_elements():
    sent = oru("a\\.br\\\\H\\b\\X0A\\\x0c", "FT")
    escapes = '<escape V=".br"/><escape V="H"/>b<escape V="X0A"/><escape V="X0C"/>'
    assert element(sent, "OBX.5", "v2xml") == f"<OBX.5>a{escapes}</OBX.5>"


def test_empty_required_fields_are_written_and_only_unconditional_ones_reported():
    xml, findings = gateway.translate(message("PID|1||^^", OBR, "OBX|1||N1"))
    assert b"<PID.3.LST><PID.3/></PID.3.LST>" in xml
    assert b"<OBX.2/><OBX.3><CE.1>N1</CE.1></OBX.3><OBX.4/><OBX.11/>" in xml
    assert [finding.location for finding in findings] == ["PID[1]-3", "PID[1]-5", "OBX[1]-11"]


def test_the_subset_is_no_wider_than_needed(dtds):
    xml, findings = gateway.translate((EDGE / "surplus-parts.hl7").read_bytes())
    assert places(findings) == [
        ("extra-component", "PID[1]-3.9"),
        ("repeated-field", "PID[1]-8"),
        ("extra-field", "PID[1]-34"),
    ]
    dtds.check(xml)
    for old, new in [
        (b"<OBX.11>F</OBX.11>", b""),
        (b"<PID.1>1</PID.1>", b"<PID.1>1</PID.1>" * 2),
        (b"<CE.3>L</CE.3>", b"<CX.9>L</CX.9>"),
    ]:
        with pytest.raises(etree.XMLSyntaxError):
            dtds.check(xml.replace(old, new))


@pytest.mark.parametrize("path", sorted(EDGE.iterdir()), ids=lambda path: path.name)
def test_strict_refuses_exactly_what_draws_a_warning(path):
    xml, findings = gateway.translate(path.read_bytes())
    assert findings or b'.dtd" [' not in xml
    assert not any(value in str(findings) for value in ("Quillon", "K7", "salt", "Moss"))
    if not findings:
        assert gateway.translate(path.read_bytes(), strict=True).data == xml
        return
    with pytest.raises(gateway.TranslationError) as raised:
        gateway.translate(path.read_bytes(), strict=True)
    assert places(raised.value.findings) == places(findings)


def test_a_wrapped_line_is_carried_and_named():
    sent = message(PID, OBR, "", "NTE|1||the start", "MSH, a hormone, is low|x")
    xml, findings = gateway.translate(sent)
    assert b'<UNPARSED Verbatim="true">MSH, a hormone, is low|x</UNPARSED>' in xml
    assert places(findings) == [("stray-line", "line 6")]
    assert gateway.translate(xml).data.decode() == sent.replace("\r\r", "\r")


@pytest.mark.parametrize("declared", ["^~\\\\&", "^~\\&amp;", ">^~\\&", ""])
def test_encoding_characters_that_cannot_be_right_come_back(dtds, declared):
    sent = oru("a&b").replace("^~\\&", declared).encode()
    xml, findings = gateway.translate(sent)
    dtds.check(xml)
    assert places(findings)[0] == ("bad-delimiters", "MSH[1]-2")
    assert gateway.translate(xml).data == sent


@pytest.mark.parametrize("version", versions.VERSIONS)
@pytest.mark.slow
def test_v2xml_for_every_structure_of_every_version(version):
    database = versions.database(version)
    for structure in database.structures:
        sent = conforming(database, structure, random.Random(structure))
        xml, findings = gateway.translate(sent, "v2xml")
        assert {finding.code for finding in findings} <= {"untyped-value"}, structure
        assert etree.fromstring(xml).tag == f"{{urn:hl7-org:v2xml}}{structure}"
        assert by_value(gateway.translate(xml).data) == by_value(sent)


@pytest.fixture(scope="module")
def hl7_s_schema():
    """All structures in one, since each would compile the same segments again."""
    folder = CORPUS / "v2xml" / "xsd-2.3.1"
    source = etree.parse(folder / "NMR_N01.xsd")
    # libxml2 rejects this schema for its three ambiguous runs of notes; the last one stays.
    for notes in source.xpath("//*[@ref='NTE']")[:2]:
        notes.getparent().remove(notes)
    for name in versions.database("2.3.1").structures.keys() - {"NMR_N01"}:
        include = "{http://www.w3.org/2001/XMLSchema}include"
        source.getroot().insert(0, etree.Element(include, schemaLocation=f"{name}.xsd"))
    return etree.XMLSchema(source)


@needs_corpus
@pytest.mark.parametrize("structure", versions.database("2.3.1").structures)
def test_v2xml_is_valid_against_hl7_s_schemas(structure, hl7_s_schema):
    for seed in range(5):
        sent = conforming(versions.database("2.3.1"), structure, random.Random(seed))
        if structure == "NMR_N01":
            sent = "\r".join(line for line in sent.split("\r") if line[:3] != "NTE")
        hl7_s_schema.assertValid(etree.fromstring(gateway.translate(sent, "v2xml").data))


@needs_corpus
@pytest.mark.parametrize("name", ["adt", "oru"])
def test_v2xml_has_hapi_s_elements(name):
    def leaves(xml):
        root = etree.fromstring(xml)
        return [(each.tag, each.text) for each in root.iter() if not len(each)]

    ours = gateway.translate((BENCH / f"{name}.hl7").read_bytes(), "v2xml").data
    assert leaves(ours) == leaves((CORPUS / "v2xml" / f"{name}.hapi.xml").read_bytes())
