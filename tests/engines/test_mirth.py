"""The dialect `mirth`, beside what Mirth Connect's default serialiser wrote."""

import pytest
from lxml import etree

import gateway
from tests.support import name_of, needs_corpus
from tests.support.by_value import by_value
from tests.support.engines import MESSAGES, recorded
from tests.support.messages import message, msh, oru, places


def elements(xml):
    return [(each.tag, each.text or "", len(each)) for each in etree.fromstring(xml).iter()]


def in_mirth_s(body, root="HL7Message"):
    header = "<MSH.1>|</MSH.1><MSH.2>^~\\&amp;</MSH.2><MSH.9><MSH.9.1>ACK</MSH.9.1></MSH.9>"
    return f"<{root}><MSH>{header}</MSH>{body}</{root}>"


@needs_corpus
@pytest.mark.parametrize("path", MESSAGES, ids=name_of)
def test_the_public_messages(path):
    sent, theirs = path.read_bytes(), recorded("mirth", path)
    ours = gateway.translate(sent, "mirth").data
    assert elements(ours) == elements(theirs)
    assert by_value(gateway.translate(ours).data) == by_value(sent)
    # Mirth trims a message.
    assert by_value(gateway.translate(theirs).data) == by_value(sent.rstrip())


@pytest.mark.parametrize(
    ("segment", "xml"),
    [
        ("PV1||I|", "<PV1><PV1.1/><PV1.2><PV1.2.1>I</PV1.2.1></PV1.2><PV1.3/></PV1>"),
        ("ZQX|~^a&", "<ZQX.1/><ZQX.1><ZQX.1.1/><ZQX.1.2><ZQX.1.2.1>a</ZQX.1.2.1><ZQX.1.2.2/></ZQX.1.2></ZQX.1>"),
        ("NTE|a\\S\\é\\.br\\<", "<NTE.1.1>a\\S\\&#233;\\.br\\&lt;</NTE.1.1>"),
        ("NTE|a\x0c", "<NTE.1.1>a\\X0C\\</NTE.1.1>"),
        ("NTE|a \t", '<NTE.1.1 Trimmed=" &#9;">a</NTE.1.1>'),
        ("NTE|a|| ", '<NTE.2/><NTE.3 Trimmed=" "/></NTE>'),
        ("zLocal|a", "<zLocal><zLocal.1><zLocal.1.1>a<"),
        ("and so <on>", '<UNPARSED Verbatim="true">and so &lt;on&gt;</UNPARSED>'),
    ],
)  # fmt: skip
@pytest.mark.parametrize("pretty", [False, True])
def test_names_and_text(segment, xml, pretty):
    sent = message(segment)
    assert xml in gateway.translate(sent, "mirth").data.decode()
    written = gateway.translate(sent, "mirth", pretty=pretty).data
    assert by_value(gateway.translate(written).data) == by_value(sent)


def test_a_truncation_character_comes_back():
    sent = oru().replace("&", "&#", 1).encode()
    xml = gateway.translate(sent, "mirth").data
    assert (etree.fromstring(xml).findtext("MSH/MSH.2"), gateway.translate(xml).data) == (
        "^~\\&",
        sent,
    )


@pytest.mark.parametrize("root", ["HL7Message", "Renamed"])
@pytest.mark.parametrize(
    ("body", "pipe"),
    [
        ("<NTE><NTE.3>a^b~c\\S\\d</NTE.3></NTE>", "NTE|||a^b~c\\S\\d"),
        ("<NTE><NTE.3><NTE.3.1>a|b\nPID|</NTE.3.1></NTE.3></NTE>", "NTE|||a\\F\\b\\X0A\\PID\\F\\"),
    ],
)
def test_a_script_s_text_is_pipe_text_but_stays_in_its_field(root, body, pipe):
    assert gateway.translate(in_mirth_s(body, root)).data.decode().split("\r")[1:] == [pipe, ""]


def test_another_program_s_hl7message_is_not_taken_for_mirth_s():
    xml = gateway.translate(oru("a\\S\\b"), doctype=False).data.replace(b"ORU_R01>", b"HL7Message>")
    assert gateway.translate(xml).data.decode() == oru("a\\S\\b")


def test_a_whole_batch_in_one_root_is_read_message_by_message():
    one = in_mirth_s("<NTE><NTE.1><NTE.1.1>a\\T\\</NTE.1.1></NTE.1></NTE>")[12:-13]
    xml = f"<HL7Message>{one}{one}<BTS><BTS.1><BTS.1.1>2</BTS.1.1></BTS.1></BTS></HL7Message>"
    assert gateway.translate(xml).data == b"MSH|^~\\&|||||||ACK\rNTE|a\\T\\\r" * 2 + b"BTS|2\r"


def test_strict_holds_a_message_to_its_own_version():
    assert gateway.translate(oru(version="2.5.1") + "SPM|1|||BLD\r", "mirth", strict=True).data
    with pytest.raises(gateway.TranslationError) as raised:
        gateway.translate(f"{msh()}\rPID|1||K7||Q\r", "mirth", strict=True)
    assert places(raised.value.findings) == [("missing-segment", "PID[1]")]
