"""A backlog goes out several messages to a commit, and must behave as if each had its own."""

import os
import signal
import stat
import threading
import time
from collections import Counter
from contextlib import closing

import pytest

from gateway.store import database_at
from gateway.store.admin import operations
from gateway.store.database import Access
from tests.support import PATIENCE, wait_for
from tests.support.gateway import RunningGateway
from tests.support.messages import oru
from tests.support.peers import ack, control_id, msa
from tests.support.postgres import store_table

IDS = [f"M{number}" for number in range(1, 61)]


def with_backlog(serve, receiver):
    running = serve(destination=receiver.url)
    running.queue("pause", "lab")
    with running.connect() as peer:
        assert {msa(peer.ask(oru(control_id=each)))[0] for each in IDS} == {"AA"}
    return running


def at(own, action):
    """A receiver's answers; `action` comes before the first one to this message."""
    pending = [action]

    def answer(data):
        if control_id(data) == own and pending:
            pending.pop()()
        return ack(data)

    return answer


def operate(running, action, *arguments):
    store = database_at("sqlite:///state/gateway.db", running.folder)
    with closing(store), store.transaction(Access.DURABLE):
        return action(store, "test", *arguments)


def journals(running):
    return [*running.folder.glob("state/gateway.db-sent-*")]


def all_settled(running):
    return wait_for(lambda: "queued" not in (states := running.states()) and states)


def crashed_at(in_flight, serve, receiver):
    running, crashed = with_backlog(serve, receiver), threading.Event()
    [store] = running.children("committer")

    def crash():
        running.process.send_signal(signal.SIGSTOP)
        os.kill(store, signal.SIGKILL)
        running.kill()
        crashed.set()

    receiver.answer = at(in_flight, crash)
    running.queue("resume", "lab")
    assert crashed.wait(PATIENCE)
    return running


@pytest.mark.parametrize("in_flight", ["M2", "M14", "M40"])
def test_a_crash_of_every_process_repeats_only_the_message_in_flight(serve, receive, in_flight):
    running = crashed_at(in_flight, serve, receiver := receive())
    assert [stat.S_IMODE(each.stat().st_mode) for each in journals(running)] == [0o600]
    assert set(all_settled(running.start())) == {"delivered"}
    assert Counter(receiver.ids) == Counter([*IDS, in_flight])
    assert [*dict.fromkeys(receiver.ids)] == IDS
    [attempt] = running.query("show", IDS.index(in_flight))[0]["attempts"]
    assert "MSA|AA|" in attempt["reply"]
    assert running.stop() == 0
    assert journals(running) == []


def test_a_move_to_postgresql_after_a_crash_takes_the_journal_along(serve, receive, postgres):
    old = crashed_at("M14", serve, receive())
    new = RunningGateway(old.folder, store_table(postgres.new_database()), {})
    assert new.queue("migrate", old.folder / "state" / "gateway.db").returncode == 0
    assert new.states() == ["delivered"] * 13 + ["queued"] * 47


def test_a_skip_holds_for_the_very_next_message_and_sees_the_last_as_delivered(serve, receive):
    receiver, outcomes = receive(), []
    running = with_backlog(serve, receiver)
    receiver.answer = at(
        "M10", lambda: outcomes.extend(operate(running, operations.skip, each) for each in (9, 11))
    )
    running.queue("resume", "lab")
    assert all_settled(running) == ["delivered"] * 10 + ["skipped"] + ["delivered"] * 49
    assert receiver.ids == IDS[:10] + IDS[11:]
    assert outcomes == [("cannot skip message 9: its state is delivered",), None]


def test_a_retry_goes_next_and_is_not_undone_by_the_record_of_the_first_delivery(serve, receive):
    receiver = receive()
    running = with_backlog(serve, receiver)
    receiver.answer = at("M10", lambda: operate(running, operations.retry, 8))
    running.queue("resume", "lab")
    all_settled(running)
    assert receiver.ids == [*IDS[:10], "M8", *IDS[10:]]
    assert len(running.query("show", 8)[0]["attempts"]) == 2


def test_nothing_follows_the_message_in_flight_after_a_pause(serve, receive):
    receiver = receive()
    running = with_backlog(serve, receiver)
    receiver.answer = at("M10", lambda: operate(running, operations.pause, "lab"))
    running.queue("resume", "lab")
    wait_for(lambda: running.states().count("delivered") >= 10)
    time.sleep(0.6)
    assert receiver.ids == IDS[:10]


def test_what_has_arrived_shows_while_the_next_answer_is_awaited(serve, receive):
    go_on = threading.Event()
    receiver = receive(at("M10", lambda: go_on.wait(PATIENCE)))
    running = with_backlog(serve, receiver)
    running.queue("resume", "lab")
    wait_for(lambda: running.states().count("delivered") == 9)
    assert receiver.ids == IDS[:10]
    go_on.set()
    all_settled(running)
    assert receiver.ids == IDS
    [journal] = journals(running)
    wait_for(lambda: not journal.read_bytes()[8:].strip(b"\0"))


def test_a_journal_that_cannot_be_written_only_slows_delivery(serve, receive):
    receiver = receive()
    running = with_backlog(serve, receiver)
    running.queue("resume", "lab")
    all_settled(running)
    [journal] = journals(running)
    running.stop()
    journal.mkdir()
    running.start()
    with running.connect() as peer:
        for each in IDS:
            peer.send(oru(control_id=f"N{each}"))
        assert {msa(peer.read())[0] for _ in IDS} == {"AA"}
    all_settled(running)
    assert receiver.ids == IDS + [f"N{each}" for each in IDS]
