"""Every answer is in the sender's dialect."""

import pytest
from lxml import etree

import gateway
from tests.support import hl7gw, wait_for
from tests.support.hml import HML
from tests.support.messages import OBR, PID, message, obx, oru
from tests.support.peers import ack, msa

QUERY = "QRD|20260102|R|I|Q1|||1^RD|K7|DEM|x"
ANSWER = message("MSA|AA|M1", QUERY, PID, "PV1|1|I", "NTE|1||a\\S\\b", kind="ADR^A19")
DIALECTS = [("lstgrp", True), ("lstgrp", False), ("v2xml", True), ("hapi", True), ("mirth", True)]


def test_acks_naks_and_answers_to_what_is_cut_short(serve):
    running = serve(strict=True)
    for to, doctype in DIALECTS:
        good, bad = (
            gateway.translate(oru(value, "ST", control_id=to), to, doctype=doctype).data
            for value in ("a", "\\H\\")
        )
        bad = bad.replace(b"OBR", b"OBZ")
        for sent, code in ((good, "AA"), (bad, "AE"), (good[:-30], "AR")):
            reply = running.ask(sent)
            pipe = gateway.translate(reply).data
            assert msa(pipe) == (code, to)
            assert reply == gateway.translate(pipe, to, doctype=doctype).data or to == "mirth"
            assert (b"<HL7Message>" in reply) == (to == "mirth")


def test_a_relayed_answer(serve, receive):
    running = serve(mode="relay", destination=receive(lambda data: ANSWER).url)
    for to, doctype in DIALECTS:
        request = gateway.translate(message(QUERY, kind="QRY^A19"), to, doctype=doctype).data
        assert running.ask(request) == gateway.translate(ANSWER, to, doctype=doctype).data


def test_hapi_s_xml_without_its_namespace_is_answered_as_hapi_s(serve):
    xml = gateway.translate(oru(), "hapi").data.replace(b' xmlns="urn:hl7-org:v2xml"', b"")
    assert b"?><ACK xmlns=" in serve().ask(xml)


def test_no_doctype(serve):
    running, sent = serve(doctype=False), oru("a&b")
    assert b"DOCTYPE" not in running.ask(gateway.translate(sent).data)
    running.ask(sent)
    written = hl7gw("translate", "--no-doctype", stdin=sent.encode()).stdout
    assert running.delivered(2)[1] == written == gateway.translate(sent, doctype=False).data
    assert etree.fromstring(written).getroottree().docinfo.doctype == ""


@pytest.mark.parametrize(("connection", "count"), [("keep", 1), ("per-message", 3)])
def test_a_connection_for_each_message(serve, receive, connection, count):
    receiver = receive(
        lambda data: (
            gateway.translate(ack(oru(control_id=len(receiver.received)).encode()), "mirth").data
        )
    )
    running = serve(destination=receiver.url, to="mirth", connection=connection)
    for number in (1, 2, 3):
        running.ask(oru(control_id=number))
    wait_for(lambda: len(running.events("delivered")) == 3)
    assert len(receiver.connections) == count
    wait_for(
        lambda: sum(each.fileno() < 0 for each in receiver.connections) == count - (count == 1)
    )


def test_a_nak_says_what_to_use_instead(serve):
    running = serve(strict=True)
    assert b"hl7gw hml wrap" in running.ask(HML)
    later = message(PID, OBR, obx("a"), "SPM|1|||BLD", version="2.5.1")
    assert (
        b"MSA|AE|M1|MSH[1]-12: lstgrp holds 2.5.1 to 2.3.1; use the dialect v2xml or hapi\r"
        in running.ask(later)
    )
    assert b"dialect" not in running.ask(oru("a&b", version="2.5.1"))
    assert gateway.translate(later, "v2xml", strict=True).findings == []
