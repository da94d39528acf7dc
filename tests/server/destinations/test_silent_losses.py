"""Ways in which an acknowledged message could be lost, or stuck, with nothing to show for it."""

import shutil
import socket
import ssl
import struct
import threading
import time

import pytest
import trustme

from tests.support import CASES, PATIENCE, hl7gw, wait_for
from tests.support.gateway import ADMIN
from tests.support.messages import oru
from tests.support.peers import HANG_UP, ack, control_id, free_port, msa
from tests.support.postgres import sql, store_table

QUICK = {"backoff": 0.01, "max_backoff": 0.05, "to": "pipe", "objection_timeout": 0.2}
DEAD_AT_ONCE = {"on_rejection": "dead-letter", "rejection_retries": 0}
REPLIES = CASES / "replies"


def send_unasked(running, *ids, value="fine"):
    """Messages that ask for no acknowledgement."""
    before = len(running.events("accepted"))
    with running.connect() as peer:
        for each in ids:
            peer.send(oru(value, control_id=each, acks="NE|NE"))
        wait_for(lambda: len(running.events("accepted")) == before + len(ids))


def failure(running):
    return wait_for(lambda: running.events("delivery-failed"))[0]["cause"]


def test_a_resend_repairs_a_message_that_was_given_up(serve, receive, store_url):
    receiver = receive(lambda data: ack(data, "AE" if len(receiver.received) in (1, 4) else "AA"))
    running = serve(store_table(store_url), destination=receiver.url, **QUICK, **DEAD_AT_ONCE)
    batch = oru(control_id="B") + oru(control_id="C")
    for sent, dead in ((oru(control_id="A"), 1), (batch, 2)):
        running.ask(sent)
        wait_for(lambda dead=dead: running.states().count("dead") == dead)
        assert [msa(running.ask(sent))[0] for _ in range(2)] == ["AA", "AA"]
    running.queue("pause", "lab")
    running.ask(oru(control_id="D"))
    running.queue("skip", running.query("list")[0]["id"])
    running.ask(oru(control_id="D"))
    running.queue("resume", "lab")
    wait_for(lambda: "D" in receiver.ids)
    assert receiver.ids == [*"AABCBCD"]


def test_without_acknowledgements_it_goes_on_and_says_so(serve, receive):
    receiver = receive(lambda data: None)
    running = serve(ADMIN, destination=receiver.url, acknowledge="original", **QUICK)
    ids = [*map(str, range(20)), "19", "19"]
    with running.connect() as peer:
        for number, each in enumerate(ids):
            assert msa(peer.ask(oru(number, control_id=each, acks="NE|NE"))) == ("AA", each)
    wait_for(lambda: len(running.events("delivered")) == len(receiver.received) == 22)
    assert (receiver.ids, len(receiver.connections)) == (ids, 1)
    assert 'hl7gw_unconfirmed_deliveries_total{route="lab"} 22.0' in running.get("/metrics")[1]
    assert running.query("show", 1)[0]["reason"].startswith("unconfirmed")


def test_a_port_that_never_finishes_the_handshake(serve):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"mllps://127.0.0.1:{mute.getsockname()[1]}"
        running = serve(destination=url, reply_timeout=0.5, **QUICK)
        send_unasked(running, "A")
        assert "no TLS handshake" in failure(running)
        assert running.states() == ["queued"]


def test_a_listener_that_never_accepts(serve, receive):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        port = mute.getsockname()[1]
        running = serve(destination=f"mllp://127.0.0.1:{port}", reply_timeout=1, **QUICK)
        send_unasked(running, "small")
        send_unasked(running, "large", value="x" * 1_000_000)
        wait_for(lambda: "did not take the message" in running.log.read_text())
    receiver = receive(lambda data: None, port)
    wait_for(lambda: "large" in receiver.ids)
    assert receiver.ids[0] == "small"


@pytest.mark.parametrize("manner", ["closes", "closes late", "resets", "per-message", "tls"])
def test_a_receiver_that_takes_one_message_a_connection_gets_them_all(
    serve, receive, manner, tmp_path
):
    def answer(data):
        time.sleep(0.3 * (manner in ("closes late", "resets")))
        if manner == "resets":
            linger = struct.pack("ii", 1, 0)
            receiver.connections[-1].setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        return None if manner == "per-message" else HANG_UP

    context, keys = None, {"connection": "per-message"} if manner == "per-message" else {}
    if manner == "tls":
        authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert("127.0.0.1").configure_cert(context)
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        keys = {"destination_tls": {"ca": "ca.pem"}}
    receiver = receive(answer, tls=context)
    url = receiver.url.replace("mllp", "mllps" if context else "mllp")
    running = serve(destination=url, **QUICK, **keys)
    send_unasked(running, *"ABC")
    wait_for(lambda: "C" in receiver.ids)
    assert [*dict.fromkeys(receiver.ids)] == [*"ABC"]


@pytest.mark.parametrize(
    ("acks", "first", "connection"),
    [("AL|AL", "CA", "keep"), ("AL|AL", "CA", "per-message"), ("ER|NE", None, "keep")],
)
def test_a_late_rejection_makes_a_dead_letter(serve, receive, acks, first, connection):
    def answer(data):
        yield first and ack(data, first)
        if control_id(data) == "A":
            wait_for(lambda: connection != "keep" or running.events("delivered"))
            yield ack(data, "AE")

    receiver = receive(answer)
    keys = QUICK | {"objection_timeout": 0.2 if first is None else PATIENCE}
    running = serve(ADMIN, destination=receiver.url, connection=connection, **keys)
    with running.connect() as peer:
        for each in "AB":
            peer.send(oru(control_id=each, acks=acks))
        wait_for(lambda: running.states() == ["dead", "delivered"])
    assert "MSA|AE|A" in running.query("show", 1)[0]["attempts"][-1]["reply"]
    assert [(each["id"], each["late"]) for each in running.events("delivery-rejected")] == [
        (1, True)
    ]
    assert 'outcome="rejected",route="lab"} 1.0' in running.get("/metrics")[1]


def test_relay_hands_back_every_answer(serve, receive):
    frames = (
        (REPLIES / "reply-two-frames.bin").read_bytes().strip(b"\x0b\x1c\r").split(b"\x1c\r\x0b")
    )
    answers = [frames[0], frames[1] + b"\r"]
    running = serve(mode="relay", destination=receive(lambda data: [b"\x06", *answers]).url)
    with running.connect() as peer:
        for _ in range(2):
            peer.send((REPLIES / "analyser-query.hl7").read_bytes())
            assert [peer.read(), peer.read()] == answers


def test_after_a_restore_no_file_is_replaced(serve, tmp_path):
    running = serve()
    running.ask(oru(control_id="A"))
    running.delivered(1)
    backup = tmp_path / "copy.db"
    assert running.queue("backup", backup).returncode == 0
    running.ask(oru(control_id="B"))
    running.delivered(2)
    running.stop()
    assert backup.stat().st_mode & 0o077 == 0
    shutil.copy(backup, tmp_path / "state" / "gateway.db")
    running.start().ask(oru(control_id="C"))
    wait_for(lambda: running.states() == ["delivered"] * 2)
    assert [control_id(each) for each in running.delivered(0)] == [*"ABC"]


def test_after_a_fail_over_an_ack_settles_no_other_message(serve, receive, postgres):
    go, url = threading.Event(), postgres.new_database()
    receiver = receive(lambda data: go.wait(PATIENCE) and ack(data))
    running = serve(store_table(url), destination=receiver.url)
    running.ask(oru(control_id="A"))
    wait_for(lambda: receiver.received)
    sql(url, "DELETE FROM messages; ALTER TABLE messages ALTER id RESTART")
    running.ask(oru(control_id="B"))
    assert [row["id"] for row in running.query("list")] == [1]
    go.set()
    wait_for(lambda: receiver.ids == [*"AB"])


def test_a_batch_is_answered_if_any_message_asks(serve):
    batch = oru(control_id="A", acks="NE|NE") + oru(control_id="B", acks="AL|NE")
    assert msa(serve().ask(batch)) == ("CA", "B")


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ((REPLIES / "reply-empty-msa2.bin").read_bytes(), "an AA without an id"),
        ((REPLIES / "reply-mllp2-commit.bin").read_bytes(), "MLLP release 2"),
        (b"MSH|^~\\&\rMSA|AA|M1\r", "19 bytes outside any frame"),
    ],
)
def test_an_attempt_shows_what_came_and_can_be_given_up(serve, receive, reply, words):
    receiver = receive(lambda data: receiver.connections[-1].sendall(reply))
    keys = {"reply_timeout": 0.5, "timeout_retries": 1, **DEAD_AT_ONCE}
    running = serve(destination=receiver.url, **QUICK, **keys)
    running.ask(oru())
    wait_for(lambda: running.states() == ["dead"])
    attempts = running.query("show", 1)[0]["attempts"]
    assert len(attempts) == 2
    assert any(words in each["reason"] for each in attempts)
    assert reply.strip(b"\x0b\x1c\r").decode() in "".join(each["reply"] or "" for each in attempts)
    done = hl7gw("send", receiver.url, "--timeout", "0.5", stdin=oru().encode())
    assert (done.returncode, b"no answer" in done.stderr) == (1, True)


def test_a_receiver_that_is_down_uses_up_no_timeout_retries(serve):
    url = f"mllp://127.0.0.1:{free_port()}"
    running = serve(destination=url, timeout_retries=0, **QUICK, **DEAD_AT_ONCE)
    running.ask(oru())
    wait_for(lambda: len(running.events("delivery-failed")) > 2)
    assert running.states() == ["queued"]


def test_what_a_sender_should_not_send(serve):
    running = serve(strict=True)
    unframed = (REPLIES / "no-start-byte.bin").read_bytes()
    with running.connect() as peer:
        peer.socket.sendall((REPLIES / "reply-mllp2-commit.bin").read_bytes() + unframed)
        [skipped] = wait_for(lambda: running.events("bytes-skipped"))
        assert (skipped["bytes"], skipped["peer"][:10]) == (len(unframed), "127.0.0.1:")
        nak = peer.ask((REPLIES / "nak-advice.hl7").read_bytes())
    reason = nak.split(b"\r")[1].split(b"|")[3]
    assert (msa(nak), 30 < len(reason) <= 80, b"/E/" in nak) == (("AE", "N6"), True, False)
    assert running.states() == ["refused"]


def test_a_renamed_route_is_reported(serve):
    running = serve(destination=f"mllp://127.0.0.1:{free_port()}")
    running.ask(oru())
    running.stop()
    renamed = serve(name="other")
    assert "'lab' has messages waiting" in renamed.events("configuration")[0]["cause"]
    status = renamed.query("status")[0]
    assert (status["state"], status["why"][:25]) == ("stranded", "not in this configuration")
