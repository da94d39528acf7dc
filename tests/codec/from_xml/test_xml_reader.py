import os
import re

import pytest
from lxml import etree

import gateway
from tests.support import BENCH, corpus, hl7gw, name_of, needs_corpus
from tests.support.by_value import by_value
from tests.support.messages import oru, places, xml_message


def body(xml, **options):
    return gateway.translate(xml_message(xml, **options)).data.decode().partition("\r")[2][:-1]


def refusal(xml, **options):
    with pytest.raises(gateway.TranslationError) as raised:
        gateway.translate(xml, **options)
    return raised.value.findings[-1]


@pytest.mark.parametrize(
    ("xml", "pipe"),
    [
        ("<PID><PID.8>F</PID.8><PID.3><CX.5>MR</CX.5><CX.1>7</CX.1></PID.3></PID>", "PID|||7^^^^MR|||||F"),
        ("<PID><PID.3>a</PID.3><PID.1>1</PID.1><PID.3>b</PID.3><PID.3/></PID>", "PID|1||a~b"),
        ("<PID><PID.3><CX.4><HD.3>ISO</HD.3></CX.4></PID.3></PID>", "PID|||^^^&&ISO"),
        ("<GRP><X.LST.9><PID><LST.PID.3><PID.3>7</PID.3></LST.PID.3></PID></X.LST.9></GRP>", "PID|||7"),
        ("<PRD><PRD.1 Item='1'><CE_TAB_0131.2>x</CE_TAB_0131.2></PRD.1></PRD>", "PRD|^x"),
        ("<p:NTE xmlns:p='urn:x'><p:NTE.3>a<!-- b --><![CDATA[<&>]]><?x y?>c</p:NTE.3></p:NTE>", "NTE|||a<\\T\\>c"),
        ("\n <PID>\n  <PID.1> 1 </PID.1>\n  <PID.5>\n  </PID.5>\n </PID>\n", "PID| 1 "),
        ("<PID><PID.19>a|b^c~d\\e&amp;f&#13;\nPV1|</PID.19></PID>", "PID" + "|" * 19 + "a\\F\\b\\S\\c\\R\\d\\E\\e\\T\\f\\X0D\\\\X0A\\PV1\\F\\"),
        ("<OBX><OBX.5>a\nb</OBX.5><OBX.2>FT</OBX.2></OBX>", "OBX||FT|||a\\.br\\b"),
        ("<NTE><NTE.3>a<escape V='.br'/>b</NTE.3></NTE>", "NTE|||a\\.br\\b"),
        ("<ORC><ORC.7>1^a&amp;b|~</ORC.7></ORC>", "ORC|||||||1^a&b\\F\\\\R\\"),
        ("<ORC><ORC.7><TQ.4><TS.1>2026</TS.1></TQ.4></ORC.7></ORC>", "ORC|||||||^^^2026"),
        ("<PV2/><ZQX><ZQX.2><ZQX.2.2>b</ZQX.2.2></ZQX.2></ZQX>", "PV2\rZQX||^b"),
    ],
)  # fmt: skip
def test_position_comes_from_names(xml, pipe):
    assert body(xml) == pipe


@pytest.mark.parametrize(
    ("xml", "code"),
    [
        ("Quillon", "misplaced-text"),
        ("<PID>Quillon</PID>", "misplaced-text"),
        ("<PID><PID.1>1</PID.1>Quillon</PID>", "misplaced-text"),
        ("<PID><PID.3.LST>Quillon</PID.3.LST></PID>", "misplaced-text"),
        ("<PID><PID.5>Quillon<XPN.2>b</XPN.2></PID.5></PID>", "misplaced-text"),
        ("<PID><PID.5><XPN.2>b</XPN.2>Quillon</PID.5></PID>", "misplaced-text"),
        ("<PID><PID.5><name>Quillon</name></PID.5></PID>", "misplaced-text"),
        ("<PID><PV1.2>Quillon</PV1.2></PID>", "misplaced-text"),
        ("<PID.5>Quillon</PID.5>", "misplaced-text"),
        ("<PID><PID.0>Quillon</PID.0></PID>", "misplaced-text"),
        ("<PID><PID.5><XPN.1>a</XPN.1><XPN.1>Quillon</XPN.1></PID.5></PID>", "misplaced-text"),
        ("<PID><PID.3><A.1><B.1><C.2>Quillon</C.2></B.1></A.1></PID.3></PID>", "misplaced-text"),
        ("<NTE><NTE.3 Verbatim='true'>Quillon|x</NTE.3></NTE>", "unsafe-verbatim"),
        ("<NTE><NTE.3 Verbatim='true'>Quillon~x</NTE.3></NTE>", "unsafe-verbatim"),
        ("<NTE><NTE.3 Verbatim='true'>Quillon\nPID</NTE.3></NTE>", "unsafe-verbatim"),
        ("<PID><PID.5><XPN.2 Verbatim='true'>a^b</XPN.2></PID.5></PID>", "unsafe-verbatim"),
        ("<NTE><NTE.3><escape V='a|b'/></NTE.3></NTE>", "unsafe-verbatim"),
        ("<NTE><NTE.3><?hl7-char 0D?></NTE.3></NTE>", "unsafe-verbatim"),
        ("<UNPARSED>PID|Quillon</UNPARSED>", "unsafe-verbatim"),
        ("<UNPARSED><?hl7-char 0B?>PID|Quillon</UNPARSED>", "unsafe-verbatim"),
        ("<UNPARSED>MSH|^~\\&amp;|</UNPARSED>", "unsafe-verbatim"),
        ("<PID><PID.5>Tom &Quillon; x</PID.5></PID>", "not-well-formed"),
        ("<PID><![CDATA[Quillon</PID>", "not-well-formed"),
        ("<PID><PID.999999999>x</PID.999999999></PID>", "too-large"),
        (f"<PID><PID.{'9' * 5000}/></PID>", "too-large"),
        ("<PID><PID.99999>x</PID.99999></PID>" * 700, "too-large"),
        ("<a>" * 200 + "</a>" * 200, "too-large"),
        ("<PID>" + "<a>" * 200 + "</a>" * 200 + "</PID>", "too-large"),
        ("<PID><PID.3>" + "<A.1>" * 900 + "x" + "</A.1>" * 900 + "</PID.3></PID>", "too-large"),
        ("<a>" * 5000 + "</a>" * 5000, "too-large"),
    ],
    ids=lambda value: value[:60],
)
def test_refusals_name_the_line_and_quote_nothing(xml, code):
    finding = refusal(xml_message(xml))
    assert (finding.code, finding.location[:6]) == (code, "line 1")
    assert "Quillon" not in str(finding)


def test_what_msh_2_cannot_express_is_refused_by_field():
    xml = xml_message("<PID><PID.19>a|b</PID.19></PID>").replace("^~\\&amp;", "^~")
    assert places([refusal(xml)]) == [("unwritable", "PID[1]-19")]


@pytest.mark.parametrize("declared", ["&gt;^~\\&amp;", "^~\\&amp;|", "^^", "", "abcd"])
def test_a_misprinted_msh_2_gives_the_standard_delimiters(declared):
    pipe, findings = gateway.translate(xml_message().replace("^~\\&amp;", declared))
    assert pipe == b"MSH|^~\\&||||||||M1\r"
    assert places(findings) == [("bad-delimiters", "MSH[1]-2")]


@pytest.mark.parametrize(
    ("declared", "codec"),
    [
        *((name, name) for name in ("ISO-8859-1", "windows-1252", "UTF-16", "UTF-32", "IBM850")),
        *(
            ("UTF-16", "utf-16-be"),
            ("UTF-16", "utf-8"),
            ("UTF-8", "utf-16"),
            ("UTF-8", "utf-8-sig"),
        ),
    ],
)
def test_any_declared_encoding(declared, codec):
    xml = f'\n<?xml version="1.0" encoding="{declared}"?>' + xml_message(
        "<NTE><NTE.3>é</NTE.3></NTE>"
    )
    assert gateway.translate(xml.encode(codec)).data.endswith("NTE|||é\r".encode())
    assert gateway.translate(xml).data.endswith("NTE|||é\r".encode())


def test_framed_documents_are_a_run_of_messages():
    xml = gateway.translate(oru()).data
    assert gateway.translate(b"\x0b%s\x1c\r" % xml * 2).data.decode() == oru() * 2


def test_runaway_entities_are_refused():
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    xml = f'<!DOCTYPE a [<!ENTITY e0 "x">{entities}]>' + xml_message(
        "<NTE><NTE.3>&e12;</NTE.3></NTE>"
    )
    assert refusal(xml).code == "too-large"
    assert gateway.translate(xml.replace("&e12;<", "&e1;<")).data.endswith(b"|xxxxxxxxxx\r")


def test_an_undefined_entity_is_never_dropped():
    notes = "<NTE><NTE.3>&nbsp;</NTE.3></NTE><NTE xmlns='relative'/>"
    assert (
        refusal('<!DOCTYPE a SYSTEM "hl7_v231.dtd">' + xml_message(notes)).code == "not-well-formed"
    )


@pytest.mark.parametrize("command", ["translate", "validate"])
@pytest.mark.parametrize(
    ("doctype", "text"),
    [
        ('SYSTEM "{}"', "x"),
        ('SYSTEM "hl7_v231.dtd" [<!ENTITY e SYSTEM "{}">]', "&e;"),
        ('SYSTEM "hl7_v231.dtd" [<!ENTITY % e SYSTEM "{}"> %e;]', "x"),
        ('SYSTEM "hl7_v231.dtd" [<!ENTITY % HL7V231-fields SYSTEM "{}">]', "x"),
        ('[<!ENTITY % e SYSTEM "file://{}"> %e;]', "x"),
    ],
)
def test_nothing_that_a_document_names_is_opened(tmp_path, command, doctype, text):
    # Opening a pipe that nobody writes to never returns, so a leak cannot pass unseen.
    os.mkfifo(trap := tmp_path / "hl7_v231.dtd")
    os.mkfifo(other := tmp_path / "other.txt")
    for named in (trap, other):
        xml = f"<!DOCTYPE ORU_R01 {doctype.format(named)}>"
        xml += xml_message(f"<NTE><NTE.3>{text}</NTE.3></NTE>")
        assert hl7gw(command, stdin=xml.encode(), cwd=tmp_path).returncode in (0, 1)


@needs_corpus
@pytest.mark.parametrize("path", corpus("lstgrp/*.xml") + corpus("v2xml/*.xml"), ids=name_of)
def test_other_people_s_xml_keeps_every_value(path):
    def texts(root):
        leaves = (each for each in root.iter("{*}*") if not re.search("(HS|MSH).2$", each.tag))
        return [text for each in leaves if (text := "".join(each.xpath("text()"))).strip()]

    pipe = gateway.translate(path.read_bytes()).data
    again = gateway.translate(pipe, "v2xml" if "v2xml" in path.parts else "lstgrp").data
    again = again.replace(b'<escape V=".br"/>', b"\n")
    assert texts(etree.fromstring(again)) == texts(etree.parse(path).getroot())
    if path.name.endswith(".hapi.xml"):
        assert by_value(pipe) == by_value((BENCH / f"{path.name[:3]}.hl7").read_bytes())
