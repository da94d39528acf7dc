"""Several messages, streaming and limits."""

import pickle
import tracemalloc

import pytest
from lxml import etree

import gateway
from gateway import pipeline
from gateway.codec import Settings
from tests.support.messages import OBR, PID, message, obx, oru, places, xml_message

ACK = message("MSA|AA|1", kind="ACK")
BATCH = f"FHS|^~\\&\rBHS|^~\\&\r{oru('é')}{ACK}BTS|2\rBHS|^~\\&\r{oru()}BTS|1\rFTS|2\r"


def streamed(data, size, to, **settings):
    chunks = (data[start : start + size] for start in range(0, len(data), size))
    plan = pipeline.Plan(Settings(**settings), to=to)
    results = list(pipeline.as_one_document(pipeline.run(chunks, plan)))
    findings = [finding for result in results for finding in result.findings]
    return b"".join(result.data for result in results), findings


@pytest.mark.parametrize("to", ["lstgrp", "v2xml"])
def test_a_batch_is_one_document(to):
    xml, findings = gateway.translate(BATCH, to)
    root = etree.fromstring(xml)
    names = " ".join(etree.QName(child).localname for child in [root, *root])
    assert names == "BATCH FHS BHS ORU_R01 ACK BTS BHS ORU_R01 BTS FTS"
    assert (b"DOCTYPE" in xml, findings) == (False, [])
    assert gateway.translate(xml) == (BATCH.encode(), [])


@pytest.mark.parametrize("to", ["hapi", "mirth"])
@pytest.mark.parametrize("size", [3, 10**6])
def test_a_batch_comes_back_from_an_engine_s_dialect(to, size):
    sent = BATCH.replace("BTS|2", "BTS|2|a\\X41\\").replace("MSA|AA|1", "MSA|AA|1\\X41\\").encode()
    assert streamed(gateway.translate(sent, to).data, size, "pipe") == (sent, [])


@pytest.mark.parametrize("size", [1, 2, 3, 7, 19, 20, 21, 100, 1000])
def test_chunks_make_no_difference(size):
    text = BATCH.replace("MSA|AA|1\r", "stray\rMSA|AA|1\rstray\r")
    xml, findings = gateway.translate(text, pretty=True)
    assert ("stray-line", "message 2 at line 7, line 8") in places(findings)
    for codec in ("utf-8", "utf-16"):
        saved = text.replace("\r", "\r\n").encode(codec)
        assert streamed(saved, size, "lstgrp", pretty=True) == (xml, findings)
    assert streamed(xml, size, "pipe") == (text.encode(), [])
    frames = f"\x0b{oru()[:-1]}\x1c\x0b{oru()}\x1c\r\ufeff{oru()}".encode()
    assert streamed(frames, size, "pipe") == (oru().encode() * 3, [])


@pytest.mark.parametrize("size", [5, 10**6])
@pytest.mark.parametrize(
    "bad", ["<PID><PID.1>2</PID.1></PID>", "<ADT_A01><PID/></ADT_A01>", "text"]
)
def test_in_a_batch_nothing_runs_into_the_message_before(size, bad):
    xml = f"<BATCH>{xml_message()}{bad}{xml_message()}</BATCH>".encode()
    pipe, findings = streamed(xml, size, "pipe")
    assert pipe == b"MSH|^~\\&||||||||M1\r" * 2
    assert [finding.severity for finding in findings] == ["error"]


def test_wrong_counts_are_findings():
    findings = gateway.translate(BATCH.replace("BTS|2", "BTS|3").replace("FTS|2", "FTS|1")).findings
    assert places(findings) == [
        ("wrong-count", "line 9, BTS[1]-1"),
        ("wrong-count", "line 16, FTS[1]-1"),
    ]


def test_python_callers_cannot_miss_a_bad_message():
    with pytest.raises(gateway.TranslationError, match="message 2 at line 5") as raised:
        gateway.translate(oru() + oru("a&b") + oru(), strict=True)
    error = pickle.loads(pickle.dumps(raised.value))
    assert gateway.translate(error.partial).data.decode() == oru() * 2


@pytest.mark.parametrize("data", [b"", b" \r\n", b"hello", b"PID|1", b"<a/>", b"<a><PID/></a>"])
def test_what_is_not_hl7(data):
    with pytest.raises(gateway.TranslationError, match="not-hl7"):
        gateway.translate(data)


@pytest.mark.parametrize("size", [50, 10**6])
def test_a_message_over_the_limit_fails_alone(size):
    data = (oru() + oru("x\rNTE|" * 300) + oru("a&b")).encode()
    pipe, findings = streamed(data, size, "lstgrp", max_size=1000)
    assert places(findings) == [
        ("too-large", "message 2 at line 5, line 5"),
        ("unescaped-delimiter", "message 3 at line 309, OBX[1]-5"),
    ]
    assert pipe.count(b"<ORU_R01>") == 2


@pytest.mark.slow
def test_one_field_may_fill_the_limit():
    limit = 64 * 2**20
    sent = oru("x" * (limit - len(oru("")))).encode()
    xml = gateway.translate(sent).data
    assert gateway.translate(xml).data == sent
    for larger in (sent.replace(b"|x", b"|xx", 1), xml.replace(b">x", b">xx", 1)):
        with pytest.raises(gateway.TranslationError, match="limit of 64 MB"):
            gateway.translate(larger)


def test_too_many_parts_are_refused_in_pipe_too():
    for sent in (oru("^" * 100_000 + "x", "NA"), message("ZQX" + "|" * 100_001 + "x")):
        with pytest.raises(gateway.TranslationError, match="100,000"):
            gateway.translate(sent)
    most = message("ZQX" + "|" * 100_000 + "^" * 99_999 + "x" + "^" * 5).encode()
    assert gateway.translate(gateway.translate(most).data).data == most.replace(b"x^^^^^", b"x")


LARGE = {
    "segments": lambda n: message(PID, OBR, *[obx("4", "NM")] * n),
    "repeats": lambda n: oru("~".join(["A^B"] * n), "CE"),
    "unexpected": lambda n: message(PID, OBR, *["ZQX|1", "AL1|1||x"] * (n // 2)),
}


@pytest.mark.parametrize("shape", LARGE)
def test_memory_is_linear(shape):
    def peak(count):
        sent = LARGE[shape](count).encode()
        tracemalloc.start()
        back = gateway.translate(gateway.translate(sent).data).data
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert back == sent
        return most

    peak(10)
    assert peak(10_000) < 13 * peak(1_000)
