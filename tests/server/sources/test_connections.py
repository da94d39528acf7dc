import os
import resource
import signal
import socket
import ssl
import subprocess
import sys
import threading
import time
import warnings
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support import PATIENCE, hl7gw, wait_for
from tests.support import gateway as gateway_support
from tests.support.authority import Authority
from tests.support.messages import oru
from tests.support.peers import ack, framed, free_port, msa


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


def answer_over(running, context):
    try:
        with running.connect(tls=context) as peer:
            return peer.ask(oru())
    except OSError:
        return None


def test_a_tls_listener_takes_1_2_or_later_and_checks_clients(serve, authority, tmp_path):
    running = serve(tls={"certificate": authority.issue("localhost"), "client_ca": authority.pem})
    ours, foreign = authority.issue("lab"), Authority(tmp_path).issue("lab")
    good, anonymous, stranger, old = (
        authority.context(ssl.Purpose.SERVER_AUTH, each) for each in (ours, None, foreign, ours)
    )
    with warnings.catch_warnings(action="ignore"):
        old.minimum_version = old.maximum_version = ssl.TLSVersion.TLSv1_1
    old.set_ciphers("ALL:@SECLEVEL=0")
    assert [answer_over(running, each) for each in (anonymous, stranger, old)] == [None] * 3
    wait_for(lambda: len(running.events("tls-failed")) == 3)
    assert running.events("accepted") == []
    assert msa(answer_over(running, good)) == ("AA", "M1")
    options = ("--ca", authority.pem, "--certificate", ours)
    assert (
        hl7gw(
            "send", f"mllps://localhost:{running.port}", *options, stdin=oru().encode()
        ).returncode
        == 0
    )


@pytest.mark.parametrize(
    ("host", "is_trusted", "cause"),
    [("127.0.0.1", True, None), ("other", True, "TLS"), ("127.0.0.1", False, "TLS")],
)
def test_delivery_verifies_the_receiver(
    serve, receive, authority, tmp_path, host, is_trusted, cause
):
    context = authority.context(
        ssl.Purpose.CLIENT_AUTH, (authority if is_trusted else Authority(tmp_path)).issue(host)
    )
    context.verify_mode = ssl.CERT_REQUIRED
    receiver = receive(tls=context)
    own = {"ca": authority.pem, "certificate": authority.issue("gateway")}
    running = serve(destination=receiver.url.replace("mllp", "mllps"), destination_tls=own)
    running.ask(oru())
    [event, *_] = wait_for(lambda: running.events("delivery-failed" if cause else "delivered"))
    assert (receiver.ids, (cause or "") in event.get("cause", "")) == (
        [] if cause else ["M1"],
        True,
    )


def test_the_allow_list(serve):
    running = serve(allow=["127.0.0.2", "127.1.0.0/16"])
    with running.connect() as peer:
        assert peer.read() is None
    for source in ("127.0.0.2", "127.1.2.3"):
        with running.connect(source=source) as peer:
            assert msa(peer.ask(oru()))[0] == "AA"


def test_the_connection_limit(serve):
    running = serve(max_connections=1)
    with running.connect() as first, running.connect() as second:
        assert (second.read(), msa(first.ask(oru()))[0]) == (None, "AA")
    wait_for(lambda: answer_over(running, None))


def test_time_outs(serve):
    running = serve(frame_timeout=0.3)
    with running.connect() as idle, running.connect() as stuck:
        stuck.socket.sendall(b"\x0bMSH|")
        assert stuck.read() is None
        assert msa(idle.ask(oru()))[0] == "AA"
    running.stop()
    with serve(idle_timeout=0.3).connect() as idle:
        assert idle.read() is None


def test_keepalive_is_on(serve):
    running = serve()
    with running.connect() as peer:
        peer.ask(oru())
        ends = f":{running.port:04X} 0100007F:{peer.socket.getsockname()[1]:04X}"

        def timer():
            [line] = [
                line for line in Path("/proc/net/tcp").read_text().splitlines() if ends in line
            ]
            return line.split()[5][:2]

        wait_for(lambda: timer() == "02")


def test_a_thousand_idle_connections_cost_little(serve):
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    running = serve()
    before = running.memory()
    with ExitStack() as stack:
        peers = [stack.enter_context(running.connect()) for _ in range(1000)]
        assert msa(peers[-1].ask(oru()))[0] == "AA"
        assert running.memory() < before + 20
        assert running.stop() == 0


def test_sigterm_ends_a_back_off(serve):
    running = serve(destination=f"mllp://127.0.0.1:{free_port()}", backoff=9999)
    running.ask(oru())
    wait_for(lambda: running.events("delivery-failed"))
    assert running.stop() == 0


def test_sigterm_finishes_what_is_in_flight(serve, receive):
    go = threading.Event()
    receiver = receive(lambda data: go.wait(PATIENCE) and ack(data))
    running = serve(destination=receiver.url)
    running.ask(oru())
    wait_for(lambda: receiver.received)
    with running.connect() as peer:
        peer.socket.sendall(framed(oru("x" * 200_000, control_id="large")))
        wait_for(lambda: running.children("worker"))
        running.process.terminate()
        wait_for(lambda: running.events("stopping"))
        assert msa(peer.read()) == ("AA", "large")
    time.sleep(0.1)
    go.set()
    assert running.process.wait(PATIENCE) == 0
    assert [row["state"] for row in running.query("list")] == ["queued", "delivered"]
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", running.port))


def test_its_processes_do_not_outlive_a_killed_gateway(serve):
    running = serve()
    running.ask(oru("x" * 200_000))
    children = [*map(str, running.children())]
    assert len(children) == 2
    running.kill()

    def is_gone(pid):
        return b"Z" in (
            subprocess.run(["ps", "-o", "stat=", pid], capture_output=True).stdout or b"Z"
        )

    wait_for(lambda: all(map(is_gone, children)))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_is_the_gateway_s_to_act_on(serve, number):
    running = serve()
    running.ask(oru("x" * 200_000))
    children = running.children()
    for pid in children:
        os.kill(pid, number)
    assert msa(running.ask(oru("y" * 200_000)))[0] == "AA"
    assert running.children() == children


def test_a_worker_that_died_is_replaced(serve):
    running = serve(mode="reply")
    large = oru("x" * 200_000)
    translation = running.ask(large)
    os.kill(*running.children("worker"), signal.SIGKILL)
    wait_for(lambda: not running.children("worker"))
    assert running.ask(large) == translation


def test_its_processes_import_nothing_from_the_working_folder(serve, tmp_path, monkeypatch):
    (tmp_path / "sqlite3.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setattr(gateway_support, "HL7GW", [sys.executable, "-P", "-m", "gateway"])
    assert msa(serve().ask(oru())) == ("AA", "M1")
