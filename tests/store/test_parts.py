import time
from functools import partial

import pytest

from gateway.store import StoreError, operations, parts, queue, staging
from tests.support.store import arrival, delivered, run


def begun(store, count=3, added=(1, 2, 3)):
    bundle = parts.Bundle.for_body("translation", count * parts.SIZE + 1)
    for number in added:
        run(store, parts.add, bundle, number, b"%d" % number)
    return bundle


def stored(store, bundle, name="M", state="queued"):
    entry = queue.Entry(state, b"pipe", b"0", bundles=[bundle])
    return run(store, queue.store, [arrival(name, at=1)._replace(entries=[entry])])[0].id


def left(store):
    return run(store, lambda each: each.execute("SELECT count(*) FROM parts"))[0][0]


@pytest.mark.parametrize("size", [parts.SIZE + 1, 2 * parts.SIZE, 2 * parts.SIZE + 1])
def test_the_parts_are_the_body(size):
    data = (bytes(range(251)) * 9000)[:size]
    count = parts.Bundle.for_body("original", size).parts
    pieces = [*map(partial(parts.cut, data), range(count + 1))]
    assert (b"".join(pieces), all(pieces)) == (data, True)


def test_a_message_has_its_parts_from_its_own_commit_on(store):
    bundle = begun(store)
    assert run(store, queue.head, "lab", time.time()) is None
    message_id = stored(store, bundle)
    run(store, parts.discard, [bundle])
    assert run(store, queue.head, "lab", time.time())[-2:] == (b"0", 3)
    assert run(store, operations.view, "me", message_id)[3:5] == (b"0123", b"pipe")


@pytest.mark.parametrize("added", [(), (1, 3)])
def test_no_message_is_stored_without_all_of_them(store, added):
    bundle = begun(store, added=added)
    with pytest.raises(StoreError, match="lost parts"):
        stored(store, bundle)
    assert run(store, queue.head, "lab", time.time()) is None


def test_a_purge_takes_a_message_s_parts_and_in_time_those_of_none(store, monkeypatch):
    stored(store, begun(store), "waits")
    stored(store, begun(store), "done", "delivered")
    begun(store)
    assert (left(store), run(store, queue.purge, 2), left(store)) == (9, 1, 6)
    later = time.time() + 3601
    monkeypatch.setattr(time, "time", lambda: later)
    assert (run(store, queue.purge, 2), left(store)) == (0, 3)


def test_a_purge_counts_the_parts_in_its_step(store):
    for name in "AB":
        stored(store, begun(store, 16, range(1, 17)), name, "delivered")
    assert [run(store, queue.purge, 2) for _ in range(3)] == [1, 1, 0]


def test_a_batch_is_not_stored_without_the_entries_that_went_ahead(store):
    bare, entries = (
        arrival("B")._replace(entries=()),
        [*arrival("1").entries, *arrival("2").entries],
    )
    run(store, staging.gather, b"key", entries[1:])
    with pytest.raises(StoreError, match="was replaced"):
        run(store, staging.store, b"key", bare, 2)
    for entry in entries:
        run(store, staging.gather, b"key", [entry])
    run(store, staging.store, b"key", bare, 2)
    assert delivered(store) == ["1", "2"]
