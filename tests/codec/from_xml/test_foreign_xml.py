"""XML that is not ours is read as it was meant, or refused with the cause."""

from xml.sax.saxutils import escape

import pytest

import gateway
from gateway import pipeline
from gateway.codec import Settings
from tests.support import CASES
from tests.support.messages import message, oru, xml_message

SENT = oru("a\\S\\b")
OURS = gateway.translate(SENT, "v2xml").data.decode().partition("\n")[2]


def case(name):
    return (CASES / "engines" / name).read_bytes()


def in_pieces(data, size):
    chunks = (data[start : start + size] for start in range(0, len(data), size))
    results = [*pipeline.run(chunks, pipeline.Plan(Settings()))]
    return b"".join(each.data for each in results), [f for each in results for f in each.findings]


@pytest.mark.parametrize(
    ("name", "ending", "left_out"),
    [
        ("mirth-escapes.xml", "N1^Moss \\T\\ Reed||top\\.br\\low|10\\S\\9/L|||||F", None),
        ("mirth-no-subcomponents.xml", "K7^^^N&1.2&ISO||Quillon\rOBR||||N1", None),
        ("soap-header.xml", "PID|||K7||Quillon\rOBR||||N1", "Envelope/Header/Action"),
        ("oracle-properties.xml", "PID|||K7||Quillon\rOBR||||N1", "Internal-Properties"),
        ("soap-cdata-pipe.xml", "2.3.1\rPID|||K7||Quillon^Bree\rOBR|1|||N1", "hl7Message"),
        ("v2xml-empty-pretty.xml", "2.4\rPID|||K7", None),
    ],
)
def test_it_is_read(name, ending, left_out):
    pipe, findings = gateway.translate(case(name))
    assert pipe.decode().endswith(f"{ending}\r")
    assert [(each.severity, left_out in each.message) for each in findings] == [
        ("info", True)
    ] * bool(left_out)
    for size in (7, 300):
        assert in_pieces(case(name), size) == (pipe, findings)


@pytest.mark.parametrize(
    "wrapper",
    [
        "<E><Header><URL>u</URL><PID>4711</PID><UID><x/></UID></Header><Body>{}</Body></E>",
        "<E><Body>{}</Body><Trailer><SIG>s</SIG></Trailer>more</E>",
        f"<export><raw>{escape(SENT)}</raw><transformed>{{}}</transformed></export>",
    ],
)
@pytest.mark.parametrize("size", [9, 10**6])
def test_nothing_round_a_message_gets_into_it(wrapper, size):
    pipe, findings = in_pieces(wrapper.format(OURS).encode(), size)
    assert (pipe.decode(), [each.code for each in findings]) == (SENT, ["xml-left-out"])


@pytest.mark.parametrize("text", [escape(SENT), f"\n  {escape(OURS)}", f"<![CDATA[{OURS}]]>"])
def test_a_message_may_be_an_element_s_text(text):
    assert (
        gateway.translate(f"<E><id>7</id><a>{text}</a><a>{text}</a></E>").data.decode() == SENT * 2
    )


@pytest.mark.parametrize(
    ("xml", "words"),
    [
        (case("biztalk-header.xml"), "<MSH.2_EncodingCharacters> .* BizTalk's XML, which is not read"),
        ("<ORU_R01_25_GLO_DEF><PID_Patient><PID_1_SetId>1</PID_1_SetId></PID_Patient></ORU_R01_25_GLO_DEF>", "BizTalk"),
        (f"<E><h>{xml_message()}</h><body><PID_5_Name>Quillon</PID_5_Name></body></E>", "BizTalk"),
        (case("values-in-attributes.xml"), "attribute value of <CX.1>"),
        (xml_message("<PID PID.5='Quillon'><PID.1>1</PID.1></PID>"), "attribute PID.5 of <PID>"),
        (xml_message("<Segment id='PID' family='Quillon'/>"), "attribute id of <Segment>"),
        (xml_message("<Patient><Name>Quillon</Name></Patient>"), "<Name>"),
        ("<Envelope><Body><Fault>Quillon</Fault></Body></Envelope>", "<Envelope> holds no HL7"),
    ],
)  # fmt: skip
def test_a_refusal_names_the_element(xml, words):
    with pytest.raises(gateway.TranslationError, match=words) as raised:
        gateway.translate(xml)
    assert "Quillon" not in str(raised.value.findings)


def test_an_attribute_beside_a_value_is_reported_every_time():
    xml = xml_message("<NTE><NTE.3 lang='en' LongName='x'>a</NTE.3><NTE.4 name='Type'/></NTE>")
    for _ in range(2):
        pipe, findings = gateway.translate(xml)
        assert (pipe.endswith(b"NTE|||a\r"), [each.message.split()[2] for each in findings]) == (
            True,
            ["lang", "name"],
        )


@pytest.mark.parametrize("to", ["lstgrp", "v2xml", "hapi", "mirth"])
@pytest.mark.parametrize(
    "value", [" ", "\\X0A\\", "\\X0A\\    ", "\\.br\\", "\\.br\\\t", "\\X0D0A\\  "]
)
def test_our_own_white_space_comes_back(to, value):
    sent = message(f"NTE|{value}|{value}|{value}|x")
    for pretty in (False, True):
        back = gateway.translate(gateway.translate(sent, to, pretty=pretty).data).data.decode()
        assert back.replace("\\X0D\\\\X0A\\", "\\X0D0A\\") == sent


def test_empty_elements_of_a_document_with_no_indentation():
    xml = xml_message("<PID><PID.1></PID.1><PID.8>F</PID.8></PID>").replace("><", ">\n<")
    assert gateway.translate(xml).data.endswith(b"\rPID||||||||F\r")
