import pytest
from lxml import etree

import gateway
from tests.support import wait_for
from tests.support.messages import OBR, PID, message, oru
from tests.support.peers import msa

PROBE = oru(control_id="probe")


def replies_to(peer, data):
    """All of them: the answer to a later message marks the end."""
    peer.send(data)
    peer.send(PROBE)
    return list(iter(lambda: msa(peer.read()), ("AA", "probe")))


def test_original_and_enhanced_mode(serve):
    cases = {
        "|": ("AA", "AE"),
        "AL|AL": ("CA", "CE"),
        "AL|": ("CA", "CE"),
        "NE|NE": (None, None),
        "ER|NE": (None, "CE"),
        "SU|NE": ("CA", None),
        "NE|AL": ("AA", "AE"),
        "|ER": (None, "AE"),
        "ER|SU": ("AA", "CE"),
    }
    with serve(strict=True).connect() as peer:
        for acks, codes in cases.items():
            for value, code in zip(("fine", "a&b"), codes, strict=True):
                assert replies_to(peer, oru(value, acks=acks)) == [(code, "M1")] * bool(code), acks
        assert replies_to(peer, message(kind="ZQX^Z01", acks="AL|NE")) == [("CR", "M1")]


def test_a_route_for_peers_that_want_aa(serve):
    with serve(acknowledge="original").connect() as peer:
        for acks in ("NE|NE", "AL|AL"):
            assert replies_to(peer, oru(acks=acks)) == [("AA", "M1")]


def test_an_ack_is_passed_on_and_not_acknowledged(serve, receive):
    receiver = receive(lambda data: None)
    running = serve(destination=receiver.url, to="pipe", acknowledge="original")
    with running.connect() as peer:
        assert replies_to(peer, message("MSA|AA|7", kind="ACK^R01")) == []
    wait_for(lambda: receiver.ids[:2] == ["M1", "probe"])


def test_the_ack_is_in_the_sender_s_own_terms(serve):
    header = "MSH#$*!@#LÄB$1.2$ISO#N!F!RD#EHR$x@y#SOUTH#2026##ORU$R01#id!S!1#T#2.4######8859/1"
    reply = serve().ask(f"{header}\rPID#1".encode("latin-1")).decode("latin-1")
    msh, acknowledged = (line.split("#") for line in reply.split("\r")[:2])
    assert msh[:6] == ["MSH", "$*!@", "EHR$x@y", "SOUTH", "LÄB$1.2$ISO", "N!F!RD"]
    assert (msh[8], msh[10:12], msh[17]) == ("ACK$R01", ["T", "2.4"], "8859/1")
    assert acknowledged == ["MSA", "AA", "id!S!1"]


def test_xml_is_answered_in_its_dialect(serve, dtds):
    running = serve(strict=True)
    for value, code in (("fine", "AA"), ("a&b", "AE")):
        reply = running.ask(gateway.translate(oru(value), "lstgrp").data)
        assert (dtds.check(reply, "ACK.dtd").findtext("MSA/MSA.1"), b'.dtd" [' in reply) == (
            code,
            False,
        )
    reply = etree.fromstring(
        running.ask(gateway.translate(oru("a&b", version="2.5"), "v2xml").data)
    )
    assert reply.tag == "{urn:hl7-org:v2xml}ACK"
    assert [reply.findtext(f".//{{*}}{name}") for name in ("ERL.1", "ERL.3", "CWE.1")] == [
        "OBX",
        "5",
        "102",
    ]


@pytest.mark.parametrize(
    ("version", "err"),
    [
        (
            "2.3.1",
            "ERR|PID^1^5^101&Required field missing&HL70357~IN1^1^^100&Segment sequence error&HL70357\r",
        ),
        (
            "2.5",
            "ERR||PID^1^5|101^Required field missing^HL70357|E||||Patient Name is required, but empty\r",
        ),
    ],
)
def test_errors_carry_err_with_table_0357(serve, version, err):
    reply = serve(strict=True).ask(message("PID|1||K7", "IN1|1|P|5", OBR, version=version))
    assert err in reply.decode()


def test_unreadable_input_gets_a_nak_and_the_connection_lives(serve):
    xml = gateway.translate(oru()).data
    cases = {
        b"hello": ("AR", "", "neither XML nor"),
        b"": ("AR", "", "empty"),
        b"\xff\xfe\x00": ("AE", "", "cut short"),
        oru("¥", charset="8859/3").encode("latin-1"): ("AE", "M1", "does not fit"),
        xml[:-20]: ("AR", "M1", "not well-formed"),
        xml.replace(b"FERNLAB", b"A & B"): ("AR", "M1", "not well-formed"),
        xml.replace(b"<PID>", b"<PID>Quillon"): ("AE", "M1", "no position"),
    }
    running = serve()
    with running.connect() as peer:
        for data, (code, control_id, cause) in cases.items():
            reply = peer.ask(data)
            assert reply.startswith(b"<") == data.startswith(b"<")
            pipe = gateway.translate(reply, "pipe").data
            assert (*msa(pipe), cause in pipe.decode(), b"HL70357" in pipe) == (
                code,
                control_id,
                True,
                True,
            )
        assert msa(peer.ask(oru())) == ("AA", "M1")
    for number, data in enumerate(cases, 1):
        assert running.queue("show", number, "--original").stdout == data
    [kept] = running.query("show", 1)
    assert (kept["state"], kept["peer"][:10], "MSA|AR" in kept["ack"]) == (
        "refused",
        "127.0.0.1:",
        True,
    )
    assert "Quillon" not in running.log.read_text()


def test_a_batch_is_stored_whole_or_refused_whole(serve, dtds):
    def batch(value, count=2):
        return f"BHS|^~\\&\r{oru(control_id='A')}{oru(value, control_id='B')}BTS|{count}\r"

    running = serve(strict=True)
    with running.connect() as peer:
        assert replies_to(peer, batch("a&b")) == [("AE", "A")]
        assert replies_to(peer, batch("fine", 3)) == [("AE", "A")]
        assert replies_to(peer, batch("fine")) == replies_to(peer, batch("fine")) == [("AA", "A")]
    files = running.delivered(3)
    assert [dtds.check(each).findtext(".//MSH.10") for each in files] == ["probe", "A", "B"]
    [frame] = running.query("list", "--state", "batch")
    assert running.queue("show", frame["id"], "--original").stdout.decode() == batch("fine")


def test_a_batch_that_lost_a_message_is_refused_without_strict_too(serve):
    assert msa(serve().ask(f"BHS|^~\\&\r{message(PID, OBR)}BTS|2\r")) == ("AE", "M1")
