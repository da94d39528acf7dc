"""Messages that are stored in parts and sent in pieces."""

import random
import resource
import socket
import sqlite3
import ssl
from contextlib import closing

import pytest

import gateway
from tests.support import PATIENCE, wait_for
from tests.support.authority import Authority
from tests.support.gateway import RunningGateway
from tests.support.messages import oru
from tests.support.peers import framed, msa
from tests.support.postgres import store_table


def report(size, **header):
    """No two stretches of it are alike, so a piece out of place shows."""
    return oru(random.Random(size).randbytes(size // 2).hex(), **header).encode()


def bundles(running):
    with closing(sqlite3.connect(running.folder / "state" / "gateway.db")) as store:
        return store.execute("SELECT message_id FROM bundles").fetchall()


def test_it_is_kept_and_delivered_byte_for_byte(serve, receive, store_url):
    receiver, sent = receive(), [report(3_500_000), oru(control_id="small").encode()]
    running = serve(store_table(store_url), destination=receiver.url)
    assert [msa(running.ask(each))[0] for each in sent] == ["AA", "AA"]
    wait_for(lambda: len(receiver.received) == 2)
    assert receiver.received == [gateway.translate(each).data for each in sent]
    assert running.queue("show", "1", "--original").stdout == sent[0]
    assert running.queue("show", "1", "--translation").stdout == receiver.received[0]


def test_each_message_of_a_batch_has_its_own_parts(serve):
    running, sent = (
        serve(),
        [report(size, control_id=size) for size in (2_200_000, *range(150), 1_500_000)],
    )
    assert msa(running.ask(b"".join(sent)))[0] == "AA"
    assert running.delivered(152) == [gateway.translate(each).data for each in sent]
    assert running.queue("show", "1", "--original").stdout == b"".join(sent)


def test_its_parts_move_into_postgres(serve, postgres, tmp_path):
    old, sent = serve(), report(2_500_000)
    old.ask(sent)
    old.stop()
    new = RunningGateway(tmp_path, store_table(postgres.new_database()), {})
    new.queue("migrate", tmp_path / "state" / "gateway.db")
    assert new.queue("show", "1", "--original").stdout == sent


def test_a_resend_leaves_no_parts_behind(serve):
    running, sent = serve(), report(2_500_000)
    assert [msa(running.ask(sent))[0] for _ in range(2)] == ["AA", "AA"]
    wait_for(lambda: bundles(running) == [(1,), (1,)])


def test_a_disk_that_fills_half_way_gives_a_nak_and_no_message(serve):
    running, sent = serve(), report(6_000_000)
    [store] = running.children("committer")
    resource.prlimit(store, resource.RLIMIT_FSIZE, (4_000_000, resource.RLIM_INFINITY))
    assert msa(running.ask(sent)) == ("AR", "M1")
    resource.prlimit(store, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert running.query("list") == []
    assert msa(running.ask(sent)) == ("AA", "M1")
    assert running.delivered(1) == [gateway.translate(sent).data]


@pytest.mark.parametrize("is_tls", [False, True])
def test_replies_of_every_size_keep_their_order(serve, tmp_path, is_tls):
    authority = Authority(tmp_path)
    keys = {"tls": {"certificate": authority.issue("localhost")}} if is_tls else {}
    running = serve(mode="reply", **keys)
    context = authority.context(ssl.Purpose.SERVER_AUTH) if is_tls else None
    with running.connect(tls=context) as peer:
        for size in (9_000_000, 140_000, 100_000, 1_100_000):
            sent = [report(size), report(10), report(20)]
            peer.socket.sendall(b"".join(map(framed, sent)))
            assert [peer.read() for _ in sent] == [gateway.translate(each).data for each in sent]


def test_a_sender_that_has_closed_its_half_gets_all_of_the_reply(serve):
    sent = report(9_000_000)
    with serve(mode="reply").connect() as peer:
        peer.send(sent)
        peer.socket.shutdown(socket.SHUT_WR)
        assert (peer.read(), peer.read()) == (gateway.translate(sent).data, None)


def test_silence_settles_nothing_that_the_receiver_has_not_taken(serve, receive):
    sent = report(30_000_000, acks="NE|NE")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE)
        url = f"mllp://127.0.0.1:{server.getsockname()[1]}"
        running = serve(destination=url, reply_timeout=2, backoff=0.01)
        with running.connect() as sender:
            sender.send(sent)
        with server.accept()[0]:
            [failure, *_] = wait_for(lambda: running.events("delivery-failed"))
        assert "did not take the message within 2 s" in failure["cause"]
        assert running.events("delivered") == []
    # A busy machine may need several attempts.
    receiver = receive(lambda data: None, int(url.rpartition(":")[2]))
    wait_for(lambda: running.events("delivered") and receiver.received)
    assert receiver.received[-1] == gateway.translate(sent).data
