"""Nothing that stands still, fills up or is slow may stop the rest."""

import json
import os
import signal
import socket
import ssl
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import trustme

from tests.support import HL7GW, PATIENCE, gateway, wait_for
from tests.support.gateway import ADMIN, RunningGateway
from tests.support.messages import oru, xml_message
from tests.support.peers import Peer, free_port, msa
from tests.support.postgres import PostgresServer, sql, store_table

SECOND_ROUTE = '[[route]]\nname = "files"\nlisten = "127.0.0.1:0"\ndestination = "dir:outbox"\n'
# The gateway, with a name server that knows one name and hangs on any other.
OWN_NAMES = """
import socket, sys, time
from gateway.cli import main
look_up = socket.getaddrinfo
def own(host, *rest, **more):
    time.sleep(9999 * (host == "slow.invalid"))
    return look_up("127.0.0.1", *rest, **more)
socket.getaddrinfo = own
main()
"""


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("this user cannot mount a small disk")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_disk_that_the_store_filled_recovers(serve, receive, small_disk):
    receiver, file = receive(), small_disk / "gateway.db"
    running = serve(ADMIN + store_table(f"sqlite:///{file}"), destination=receiver.url)
    running.queue("pause", "lab")
    with running.connect() as peer:
        sizes = enumerate([1_500_000, *[20_000] * 999])
        replies = (peer.ask(oru("Quillon" * (size // 7), control_id=n)) for n, size in sizes)
        count = next(n for n, reply in enumerate(replies) if msa(reply)[0] != "AA")
        assert (count > 100, running.get("/healthz")[0]) == (True, 503)
        assert running.queue("resume", "lab").returncode == 0
        wait_for(lambda: running.query("status")[0]["depth"] == 0)
        assert receiver.ids == [*map(str, range(count))]
        assert running.queue("purge", "--older-than", "0").stdout.split()[1] == b"%d" % count
        assert not any(b"Quillon" in path.read_bytes() for path in small_disk.iterdir())
        assert file.stat().st_size < 1 << 20
        wait_for(lambda: running.get("/healthz")[0] == 200)
        assert msa(peer.ask(oru()))[0] == "AA"


def test_a_purge_leaves_nothing_in_the_log(serve):
    running = serve()
    running.ask(oru())
    wait_for(lambda: running.query("list", "--state", "delivered"))
    running.queue("purge", "--older-than", "0")
    assert not any(b"Quillon" in path.read_bytes() for path in (running.folder / "state").iterdir())


def test_a_backup_under_load_has_all_that_was_acknowledged_before(serve, tmp_path):
    running = serve(destination=f"mllp://127.0.0.1:{free_port()}")
    copy = tmp_path / "restored" / "gateway.db"
    copy.parent.mkdir()
    with running.connect() as peer, ThreadPoolExecutor() as pool:
        peer.ask(oru("x" * 3_000_000, control_id="large"))
        backup = pool.submit(running.queue, "backup", copy)
        while not backup.done():
            peer.ask(oru(control_id=os.urandom(8).hex()))
    assert backup.result().returncode == 0
    restored = serve(store_table(f"sqlite:///{copy}"), copy.parent)
    assert b"x" * 3_000_000 in restored.delivered(1)[0]
    for taken in (copy, running.config, tmp_path / "state" / "gateway.db"):
        assert running.queue("backup", taken).returncode == 2


def test_a_store_that_stands_still_gives_a_nak_and_is_replaced(serve):
    running = serve(ADMIN)
    os.kill(*running.children("committer"), signal.SIGSTOP)
    assert msa(running.ask(oru())) == ("AR", "M1")
    assert "no answer within" in running.events("store-failed")[0]["cause"]
    assert msa(running.ask(oru())) == ("AA", "M1")


def test_a_resend_waits_for_the_standby_and_sessions_do_not_pile_up(serve):
    with closing(PostgresServer()) as server:
        url = server.new_database()
        running = serve(store_table(url))
        assert msa(running.ask(oru()))[0] == "AA"
        wait_for(lambda: running.query("list", "--state", "delivered"))
        sql(url, "ALTER SYSTEM SET synchronous_standby_names = 'absent'")
        sql(url, "SELECT pg_reload_conf()")
        wait_for(lambda: sql(url, "SHOW synchronous_standby_names") == [("absent",)])
        waiting = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
        with running.connect() as peer:
            peer.send(oru())
            [first] = wait_for(lambda: sql(url, waiting))
            assert msa(peer.read())[0] == "AR"
        wait_for(lambda: first not in sql(url, waiting))


def test_a_log_that_nobody_reads(tmp_path):
    port = free_port()
    config = RunningGateway(tmp_path, "", {"mode": "reply", "listen": f"127.0.0.1:{port}"}).config
    with subprocess.Popen([*HL7GW, "serve", "--config", config], stderr=subprocess.PIPE) as process:
        try:
            next(line for line in process.stderr if b'"ready"' in line)
            with Peer.connect(port) as peer:
                assert all(peer.ask(oru()) for _ in range(1000))
            assert {json.loads(next(process.stderr))["event"] for _ in range(1000)} == {
                "translated"
            }
        finally:
            process.kill()


def test_positions_cannot_blow_a_small_frame_up(serve):
    running, wide = serve(), "<ZZZ><ZZZ.99999>x</ZZZ.99999></ZZZ>"
    for bomb in (xml_message(wide * 600), f"<BATCH>{xml_message(wide) * 100}</BATCH>"):
        assert b"its positions" in running.ask(bomb)
    assert b">AA<" in running.ask(xml_message(wide))


def test_others_get_their_commits_while_a_long_batch_is_stored(serve, store_url):
    down = f"mllp://127.0.0.1:{free_port()}"
    running = serve(SECOND_ROUTE + store_table(store_url), destination=down)
    batch = "".join(oru(control_id=n) for n in range(1500))
    with Peer.connect(running.ports["files"]) as peer, ThreadPoolExecutor() as pool:
        reply = pool.submit(running.ask, batch)
        while not reply.done():
            peer.ask(oru(control_id=os.urandom(8).hex()))
    assert msa(reply.result()) == ("AA", "0")
    rows = running.query("list", "--route", "lab", "--limit", "9999")[::-1]
    assert [row["control_id"] for row in rows[1:]] == [*map(str, range(1500))]
    assert rows[-1]["id"] - rows[0]["id"] > 1500


def test_a_slow_name_server_holds_up_no_other_route(serve, receive, monkeypatch):
    monkeypatch.setattr(gateway, "HL7GW", [sys.executable, "-c", OWN_NAMES])
    receiver = receive()
    named = SECOND_ROUTE.replace("files", "named").replace(
        "dir:outbox", f"mllp://my_lis:{receiver.port}"
    )
    keys = {"reply_timeout": 0.02, "backoff": 0.001, "max_backoff": 0.001}
    running = serve(SECOND_ROUTE + named, destination="mllp://slow.invalid:1", **keys)
    running.ask(oru())
    wait_for(lambda: len(running.events("delivery-failed")) > 20)
    assert "name server" in running.events("delivery-failed")[0]["cause"]
    for route in ("files", "named"):
        with Peer.connect(running.ports[route]) as peer:
            peer.ask(oru())
    assert len(running.delivered(2)) == len(receiver.received) == 1


def test_tls_connections_that_are_silent_or_idle(serve, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "a.pem"
    )
    running = serve(tls={"certificate": "a.pem"}, frame_timeout=2, mode="reply")
    with running.connect(tls=context) as idle:
        with socket.create_connection(("127.0.0.1", running.port), PATIENCE) as silent:
            assert Peer(silent).read() is None
        assert running.events("connection-timed-out")[0]["waiting_for"] == "handshake"
        running.process.send_signal(signal.SIGHUP)
        assert idle.ask(oru())
        assert (running.stop(), running.events("stop-cut-short")) == (0, [])


def test_counters_start_at_zero(serve):
    text = serve(ADMIN).get("/metrics")[1]
    assert 'hl7gw_frames_total{outcome="refused",route="lab"} 0.0' in text
    assert 'hl7gw_deliveries_total{outcome="failed",route="lab"} 0.0' in text
