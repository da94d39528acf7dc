import asyncio
import base64
import sqlite3

import hl7
import hl7.mllp
import pytest
from hl7.client import MLLPClient
from lxml import etree

import gateway
from tests.support import BENCH, EXAMPLES, hl7gw, wait_for
from tests.support.by_value import by_value
from tests.support.messages import oru
from tests.support.peers import ack, free_port, msa

HML_MESSAGE = (BENCH / "hml.hl7").read_bytes()


def test_python_hl7_s_client_gets_aa_and_the_outbox_valid_xml(serve, dtds):
    running = serve()
    with MLLPClient("127.0.0.1", running.port) as client:
        reply = hl7.parse(client.send_message(HML_MESSAGE).strip(b"\x0b\x1c\r").decode())
    assert (reply["MSA.1"], reply["MSA.2"]) == ("AA", "LB000913")
    [xml] = running.delivered(1)
    dtds.check(xml)
    assert gateway.translate(xml).data == HML_MESSAGE


def test_python_hl7_s_server_receives_what_was_sent_as_xml(serve):
    sent = [oru(control_id=f"M{n}") for n in range(3)]
    received = []

    async def talk(reader, writer):
        while len(received) < len(sent):
            received.append(await reader.readmessage())
            writer.writemessage(received[-1].create_ack())
            await writer.drain()
        writer.close()

    def send(port):
        running = serve(destination=f"mllp://127.0.0.1:{port}")
        for each in sent:
            assert b"<MSA.1>AA</MSA.1>" in running.ask(gateway.translate(each).data)
        wait_for(lambda: len(running.events("delivered")) == len(sent))

    async def main():
        async with await hl7.mllp.start_hl7_server(talk, "127.0.0.1", 0) as server:
            await asyncio.to_thread(send, server.sockets[0].getsockname()[1])

    asyncio.run(main())
    assert [by_value(str(each)) for each in received] == [*map(by_value, sent)]


def test_an_hml_document_passes_two_gateways_byte_for_byte(serve, receive, tmp_path):
    document = (EXAMPLES / "typing.hml").read_bytes().replace(b"\n", b"\r\n") + b"<!-- \xc3\xa9 -->"
    receiver = receive()
    second = serve(folder=tmp_path / "second", destination=receiver.url)
    first = serve(folder=tmp_path / "first", destination=f"mllp://127.0.0.1:{second.port}")
    sent = oru(f"^TEXT^XML^Base64^{base64.b64encode(document).decode()}", "ED")
    assert msa(first.ask(sent)) == ("AA", "M1")
    wait_for(lambda: first.events("delivered") and second.events("delivered"))
    assert base64.b64decode(hl7.parse(receiver.received[0].decode())["OBX.5.1.5"]) == document
    with sqlite3.connect(tmp_path / "second" / "state" / "gateway.db") as store:
        [(between,)] = store.execute("SELECT original_start FROM bodies")
    assert base64.b64decode(etree.fromstring(between).findtext(".//ED.5")) == document


def test_reply_mode_answers_with_the_translation_both_ways(serve):
    running = serve(mode="reply")
    with running.connect() as peer:
        xml = peer.ask(HML_MESSAGE)
        assert xml == gateway.translate(HML_MESSAGE).data
        assert peer.ask(xml) == HML_MESSAGE
        assert msa(peer.ask("hello")) == ("AR", "")
    assert not (running.folder / "state").exists()


def test_what_was_acknowledged_is_delivered_after_a_kill(serve, receive):
    port = free_port()
    running = serve(destination=f"mllp://127.0.0.1:{port}")
    for number in range(3):
        assert msa(running.ask(oru(control_id=f"M{number}")))[0] == "AA"
    running.kill()
    receiver = receive(port=port)
    running.start()
    wait_for(lambda: len(receiver.received) == 3)
    assert receiver.ids == ["M0", "M1", "M2"]


@pytest.mark.parametrize(("code", "status"), [("AA", 0), ("CA", 0), ("AE", 1)])
def test_send_prints_each_reply(receive, code, status):
    receiver = receive(lambda data: ack(data, code))
    file = f"BHS|^~\\&\r{oru(control_id='A')}{oru(control_id='B')}BTS|2\r".replace("\r", "\r\n")
    done = hl7gw("send", f"127.0.0.1:{receiver.port}", stdin=file.encode())
    assert receiver.received == [oru(control_id=name).encode() for name in "AB"]
    assert done.stdout.decode().splitlines()[1::2] == [f"MSA|{code}|A", f"MSA|{code}|B"]
    assert done.returncode == status


def test_send_shows_a_translation(serve):
    running = serve(mode="reply")
    done = hl7gw("send", f"127.0.0.1:{running.port}", EXAMPLES / "typing-result.hl7")
    assert etree.fromstring(done.stdout).findtext(".//MSH.10") == "T0001"


def test_send_says_why_nothing_came(receive):
    silent = receive(lambda data: None)
    for port, cause in ((free_port(), b"refused"), (silent.port, b"no answer within 0.2 s")):
        done = hl7gw("send", f"127.0.0.1:{port}", "--timeout", "0.2", stdin=oru().encode())
        assert (done.returncode, cause in done.stderr) == (1, True)
    assert hl7gw("send", "nowhere").returncode == 2
