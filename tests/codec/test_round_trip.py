"""The two promises, on real feeds and on messages damaged in the ways that real feeds are."""

import random
import re
import runpy
from xml.sax.saxutils import escape

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

import gateway
from tests.support import BENCH, CORPUS, EDGE, corpus, name_of, needs_corpus
from tests.support.by_value import by_value
from tests.support.damage import PIECES, damaged
from tests.support.messages import message, oru, xml_message

DIALECTS = ("lstgrp", "v2xml", "hapi", "mirth")


def round_trip(dtds, sent, to, pretty=False):
    xml = gateway.translate(sent, to, pretty=pretty).data
    if b"<!DOCTYPE" in xml:
        dtds.check(xml)
    back = gateway.translate(xml).data
    assert by_value(back) == by_value(sent)
    return back


@pytest.mark.parametrize("to", DIALECTS)
@pytest.mark.parametrize("path", [*sorted(EDGE.iterdir()), *sorted(BENCH.iterdir())], ids=name_of)
def test_known_faults(dtds, path, to):
    for pretty in (False, True):
        round_trip(dtds, path.read_bytes(), to, pretty)


@needs_corpus
@pytest.mark.parametrize("path", corpus("pipe/*"), ids=name_of)
@pytest.mark.slow
def test_real_feeds(dtds, path):
    judge = runpy.run_path(str(CORPUS.parent / "tools" / "same_message.py"))["difference"]
    sent = path.read_bytes()
    for to in DIALECTS:
        assert judge(sent, round_trip(dtds, sent, to)) is None
    messages = re.findall(rb"(?ms)^MSH.*?(?=^(?:MSH|[BF][HT]S)|\Z)", sent.replace(b"\r", b"\n"))
    for one in messages[:12] if len(messages) > 1 else ():
        round_trip(dtds, one, "lstgrp")


def test_the_comparison_can_fail():
    assert by_value(oru("a\\T\\b^^")) == by_value(oru("a\\X26\\b").replace("\r", "|\r\n"))
    different = ("a&b", "a\\T\\b", "a\\T\\b ", "a~b", "a^b", "\\H\\", "\\E\\H\\E\\", '""', "")
    assert len({str(by_value(oru(value))) for value in different}) == len(different)


@pytest.mark.parametrize("seed", range(20))
def test_damaged_messages(dtds, seed):
    rng = random.Random(seed)
    for number in range(8):
        sent = damaged(rng)
        for to in DIALECTS:
            round_trip(dtds, sent, to, pretty=number == 0)


XML_TEXT = st.lists(
    st.sampled_from([*PIECES, "\r", "\n", "\r\n", "\rPID|x"]) | st.text(max_size=3), min_size=1
).map(lambda parts: re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "", "".join(parts)) + "x")


@settings(max_examples=150)
@given(text=XML_TEXT, to=st.sampled_from(DIALECTS))
def test_any_text_survives_xml_to_pipe_to_xml(text, to):
    value = escape(text, {"\r": "&#13;"})
    body = (
        f"<PID><PID.5><XPN.2>{value}</XPN.2></PID.5><PID.19>{value}</PID.19></PID>"
        f"<NTE><NTE.3>{value}</NTE.3></NTE><ZQX><ZQX.1><ZQX.1.2>{value}</ZQX.1.2></ZQX.1></ZQX>"
    )
    pipe = gateway.translate(xml_message(body)).data
    assert [line[:3] for line in pipe.splitlines()] == [b"MSH", b"PID", b"NTE", b"ZQX"]
    if to in ("hapi", "mirth"):
        assert by_value(gateway.translate(gateway.translate(pipe, to).data).data) == by_value(pipe)
        return
    again = gateway.translate(pipe, to).data.replace(b'<escape V=".br"/>', b"\n")
    for name in ("XPN.2", "PID.19", "NTE.3", "ZQX.1.2"):
        assert etree.fromstring(again).findtext(f".//{{*}}{name}") == text


@settings(max_examples=300)
@given(data=st.binary(max_size=60), start=st.sampled_from([b"", b"<", b"MSH|", message().encode()]))
def test_any_bytes_are_translated_or_refused(data, start):
    try:
        findings, output = [], gateway.translate(start + data).data
    except gateway.TranslationError as error:
        findings, output = error.findings, b""
    assert output or findings[-1].location
