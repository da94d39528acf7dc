"""The second byte of a character can be that of a delimiter. No field may shift for it."""

import pytest
from lxml import etree

import gateway
from tests.support import CASES
from tests.support.messages import OBR, message, oru

# Each has a character with the byte of |, ^, ~ or \.
NAMES = {"gbk": "王東", "cp950": "許會", "cp932": "髙ポ表", "iso2022_jp": "日本万"}


def patient(name, label=""):
    return message(f"PID|||K7||{name}^{name}||19800102|F", OBR, charset=label)


def name_and_birth(data, **options):
    root = etree.fromstring(gateway.translate(data, **options).data)
    return root.findtext(".//XPN.2"), root.findtext(".//PID.7")


@pytest.mark.parametrize(
    ("labels", "codec", "name"),
    [
        (("GBK", "GB2312", "GB 2312", "CP936", "GB18030"), "gbk", NAMES["gbk"]),
        (("BIG5", "BIG-5", "CP950"), "cp950", NAMES["cp950"] + "碁€"),
        (("Shift_JIS", "SJIS", "Windows-31J", "ISO IR14"), "cp932", NAMES["cp932"] + "①"),
        (("KS X 1001", "EUC-KR", "KS_C_5601-1987", "CP949"), "cp949", "김똠햏"),
        (("EUC-JP",), "euc_jp", "山田"),
    ],
)
def test_labels_that_analysers_send(labels, codec, name):
    for label in labels:
        sent = patient(name, label).encode(codec)
        assert name_and_birth(sent) == (name, "19800102")
        assert gateway.translate(gateway.translate(sent).data).data == sent


@pytest.mark.parametrize("label", ["", "ASCII", "UNICODE", "UNICODE UTF-8", "KLINGON"])
@pytest.mark.parametrize("codec", NAMES)
def test_without_the_right_label_it_is_decoded_or_refused(label, codec):
    sent = patient(NAMES[codec], label).encode(codec)
    if codec != "iso2022_jp":
        with pytest.raises(gateway.TranslationError, match="--charset"):
            gateway.translate(sent)
    option = None if codec == "iso2022_jp" else codec
    assert name_and_birth(sent, charset=option) == (NAMES[codec], "19800102")


@pytest.mark.parametrize("name", ["José", "Åsé", "Ø", "Zoë", "GARÇÃO", "Þórð", "Groß", "5 µ"])
def test_latin_names_are_not_taken_for_it(name):
    assert name_and_birth(patient(name).encode("cp1252")) == (name, "19800102")


@pytest.mark.parametrize(
    ("name", "option", "texts"),
    [
        ("gbk-label.hl7", None, ["<PID.7>19800102<", ">明<"]),
        ("jp-one-circled-digit.hl7", None, [">日本<", ">花<", ">①<"]),
        ("jp-ir14-roman.hl7", None, [">山田<", ">YAMADA<"]),
        ("unicode-but-gbk.hl7", "gbk", [">测试<", ">样本<"]),
        ("sjis-cp932.hl7", "cp932", [">髙①<"]),
        ("shift-jis.xml", None, [">^~\\&amp;<"]),
    ],
)
def test_cases(name, option, texts):
    xml = gateway.translate((CASES / "input" / name).read_bytes(), "lstgrp", charset=option).data
    assert [text for text in texts if text not in xml.decode()] == []


@pytest.mark.parametrize("byte", [b"\x80", b"\xa0", b"\xff"])
def test_half_a_character_at_the_end_of_the_header(byte):
    findings = gateway.translate(oru().encode().replace(b"2.3.1", b"2.3.1|" + byte)).findings
    assert "charset-guessed" in [each.code for each in findings]


def test_a_yen_sign_does_not_become_an_escape_character():
    xml = gateway.translate(oru("x", charset="Shift_JIS")).data.replace(b">x<", ">¥<".encode())
    with pytest.raises(gateway.TranslationError, match=r"OBX\[1\]-5"):
        gateway.translate(xml)
