import os
import re
import resource
import shutil
import signal
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.support import hl7gw, wait_for
from tests.support.gateway import ADMIN
from tests.support.messages import oru
from tests.support.peers import ack, free_port, msa

needs_strace = pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")


def database(running):
    return running.folder / "state" / "gateway.db"


def traced(running, action):
    """The gateway's syncs, receives and sends while `action` runs, in order."""
    output = running.folder / "trace"
    calls = "trace=fsync,fdatasync,recvfrom,sendto"
    command = ["strace", "-f", "-yy", "-e", calls, "-o", output]
    pids = (running.process.pid, *running.children())
    command += (f"--attach={pid}" for pid in pids)
    with subprocess.Popen(command, stderr=subprocess.PIPE) as tracer:
        if not all(b"attached" in tracer.stderr.readline() for _ in pids):
            pytest.skip("this system does not let strace attach")
        action()
        tracer.send_signal(signal.SIGINT)
    return re.findall(r"(sync|recv|send)\w*\(\d+<(?:TCP|[^>]*(?:-wal|outbox))", output.read_text())


@needs_strace
def test_the_ack_follows_a_sync_and_connections_share_one(serve):
    running = serve(destination=f"mllp://127.0.0.1:{free_port()}", backoff=999)

    def send(name, count):
        with running.connect() as peer:
            for number in range(count):
                assert msa(peer.ask(oru(control_id=f"{name}-{number}")))[0] == "AA"

    send("warm", 1)
    assert " ".join(traced(running, lambda: send("alone", 5))).startswith("recv sync send " * 4)
    with ThreadPoolExecutor(16) as pool:
        calls = traced(running, lambda: list(pool.map(send, range(16), [20] * 16)))
    assert 0 < calls.count("sync") < 16 * 20 * 0.75


@needs_strace
def test_a_file_and_its_folder_are_synced(serve):
    running = serve()
    running.queue("pause", "lab")
    running.ask(oru())
    assert (
        traced(running, lambda: (running.queue("resume", "lab"), running.delivered(1))).count(
            "sync"
        )
        >= 2
    )


def test_a_full_disk_gives_naks_and_red_health_until_there_is_room(serve):
    running = serve(ADMIN)
    acknowledged = []
    [store] = running.children("committer")
    resource.prlimit(store, resource.RLIMIT_FSIZE, (600_000, resource.RLIM_INFINITY))
    with running.connect() as peer:
        for number in range(100):
            reply = peer.ask(oru("x" * 30_000, control_id=number, acks="AL|NE"))
            if msa(reply)[0] != "CA":
                break
            acknowledged.append(number)
        assert (msa(reply)[0], b"207&Application internal error" in reply) == ("CE", True)
        assert running.get("/healthz")[0] == 503
        assert "hl7gw_store_up 0.0" in running.get("/metrics")[1]
        resource.prlimit(store, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        wait_for(lambda: running.get("/healthz") == (200, "ok\n"))
        assert msa(peer.ask(oru(control_id="after"))) == ("AA", "after")
    assert acknowledged
    assert len(running.delivered(len(acknowledged) + 1)) == len(acknowledged) + 1


def test_a_locked_store_gives_a_nak_and_the_reactor_lives(serve):
    running = serve(ADMIN)
    with closing(sqlite3.connect(database(running))) as other, running.connect() as peer:
        other.execute("BEGIN IMMEDIATE")
        peer.send(oru())
        assert running.get("/healthz")[0] in (200, 503)
        assert msa(peer.read()) == ("AR", "M1")
        other.rollback()
        assert msa(peer.ask(oru())) == ("AA", "M1")


def test_nothing_is_acknowledged_into_a_deleted_file(serve):
    running = serve()
    shutil.rmtree(running.folder / "state")
    wait_for(lambda: msa(running.ask(oru())) == ("AA", "M1"))
    assert len(running.events("store-failed")) == len(running.query("list")) == 1


def test_the_store_is_its_owner_s_alone_and_one_gateway_s(serve):
    running = serve()
    running.ask(oru())
    state = running.folder / "state"
    assert {path.stat().st_mode & 0o077 for path in (state, *state.iterdir())} == {0}
    done = hl7gw("serve", "--config", running.config)
    assert (done.returncode, b"in use by another gateway" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("version", "cause"), [(99, b"format 99, which is newer"), (0, b"other program")]
)
def test_a_newer_or_foreign_store_is_refused_untouched(serve, version, cause):
    running = serve()
    running.stop()
    with closing(sqlite3.connect(database(running))) as store:
        store.execute(f"PRAGMA user_version = {version}")
    before = database(running).read_bytes()
    for done in (hl7gw("serve", "--config", running.config), running.queue("status")):
        assert (done.returncode, cause in done.stderr) == (2, True)
    assert database(running).read_bytes() == before


def test_delivered_messages_are_purged_and_dead_letters_stay(serve, receive):
    receiver = receive(lambda data: ack(data, "AE" if b">dead<" in data else "AA"))
    keys = {"on_rejection": "dead-letter", "rejection_retries": 0}
    running = serve("[store]\nkeep_days = 0.000001", destination=receiver.url, **keys)
    for name in ("dead", "fine"):
        running.ask(oru(name, control_id=name))
    wait_for(lambda: running.events("purged"))
    assert [row["control_id"] for row in running.query("list")] == ["dead"]
    with closing(sqlite3.connect(database(running))) as store:
        for table in ("bodies", "patients", "attempts"):
            assert store.execute(f"SELECT DISTINCT message_id FROM {table}").fetchall() == [(1,)]


def test_a_store_process_that_dies_costs_a_nak_and_is_replaced(serve):
    running = serve(ADMIN)
    [first] = running.children("committer")
    os.kill(first, signal.SIGSTOP)
    with running.connect() as peer:
        peer.send(oru(control_id="A"))
        # The port's answer shows that the reactor has had its turn with the frame.
        for _ in range(2):
            running.get("/healthz")
        os.kill(first, signal.SIGKILL)
        assert msa(peer.read()) == ("AR", "A")
        assert msa(peer.ask(oru(control_id="A"))) == ("AA", "A")
    assert running.events("store-failed")[0]["cause"] == "the store's process ended"
    assert running.get("/healthz")[0] == 200
    assert len(running.delivered(1)) == len(running.children()) == 1
    assert b"in use by another gateway" in hl7gw("serve", "--config", running.config).stderr
