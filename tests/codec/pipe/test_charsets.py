import pytest

import gateway
from tests.support.messages import oru, places, xml_message


def codes(findings):
    return [finding.code for finding in findings]


@pytest.mark.parametrize(
    ("label", "codec", "text"),
    [
        *(
            (label, "latin-1", "Brøvik")
            for label in ("8859/1", "ISO-8859-1", "latin1", "ISO IR100")
        ),
        *((label, "utf-8", "Žumbë 中") for label in ("UNICODE UTF-8", "UNICODE", "utf8", "UTF-8 ")),
        ("8859/2", "iso8859-2", "Łódź"),
        ("8859/3", "iso8859-3", "Ħamrun"),
        ("8859/4", "iso8859-4", "Rīga"),
        ("8859/5", "iso8859-5", "Київ"),
        ("8859/6", "iso8859-6", "سلام"),
        ("8859/7", "iso8859-7", "Αθήνα"),
        ("8859/8", "iso8859-8", "שלום"),
        ("8859/9", "iso8859-9", "İğne"),
        ("8859/15", "iso8859-15", "5 €"),
        ("Windows-1252", "cp1252", "5 €"),
        ("ISO IR14", "shift_jis", "ﾔﾏﾀﾞ"),
        # The bytes of these hold |, ^, ~, \ and &.
        ("~ISO IR87", "iso2022_jp", "日本万須宮あう"),
        ("ISO IR6~ISO IR87~ISO IR159", "iso2022_jp_1", "日丂"),
        ("BIG-5", "big5", "四功院"),
        ("GB 18030-2000", "gb18030", "億衆"),
    ],
)
def test_bytes_are_read_and_written_by_msh_18(label, codec, text):
    sent = oru(text, charset=label).replace("FERNLAB", text).encode(codec)
    xml, findings = gateway.translate(sent)
    assert (xml.decode().count(f">{text}<"), findings) == (2, [])
    assert gateway.translate(xml) == (sent, [])


@pytest.mark.parametrize(
    ("label", "codec", "option", "found"),
    [
        ("", "utf-8", None, []),
        ("", "cp1252", None, ["charset-guessed"]),
        ("", "cp850", "cp850", []),
        ("8859/1", "latin-1", "cp850", []),
        ("ASCII", "utf-8", None, ["charset-mismatch"]),
        ("ASCII", "cp850", "cp850", ["charset-mismatch"]),
        ("KLINGON", "utf-8", None, ["unknown-charset"]),
        ("UNICODE UTF-8", "cp1252", None, ["charset-mismatch"]),
    ],
)
def test_labels_that_are_absent_or_wrong(label, codec, option, found):
    xml, findings = gateway.translate(oru("Åsé", charset=label).encode(codec), charset=option)
    assert (">Åsé<" in xml.decode(), codes(findings)) == (True, found)
    assert "Åsé".encode(codec if option else "utf-8") in gateway.translate(xml, charset=option).data


@pytest.mark.parametrize("value", ["é".encode(), b"\x93quoted\x94"])
def test_a_suspect_latin_1_label_is_obeyed_and_reported(value):
    sent = oru("@", charset="8859/1").encode().replace(b"@", value)
    xml, findings = gateway.translate(sent)
    assert codes(findings) == ["charset-mismatch"]
    assert gateway.translate(xml).data == sent


def test_bytes_that_could_not_come_back_are_refused():
    with pytest.raises(
        gateway.TranslationError, match=r"byte \d+ of the message does not fit iso8859-3"
    ):
        gateway.translate(oru("¥", charset="8859/3").encode("latin-1"))


def test_hex_escapes_are_in_the_message_s_set():
    assert ">ą<" in gateway.translate(oru("\\XB1\\", charset="8859/2").encode()).data.decode()


def test_a_character_that_the_set_lacks_names_its_field():
    body = "<PID/><PID><PID.5><XPN.1>Łoś</XPN.1></PID.5></PID>"
    with pytest.raises(gateway.TranslationError) as raised:
        gateway.translate(xml_message(body, "<MSH.18>8859/1</MSH.18>"))
    assert places(raised.value.findings) == [("charset-too-small", "PID[2]-5")]


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r", "\n", "\r\n", "\r\n \r\n"])
@pytest.mark.parametrize("frame", ["{}", "\x0b{}\x1c\r", "\n\n{}\n\n"])
def test_how_a_file_was_saved_makes_no_difference(codec, line_end, frame):
    text = oru("Åse", charset="8859/1")
    saved = frame.format(text.replace("\r", line_end)).encode(codec)
    assert gateway.translate(saved) == gateway.translate(text.encode("latin-1"))


def test_a_utf_16_label():
    sent = oru("中", charset="UNICODE UTF-16").encode("utf-16")
    assert gateway.translate(gateway.translate(sent).data).data == sent


@pytest.mark.parametrize("name", ["nonsense", "rot13", "utf-7", "hex", "cp037"])
def test_a_wrong_charset_argument(name):
    with pytest.raises(ValueError, match="unknown character set"):
        gateway.translate(oru(), charset=name)
