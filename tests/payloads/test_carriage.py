import base64

import pytest
from lxml import etree

import gateway
from gateway.codec.reading import Input
from gateway.codec.settings import Settings
from gateway.payloads.carriage import find_payloads
from tests.support.hml import HML, carried, old_hml
from tests.support.messages import OBR, PID, message, obx, oru, places, xml_message

DOCUMENT = HML.replace(b"<hmlid", "<!-- é & ü -->\n  <hmlid".encode())
BASE64 = base64.b64encode(DOCUMENT).decode()
ESCAPED = DOCUMENT.decode().translate(str.maketrans({"^": "\\S\\", "&": "\\T\\", "\n": "\\.br\\"}))
PDF = "^AP^PDF^Base64^" + base64.b64encode(b"%PDF-1.4 <hml>").decode()


def found(text):
    payloads, findings = find_payloads(next(Input.of(text).raw_messages(Settings())).read())
    return [payload.data for payload in payloads], places(findings)


def cut(text, size):
    return [text[start : start + size] for start in range(0, len(text), size)]


def ed(data, encoding="Base64"):
    return f"^TEXT^XML^{encoding}^{data}"


def in_segments(values, kind="ED"):
    return message(PID, OBR, *(obx(value, kind, n) for n, value in enumerate(values, 1)))


CARRIED = {
    "base64": oru(ed(BASE64), "ED"),
    "unpadded": oru(ed(BASE64.rstrip("="), "BASE64"), "ED"),
    "escaped lines": oru(ed("\\X0D0A\\".join(cut(BASE64, 76))), "ED"),
    "real lines": oru(ed("\n".join(cut(BASE64, 76))), "ED"),
    "hex": oru(ed(DOCUMENT.hex(), "Hex"), "ED"),
    "ascii": oru(ed(ESCAPED, "A"), "ED"),
    "TX": oru(ESCAPED, "TX"),
    "FT": oru(ESCAPED, "FT"),
    "ST": oru(ESCAPED.replace("\\.br\\", "\\X0A\\"), "ST"),
    "repeats": oru("~".join(map(ed, cut(BASE64, 101))), "ED"),
    "segments": in_segments(map(ed, cut(BASE64, 7))),
    "each padded": in_segments(ed(base64.b64encode(each).decode()) for each in cut(DOCUMENT, 50)),
    "hex segments": in_segments(ed(each, "Hex") for each in cut(DOCUMENT.hex(), 33)),
    "text segments": in_segments(
        (
            each.replace("^", "\\S\\").replace("&", "\\T\\").replace("\n", "\\.br\\")
            for each in cut(DOCUMENT.decode(), 9)
        ),
        "TX",
    ),
    "a repeat a line": oru(ESCAPED.replace("\\.br\\", "~"), "TX"),
    "among others": in_segments([PDF, ed(BASE64), PDF]),
}


@pytest.mark.parametrize("form", CARRIED)
def test_a_document_is_found_by_its_content(form):
    assert found(CARRIED[form]) == ([DOCUMENT], [])


def canonical(data):
    return etree.tostring(etree.fromstring(data).getroottree(), method="c14n")


@pytest.mark.parametrize("to", ["lstgrp", "v2xml", "hapi", "mirth"])
@pytest.mark.parametrize("form", CARRIED)
def test_inline_documents_are_elements_and_read_back(form, to):
    xml = gateway.translate(CARRIED[form], to, inline_payloads=True, pretty=True).data
    assert b"DOCTYPE" not in xml
    assert etree.fromstring(xml).findtext(".//{*}OBX.5//{*}glstring").startswith("HLA-A*01:01+")
    back = gateway.translate(xml).data
    [document], findings = found(back)
    assert (canonical(document), findings) == (canonical(DOCUMENT), [])
    assert back.count(PDF.encode()) == CARRIED[form].count(PDF)


def test_a_document_without_a_namespace_stays_so_in_v2xml():
    document = b"<!-- before -->" + old_hml("") + b"<?after it?>"
    xml = gateway.translate(carried(document), "v2xml", inline_payloads=True).data
    assert etree.fromstring(xml).find(".//hml/project") is not None
    for written in (xml, xml.replace(b' xmlns=""', b"")):
        assert canonical(found(gateway.translate(written).data)[0][0]) == canonical(document)


@pytest.mark.parametrize("kind", ["ED", "TX", ""])
def test_child_xml_directly_in_obx_5(kind):
    child = DOCUMENT.decode().partition("\n")[2]
    xml = xml_message(f"<OBX><OBX.2>{kind}</OBX.2><OBX.5>\n{child}</OBX.5></OBX>")
    assert canonical(found(xml)[0][0]) == canonical(DOCUMENT)


def test_several_documents_in_one_run_and_other_encodings():
    wide = DOCUMENT.decode().replace("UTF-8", "UTF-16").encode("utf-16")
    values = [ed(base64.b64encode(each).decode()) for each in (DOCUMENT, old_hml(""), wide)]
    assert found(in_segments(values))[0] == [DOCUMENT, old_hml(""), wide]


def test_a_run_ends_with_its_order():
    first, second = cut(BASE64, 800)
    [document], _ = found(message(PID, OBR, obx(ed(first), "ED"), OBR, obx(ed(second), "ED")))
    assert document == DOCUMENT[:600]


@pytest.mark.parametrize("value", [PDF, ed(base64.b64encode(b"<html/>").decode()), ed("?!"), ""])
def test_other_attachments_pass_untouched(value):
    sent = oru(value, "ED")
    assert found(sent) == ([], [])
    assert gateway.translate(sent, inline_payloads=True) == gateway.translate(sent)


@pytest.mark.parametrize(
    "data", [BASE64[:500] + "?" + BASE64[500:], BASE64[:501], BASE64[:500] + "====" + BASE64[500:]]
)
def test_damage_is_reported_and_left_as_it_is(data):
    sent = oru(ed(data), "ED")
    assert found(sent)[1] == [("payload-damaged", "OBX[1]-5")]
    xml, findings = gateway.translate(sent, inline_payloads=True)
    assert (xml, places(findings)) == (gateway.translate(sent).data, [("not-inlined", "OBX[1]-5")])


def test_what_is_announced_as_hml_must_be_hml():
    sent = message(PID, OBR, obx(ed(BASE64[3:]), "ED", code="HML^Typing^L"))
    assert found(sent)[1][0] == ("payload-damaged", "OBX[1]-5")
