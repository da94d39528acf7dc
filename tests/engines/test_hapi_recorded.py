"""The dialect `hapi`, beside what HAPI wrote."""

import random
import re

import pytest
from lxml import etree

import gateway
from hl7db import hapi, versions
from hl7db.derive import hapi as derived
from tests.support import ROOT, name_of, needs_corpus
from tests.support.by_value import by_value
from tests.support.conforming import conforming
from tests.support.engines import (
    ENGINES,
    MESSAGES,
    groups_and_segments,
    hapi_s_own_round_trip,
    recorded,
)
from tests.support.messages import OBR, PID, message, obx, oru, places


def values(xml):
    """Each with the names above it. HAPI's serialiser indents round an escape."""
    return [
        ([etree.QName(above).localname for above in (leaf, *leaf.iterancestors())], text)
        for leaf in etree.fromstring(xml).iter("{*}*")
        if (text := "".join(piece.strip() for piece in leaf.xpath("text()")))
    ]


@needs_corpus
@pytest.mark.parametrize("path", MESSAGES, ids=name_of)
def test_the_public_messages(path):
    sent, theirs = path.read_bytes(), recorded("hapi", path)
    ours, findings = gateway.translate(sent, "hapi")
    assert by_value(gateway.translate(ours).data) == by_value(sent)
    if theirs is None:
        return
    assert groups_and_segments(ours) == groups_and_segments(theirs)
    back = gateway.translate(theirs).data
    if hapi_s_own_round_trip(path) == "same":
        assert "lost-in-hapi" not in [finding.code for finding in findings]
        assert values(gateway.translate(back, "hapi").data) == values(theirs)


@needs_corpus
@pytest.mark.parametrize("version", hapi.VERSIONS)
def test_the_differences_give_hapi_s_definitions(version):
    folder, database = ENGINES / "hapi-definitions", hapi.database(version)
    assert set(database.structures) == set(derived.read(folder, "structures", version))
    for name, text in derived.read(folder, "segments", version).items():
        for position, wanted in enumerate(re.findall(r"\w+", text)):
            if wanted not in ("VARIES", "NULLDT"):
                assert database.segments[name][position].type == wanted


@pytest.mark.parametrize("version", hapi.VERSIONS)
def test_messages_of_every_version_come_back(version):
    database, chance = versions.database(version), random.Random(version)
    for structure in chance.sample(sorted(database.structures), 8):
        sent = conforming(database, structure, chance)
        assert by_value(gateway.translate(gateway.translate(sent, "hapi").data).data) == by_value(
            sent
        )


@pytest.mark.parametrize(
    ("segment", "xml"),
    [
        ("ZPI||a^b&c", "<ZPI.2><UNKNOWN.1>a</UNKNOWN.1><UNKNOWN.2><UNKNOWN.1>b</UNKNOWN.1><UNKNOWN.2>c</UNKNOWN.2></UNKNOWN.2></ZPI.2>"),
        ("NTE||||||^b", "<NTE.6><UNKNOWN.2>b</UNKNOWN.2></NTE.6>"),
        ("PID||7^^^^^^^^x", "<CX.1>7</CX.1><CX.7/><CX.8/><CX.9>x</CX.9>"),
        ("NTE|||a \\X0D\\ b\\.br\\é", '<NTE.3>a \\X0D\\ b<escape V=".br"/>&#233;</NTE.3>'),
        ("NTE|||C:\\E\\x", "<NTE.3>C:\\x</NTE.3>"),
        ("NTE|||\\E\\X41\\E\\", "<NTE.3>\\X5C\\X41\\X5C\\</NTE.3>"),
        ("PV1|1", "<PV1><PV1.1>1</PV1.1></PV1>"),
    ],
)  # fmt: skip
def test_names_and_text(segment, xml):
    written = gateway.translate(message(segment), "hapi").data
    assert xml in written.decode()
    assert by_value(gateway.translate(written).data) == by_value(message(segment))


@pytest.mark.parametrize(
    ("sent", "place", "words"),
    [
        (message("EVN|A01", PID, "ZPI|1", "PV1|1", kind="ADT^A01"), "ZPI[1]", "order"),
        (message(OBR, obx("a"), OBR, kind="ZZZ^Z01"), "OBX[1]", "order"),
        (oru("two  spaces"), "OBX[1]-5", "white space"),
        (oru("a \\.br\\b", "FT"), "OBX[1]-5", "white space"),
        (oru("a&b"), "OBX[1]-5", "as text"),
        (oru("a", ""), "OBX[1]-2", "refuses"),
        (oru(version="2.8.2"), "MSH[1]-12", "refuses"),
        (message(PID, OBR, "and so on\r", obx("a")), "line 4", "drops"),
    ],
)
def test_a_warning_names_what_hapi_will_change(sent, place, words):
    findings = [each for each in gateway.translate(sent, "hapi").findings if words in each.message]
    assert places(findings) == [("lost-in-hapi", place)]
    assert "HAPI" not in str(gateway.translate(sent, "v2xml").findings)


def test_a_sound_message_draws_none():
    sent = message(PID, OBR, obx("a b"), "NTE|1||c")
    assert gateway.translate(sent, "hapi", strict=True).findings == []


def test_a_site_s_fields_keep_their_names():
    sent = message("PID|1||K7||Q" + "|" * 26 + "Y", "ZTX|D^Donor", kind="ZTR^Z01")
    xml, findings = gateway.translate(sent, "hapi", local=ROOT / "conf" / "local")
    assert (b"<ZTX.1><CE.1>D</CE.1>" in xml, findings) == (True, [])


def test_hapi_s_xml_is_told_from_hl7_s():
    """In HAPI's, a hex escape in the text is a command. Either sign of the dialect is enough."""
    ours = gateway.translate(oru("a\\X41\\"), "hapi").data
    by_its_groups, by_its_start = ours.partition(b"?>")[2], re.sub(rb"</?ORU_R01\.\w+>", b"", ours)
    for xml in (by_its_groups, by_its_start):
        assert gateway.translate(xml) == (oru("a\\X41\\").encode(), [])
    hl7_s = gateway.translate(oru("a\\E\\X41\\E\\"), "v2xml").data
    for xml in (hl7_s, hl7_s.replace(b"?>\n", b"?>")):
        pipe, findings = gateway.translate(xml)
        assert (pipe.decode(), places(findings)) == (
            oru("a\\E\\X41\\E\\"),
            [("escape-in-text", "OBX[1]")],
        )
