"""A long batch is written a few messages at a time, so that others get their commits meanwhile.

While its key is in `arriving`, none of its messages is delivered. The last commit takes the key
out, so the batch is still stored whole or not at all. One whose writer has gone is deleted.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

from gateway.store import parts, queue
from gateway.store.database import Database, StoreError, marks

_SECONDS_UNTIL_ABANDONED = 15
_ROWS_A_STEP = 200


class Staged(NamedTuple):
    arrival: queue.Arrival
    frame_id: int = 0
    entries: int = 0
    """How many have gone ahead; 0 if it is no batch."""


def begin(database: Database, key: bytes) -> None:
    database.execute("INSERT INTO arriving VALUES (?, 0, ?)", (key, _deadline()))


def add(
    database: Database, arrival: queue.Arrival, done: int, alive: Sequence[bytes] = ()
) -> list[int]:
    """The ids of some entries, after `done` others. The batches in `alive` wait for it."""
    for key in alive:
        sql = "UPDATE arriving SET due_at = ? WHERE batch = ? AND due_at > 0"
        database.execute(sql, (_deadline(), key))
    _go_on(database, arrival.batch, done, len(arrival.entries))
    database.admit(arrival.size)
    return queue.insert_messages(database, [(arrival, each, None) for each in arrival.entries])


def finish_all(database: Database, staged: Sequence[Staged]) -> list[queue.Stored]:
    plain = [each.arrival for each in staged if not each.entries]
    database.admit(sum(each.size for each in plain))
    queue.note_bookmarks(database, [each.arrival for each in staged if each.entries])
    stored = iter(queue.store(database, plain))
    return [finish(database, *each) if each.entries else next(stored) for each in staged]


def finish(database: Database, arrival: queue.Arrival, frame_id: int, done: int) -> queue.Stored:
    _go_on(database, arrival.batch, done, 0)
    if earlier := queue.original_of(database, arrival):
        return queue.Stored(earlier, is_resend=True)
    database.execute("UPDATE messages SET digest = ? WHERE id = ?", (arrival.digest, frame_id))
    database.execute("DELETE FROM arriving WHERE batch = ?", (arrival.batch,))
    return queue.Stored(frame_id, is_resend=False)


def abandon(database: Database, keys: Sequence[bytes], bundles: list[parts.Bundle]) -> None:
    """Whatever of a large frame was not finished."""
    parts.discard(database, bundles)
    for key in keys:
        database.execute("UPDATE arriving SET due_at = 0 WHERE batch = ?", (key,))


def abandoned(database: Database) -> list[bytes]:
    sql = "SELECT batch FROM arriving WHERE due_at < ?"
    return [bytes(key) for (key,) in database.execute(sql, (time.time(),))]


def sweep(database: Database, key: bytes) -> bool:
    """Delete a few messages of an abandoned batch. Whether there may be more."""
    sql = "UPDATE arriving SET due_at = 0 WHERE batch = ? AND due_at < ? RETURNING 1"
    if not database.execute(sql, (key, time.time())):
        return False
    sql = f"SELECT id FROM messages WHERE batch = ? LIMIT {_ROWS_A_STEP}"
    if ids := [each for (each,) in database.execute(sql, (key,))]:
        parts.detach(database, ids)
        database.execute(f"DELETE FROM messages WHERE id IN ({marks(ids)})", ids)
    else:
        database.execute("DELETE FROM arriving WHERE batch = ?", (key,))
    return bool(ids)


def _deadline() -> float:
    return time.time() + _SECONDS_UNTIL_ABANDONED


def _go_on(database: Database, key: bytes | None, done: int, more: int) -> None:
    if not database.execute(
        "UPDATE arriving SET entries = entries + ?, due_at = ?"
        " WHERE batch = ? AND entries = ? AND due_at > 0 RETURNING 1",
        (more, _deadline(), key, done),
    ):
        raise StoreError(f"{database.name}: a batch lost messages while it was being written")
