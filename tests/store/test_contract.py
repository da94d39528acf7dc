"""What both stores must do."""

import random
import time
from contextlib import closing
from pathlib import Path

import pytest

from gateway.codec.findings import Finding
from gateway.store import StoreError, database_at, outbox, queue, schema
from gateway.store.admin import operations, search, status
from gateway.store.admin.search import Query
from gateway.store.database import Access
from tests.support.store import arrival, delivered, gateway_on, purged, run


def test_bytes_and_text_come_back_as_they_went(store):
    data, text = bytes(range(256)) * 5000, "'?%s\\ é𝄞\0"
    finding = Finding("warning", "code", "PID[1]", text)
    entry = queue.Entry(
        "queued", data, data[::-1], ".xml", "ORU^R01", text, [text, text], True, [finding]
    )
    [stored] = run(store, queue.store, [arrival("")._replace(entries=[entry], ack=b"\0")])
    detail = run(store, operations.view, "me", stored.id)
    assert detail[1:5] == ([finding], b"\0", data[::-1], data)
    assert run(store, search.search, Query(control_id=text, patient_id=text), 5) == [detail.summary]
    assert run(store, outbox.head, "lab", time.time()).translation == data[::-1]


def test_a_large_group_keeps_its_order_and_finds_its_own_resends(store):
    names = [f"M{n}" for n in range(300)]
    stored = run(
        store, queue.store, [*map(arrival, names), arrival("M7"), arrival("M7", route="other")]
    )
    assert stored[-2] == (stored[7].id, True)
    assert [each.is_resend for each in run(store, queue.store, [*map(arrival, names)])] == [
        True
    ] * 300
    assert delivered(store) == names
    assert delivered(store, "other") == ["M7"]


def test_a_resend_counts_only_within_its_window(store):
    times = (1000, 1059, 1061, 1062)
    stored = [run(store, queue.store, [arrival("M", at=at)])[0] for at in times]
    assert [each.is_resend for each in stored] == [False, True, False, True]
    assert stored[3].id == stored[2].id != stored[0].id


def test_a_failed_transaction_leaves_nothing(store):
    def fail(database):
        queue.store(database, [arrival("lost")])
        database.execute("INSERT INTO routes (name) VALUES ('lab')")

    with pytest.raises(StoreError):
        run(store, fail)
    run(store, queue.store, [arrival("kept")])
    assert delivered(store) == ["kept"]


def test_waiting_holding_pausing_and_skipping(store):
    first, second = (each.id for each in run(store, queue.store, [arrival("A"), arrival("B")]))

    def record(*attempt, **more):
        own = run(store, outbox.head, "lab", 999).message
        run(store, outbox.record, "lab", [outbox.Attempt(own, *attempt, **more)])

    def state():
        return run(store, status.statuses)[0][1:3], run(store, outbox.head, "lab", 100)

    record(1, "queued", "failed", "down", due_at=200)
    assert state() == (("retrying", 2), 200)
    record(2, "held", "rejected", "AE", b"no")
    assert state() == (("held", 2), None)
    run(store, operations.skip, "me", first)
    assert state()[1].message.id == second
    run(store, operations.pause, "me", "lab")
    assert state() == (("paused", 1), None)
    run(store, operations.resume, "me", "lab")
    run(store, operations.retry, "me", first)
    assert delivered(store) == ["A", "B"]
    assert run(store, operations.skip, "me", first).cause.endswith("its state is delivered")
    assert [each.reply for each in run(store, operations.view, "me", first).attempts] == [
        None,
        b"no",
        None,
    ]
    assert [each.action for each in run(store, operations.audit_trail, 9)] == [
        "view",
        "retry",
        "resume",
        "pause",
        "skip",
    ]


def test_purging_spares_what_waits_and_dead_letters(store):
    stored = run(
        store,
        queue.store,
        [arrival(state, state, at=1) for state in schema.STATES[:1] + schema.STATES[2:]],
    )
    assert purged(store, 2) == [6]
    assert {each.state for each in run(store, search.search, Query(), 9)} == {
        "queued",
        "dead",
        "waiting",
    }
    assert run(
        store,
        lambda d: d.execute("SELECT count(*) FROM bodies UNION SELECT count(*) FROM patients"),
    ) == [(3,)]
    assert run(store, queue.store, [arrival("new")])[0].id > stored[-1].id


def test_purging_takes_large_messages_a_few_at_a_time(store):
    large = queue.Entry("delivered", bytes(store.step_size * 2 // 3))
    run(store, queue.store, [arrival(str(n), at=1)._replace(entries=[large]) for n in range(3)])
    assert purged(store, 2) == [2, 1]


@pytest.mark.parametrize("rare", [3, 10_000])
def test_search_agrees_with_looking_at_every_row(store, rare, monkeypatch):
    monkeypatch.setattr(search, "_RARE", rare)
    pick = random.Random(1).choice
    choices = (
        ["lab", "other"],
        ["queued", "dead"],
        ["ORU^R01", "ADT^A01", ""],
        ["C1", "C2"],
        ["P1", "P2"],
    )
    rows = [(*map(pick, choices), float(pick(range(1, 30)))) for _ in range(200)]
    stored = run(
        store,
        queue.store,
        [
            queue.Arrival(
                route,
                "",
                at,
                None,
                None,
                [queue.Entry(state, b"", b"", "", kind, control, [patient, "P0"])],
            )
            for route, state, kind, control, patient, at in rows
        ],
    )
    for _ in range(60):
        query = Query(*(pick(["", pick(each)]) for each in choices), pick([0, 10]), pick([0, 20]))
        expected = sorted(
            (row[5], each.id)
            for row, each in zip(rows, stored, strict=True)
            if all(query[n] in ("", row[n]) for n in range(5))
            and query.since <= row[5] < (query.until or 99)
        )
        found = []
        while page := run(store, search.search, query, 25):
            found += [(each.received_at, each.id) for each in page]
            query = query._replace(until=page[-1].received_at, last_id=page[-1].id)
        assert found == expected[::-1]


def test_only_a_gateway_makes_the_store(store_url):
    with (
        closing(database_at(store_url, Path())) as database,
        pytest.raises(StoreError, match="makes it"),
    ):
        database.open(create=False)


def test_a_newer_format_is_refused(store_url, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(schema, "FORMAT", schema.FORMAT + 1)
        with gateway_on(store_url):
            pass
    database = database_at(store_url, Path())
    with pytest.raises(StoreError, match="upgrade the gateway"), database.transaction(Access.READ):
        pass


def test_an_attempt_that_is_recorded_twice_counts_once(store):
    [own] = run(store, queue.store, [arrival("A")])
    attempt = outbox.Attempt(
        run(store, outbox.head, "lab", 0).message, 1.5, "delivered", "delivered"
    )
    run(store, outbox.record, "lab", [attempt])
    run(store, operations.retry, "me", own.id)
    run(store, outbox.record, "lab", [attempt])
    detail = run(store, operations.detail, own.id)
    assert (detail.summary.state, len(detail.attempts)) == ("queued", 1)


@pytest.mark.parametrize("obstacle", ["held", "due later", "large"])
def test_a_round_takes_nothing_past_a_message_that_must_go_alone_or_wait(store, obstacle):
    arrivals = [arrival(name) for name in "ABCD"]
    if obstacle == "large":
        large = arrivals[2].entries[0]._replace(translation=bytes(100_000))
        arrivals[2] = arrivals[2]._replace(entries=[large])
    third = outbox.Identity(run(store, queue.store, arrivals)[2].id, arrivals[2].at)
    state, due_at = {"held": ("held", 0), "due later": ("queued", 200)}.get(obstacle, ("queued", 0))
    run(store, outbox.record, "lab", [outbox.Attempt(third, 1, state, "failed", due_at=due_at)])
    heads = run(store, outbox.next_round, "lab", [], 100, 10).heads
    assert [(each.control_id, each.translation) for each in heads] == [("A", b"A"), ("B", b"B")]
