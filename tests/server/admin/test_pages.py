import html
import re

import pytest

import gateway as library
from gateway.codec.settings import Settings
from gateway.server.admin.views.message_view import view_stored
from tests.support import EDGE, EXAMPLES, name_of
from tests.support.console import call
from tests.support.gateway import ADMIN
from tests.support.messages import OBR, PID, message, obx, oru


def test_searching_and_paging(serve):
    gateway = serve(ADMIN)
    with gateway.connect() as peer:
        peer.ask("".join(oru(control_id=f"B{n}") for n in range(59)))
        peer.ask(message("EVN|A01", "PID|1||Z9", kind="ADT^A01"))
        peer.ask("no HL7")

    def found(**terms):
        return call(gateway, call(gateway, "/messages", terms).headers["Location"])

    first = found(patient_id="K7")
    older = html.unescape(re.search(r'href="(.*)" rel="next"', first.text)[1])
    assert "K7" not in older
    assert first.ids + call(gateway, older).ids == list(range(60, 1, -1))
    assert found(message_type="adt").ids == found(patient_id=" Z9 ").ids == [61]
    assert found(control_id="B7").ids == [9]
    assert found(state="refused", route="lab", since="2020-01-01T00:00").ids == [62]
    assert found(until="2020-01-01T00:00").ids == found(route="' OR ''='").ids == []
    for query in (
        "since=soon",
        "after=x",
        "after=nan_1",
        "search=gone",
        "patient_id=K7",
        "stat=dead",
    ):
        assert call(gateway, f"/messages?{query}").status == 400, query
    assert [call(gateway, f"/messages/{n}").status for n in (1, 62, 63, 10**30)] == [
        200,
        200,
        404,
        404,
    ]
    assert "its state is refused" in call(gateway, "/messages/62/retry", {}).text


def test_a_route_without_a_queue_shows_its_rate(serve):
    gateway = serve(ADMIN, mode="reply")
    gateway.ask(oru())
    assert "1 in the last hour" in call(gateway, "/").text


def test_a_large_message_gives_a_small_page(serve):
    gateway = serve(ADMIN)
    sent = message(PID, OBR, *[obx("a line " * 100)] * 5000, "PID|2|a~b|K8||Last").encode()
    gateway.ask(sent)
    page = call(gateway, "/messages/1").text
    assert len(page) < 2_000_000
    assert 'href="#m1-PID-2-2"' in page
    assert "4,703 more segments" in page
    assert call(gateway, "/messages/1/original").body == sent


def test_pasted_documents(serve):
    gateway = serve(ADMIN)
    for text, shown in {
        (EXAMPLES / "typing.hml").read_text(): "Typing result",
        library.translate(oru("é")).data.decode(): "Note^L|1|é|",
        "hello": "not-hl7",
        "<ORU_R01><MSH>": "not-well-formed",
        oru() + oru("\\Q"): 'href="#m2-OBX-1-5"',
        oru("a\u202eb"): "a⟨202E⟩b",
    }.items():
        assert shown in call(gateway, "/translate", {"message": text}).text


@pytest.mark.parametrize("codec", ["latin-1", "utf-8", "utf-16"])
def test_text_is_shown_as_the_gateway_read_it(codec):
    for text in (
        oru("Süß"),
        library.translate(oru("Süß"))
        .data.decode()
        .replace("UTF-8", codec.replace("latin-1", "ISO-8859-1")),
    ):
        assert view_stored(text.encode(codec), b"", [], Settings()).count("Süß") == 2


@pytest.mark.parametrize("path", sorted(EDGE.iterdir()), ids=name_of)
def test_odd_messages_can_be_shown_even_when_cut_short(path):
    data = path.read_bytes()
    for size in (0, 5, len(data) // 2):
        assert 'id="original"' in view_stored(data[:size], data[size:], [], Settings())
    assert "MSH-10" in view_stored(data, b"", [], Settings())
