"""Several gateways on one PostgreSQL."""

import os
import signal
from contextlib import closing

import pytest

from tests.support import hl7gw, wait_for
from tests.support.console import call
from tests.support.gateway import ADMIN, RunningGateway
from tests.support.messages import oru
from tests.support.peers import control_id, msa
from tests.support.postgres import PostgresServer, sql, store_table


@pytest.fixture
def pair(serve, postgres, tmp_path):
    """Two gateways; the first leads."""

    def start(url=None, **route):
        extra = ADMIN + store_table(url or postgres.new_database())
        route.setdefault("destination", f"dir:{tmp_path / 'outbox'}")
        leader = serve(extra, tmp_path / "one", **route)
        wait_for(lambda: leader.events("leading"))
        return leader, serve(extra, tmp_path / "two", **route)

    return start


def send(gateway, name):
    return msa(gateway.ask(oru(control_id=name)))[0]


def test_order_and_resends_across_gateways(pair, receive):
    receiver = receive()
    nodes = pair(destination=receiver.url)
    names = [f"M{n}" for n in range(40)]
    for number, name in enumerate([*names, "M1", "M2", "last"]):
        assert send(nodes[number % 2], name) == "AA"
    wait_for(lambda: "last" in receiver.ids)
    assert receiver.ids == [*names, "last"]
    assert nodes[1].events("delivered") == []
    assert 'hl7gw_leads{route="lab"} 0.0' in nodes[1].get("/metrics")[1]


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_another_takes_over(pair, receive, blow):
    receiver = receive()
    leader, other = pair(destination=receiver.url)
    leader.process.send_signal(blow)
    assert send(other, "A") == "AA"
    wait_for(lambda: other.events("delivered"))
    assert receiver.ids == ["A"]
    if blow == signal.SIGSTOP:
        leader.process.send_signal(signal.SIGCONT)
        wait_for(lambda: leader.events("not-leading"))
        assert send(leader, "B") == "AA"
        wait_for(lambda: len(other.events("delivered")) == 2)
        assert receiver.ids == ["A", "B"]


def test_a_slow_receiver_does_not_cost_the_lead(pair, receive):
    leader, other = pair(destination=receive(lambda data: None).url, reply_timeout=8)
    send(other, "A")
    wait_for(lambda: leader.events("delivery-failed"))
    assert other.events("leading") == []


def test_the_database_goes_away_and_comes_back(pair, serve, tmp_path):
    with closing(PostgresServer()) as own:
        url = own.new_database()
        nodes = [*pair(url)]
        own.stop()
        nodes.append(
            serve(
                ADMIN + store_table(url),
                tmp_path / "three",
                destination=f"dir:{tmp_path / 'outbox'}",
            )
        )
        for node in nodes:
            wait_for(lambda node=node: node.get("/healthz")[0] == 503)
            assert send(node, "A") == "AR"
            assert "The store is down" in call(node, "/").text
        own.start()
        for node in nodes:
            wait_for(lambda node=node: node.get("/healthz")[0] == 200)
            assert send(node, "A") == "AA"
        wait_for(lambda: nodes[0].query("list", "--state", "delivered"))
        assert len([*(tmp_path / "outbox").iterdir()]) == 1
        assert not any("s3cret" in node.log.read_text() for node in nodes)


def test_a_frozen_database_gives_a_nak_and_holds_up_nothing_else(serve, postgres):
    url = postgres.new_database()
    gateway = serve(ADMIN + store_table(url))
    [(session,)] = sql(
        url,
        "SELECT pid FROM pg_stat_activity WHERE application_name = 'hl7gw' AND datname = current_database()",
    )
    os.kill(session, signal.SIGSTOP)
    try:
        with gateway.connect() as peer:
            peer.send(oru())
            # The store's process notices the silence, so while it stands still the wait has no end.
            [store] = gateway.children("committer")
            os.kill(store, signal.SIGSTOP)
            assert gateway.get("/healthz")[0] == 200
            os.kill(store, signal.SIGCONT)
            wait_for(lambda: gateway.events("store-failed"))
            # The first attempt to use the frozen session may have been another's.
            assert msa(peer.read())[0] in ("AR", "AA")
        assert "no answer within" in gateway.events("store-failed")[0]["cause"]
    finally:
        os.kill(session, signal.SIGCONT)
    wait_for(lambda: send(gateway, "M1") == "AA")
    assert len(gateway.delivered(1)) == 1


def test_the_queue_commands_and_the_console_steer_every_gateway(pair):
    leader, other = pair()
    assert call(other, "/routes/pause", {"route": "lab"}).status == 303
    send(leader, "A")
    assert other.query("status")[0]["state"] == "paused"
    assert call(other, call(other, "/messages", {"patient_id": "K7"}).headers["Location"]).ids == [
        1
    ]
    assert "Quillon" in call(other, "/messages/1").text
    assert "1 in the last hour" in call(other, "/").text
    other.queue("resume", "lab")
    wait_for(lambda: other.query("list", "--state", "delivered"))
    assert other.queue("show", "1", "--original").stdout == oru(control_id="A").encode()
    assert other.queue("purge", "--older-than", "0").stdout == b"Purged 1 message\n"


@pytest.mark.parametrize(
    "rest",
    [
        "lab:s3cret@{}/postgres",
        "lab:x@s3cret@{}/db",
        "lab:1/s3cret@{}/db",
        "lab:s3cret%zz@{}/db",
        "lab:s3cret/db",
        "lab@{}/postgres?password=a&s3cret",
        "lab@{}/postgres?password=s3cret",
    ],
)
def test_the_password_shows_in_no_error(postgres, tmp_path, rest):
    url = "postgresql://" + rest.format(f"127.0.0.1:{postgres.port}")
    config = RunningGateway(tmp_path, store_table(url), {}).config
    for command in (["serve"], ["queue", "status"]):
        done = hl7gw(*command, "--config", config)
        assert done.returncode == 2
        assert b"postgresql://" in done.stderr
        assert b"s3cret" not in done.stdout + done.stderr


def test_moving_a_sqlite_store(serve, postgres, tmp_path):
    old = serve()
    send(old, "done")
    old.delivered(1)
    old.queue("pause", "lab")
    names = [f"M{n}" for n in range(150)]
    old.ask("".join(oru(control_id=name) for name in names))
    old.ask("no HL7")
    send(old, "last")
    before = old.query("list", "--limit", "999"), old.query("show", "1"), old.query("audit")
    file = tmp_path / "state" / "gateway.db"
    assert b"must name the PostgreSQL" in old.queue("migrate", file).stderr
    new = RunningGateway(tmp_path, store_table(postgres.new_database()), {})
    assert b"in use by another gateway" in new.queue("migrate", file).stderr
    old.stop()
    assert new.queue("migrate", file).stdout.startswith(b"Copied 154 messages")
    assert b"already holds messages" in new.queue("migrate", file).stderr
    assert (
        new.query("list", "--limit", "999"),
        new.query("show", "1"),
        new.query("audit")[3:],
    ) == before
    try:
        new.start()
        assert new.query("status")[0]["state"] == "paused"
        assert [send(new, "last"), send(new, "new")] == ["AA", "AA"]
        new.queue("resume", "lab")
        files = new.delivered(152)
    finally:
        new.kill()
    assert [control_id(each) for each in files] == ["done", *names, "last", "new"]
