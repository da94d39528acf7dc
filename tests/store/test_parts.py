import time
from functools import partial

import pytest

from gateway.store import StoreError, batches, outbox, parts, purging, queue
from gateway.store.admin import operations
from tests.support.store import arrival, delivered, purged, run


def begun(store, count=3, added=(1, 2, 3)):
    bundle = parts.Bundle.for_body("translation", count * parts.SIZE)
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
    pieces = [*map(partial(parts.cut, data), range(1, count + 1))]
    assert (b"".join(pieces), all(pieces)) == (data, True)


def test_a_message_has_its_parts_from_its_own_commit_on(store):
    bundle = begun(store)
    assert run(store, outbox.head, "lab", time.time()) is None
    message_id = stored(store, bundle)
    run(store, parts.discard, [bundle])
    assert run(store, outbox.head, "lab", time.time())[-3:] == (b"0", bundle.key, 3)
    assert run(store, operations.view, "me", message_id)[3:5] == (b"0123", b"pipe")


@pytest.mark.parametrize("added", [(), (1, 3)])
def test_no_message_is_stored_without_all_of_them(store, added):
    bundle = begun(store, added=added)
    with pytest.raises(StoreError, match="lost parts"):
        stored(store, bundle)
    assert run(store, outbox.head, "lab", time.time()) is None


def test_a_purge_takes_a_message_s_parts_and_in_time_those_of_none(store, monkeypatch):
    stored(store, begun(store), "waits")
    stored(store, begun(store), "done", "delivered")
    begun(store)
    assert (left(store), purged(store, 2), left(store)) == (9, [1], 6)
    later = time.time() + 3601
    monkeypatch.setattr(time, "time", lambda: later)
    assert (purged(store, 2), left(store)) == ([], 3)


def test_a_purge_takes_the_parts_a_few_at_a_time(store):
    stored(store, begun(store, 40, range(1, 41)), "A", "delivered")
    assert [run(store, purging.purge, 2) for _ in range(2)] == [1, 0]
    assert left(store) == 40 - store.step_size // parts.SIZE


def batch_begun(store, key):
    own = arrival("B", "batch")._replace(batch=key)
    run(store, batches.begin, key)
    ids = run(store, batches.add, own, 0)
    for done, name in enumerate("12", 1):
        run(store, batches.add, own._replace(entries=arrival(name).entries), done)
    return own, ids[0]


def test_a_batch_is_delivered_from_its_last_commit_on(store):
    own, frame = batch_begun(store, b"key")
    assert delivered(store) == []
    with pytest.raises(StoreError, match="lost messages"):
        run(store, batches.finish, own, frame, 4)
    assert run(store, batches.finish, own, frame, 3) == (frame, False)
    assert delivered(store) == ["1", "2"]
    assert run(store, batches.finish, *batch_begun(store, b"again"), 3) == (frame, True)


def test_a_batch_whose_writer_has_gone_is_deleted(store, monkeypatch):
    own, frame = batch_begun(store, b"key")
    run(store, queue.store, [arrival("later")])
    assert run(store, batches.abandoned) == []
    later = time.time() + 16
    monkeypatch.setattr(time, "time", lambda: later)
    [key] = run(store, batches.abandoned)
    assert [run(store, batches.sweep, key) for _ in range(2)] == [True, False]
    with pytest.raises(StoreError, match="lost messages"):
        run(store, batches.finish, own, frame, 3)
    assert delivered(store) == ["later"]
