"""A large body is written in parts, each in a transaction of its own, so that others get theirs.

Its bundle of parts is written first, and belongs to nobody until the message's own commit attaches
it. So a message is still stored whole or not at all. Other messages may share the bundle, which
then lasts as long as any of them. In format 2, the body's start was in the message's own row.
"""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Literal, NamedTuple, get_args

from gateway.store.database import Database, StoreError, marks

SIZE = 1 << 20
Body = Literal["original", "translation"]
BODIES: tuple[Body, ...] = get_args(Body)

_SECONDS_UNTIL_ABANDONED = 3600


class Bundle(NamedTuple):
    key: bytes
    body: Body
    parts: int
    """They are numbered from 1."""
    shares: bytes | None = None
    """The key of the bundle that has its parts."""

    def shared_as(self, body: Body) -> "Bundle":
        return Bundle(os.urandom(16), body, self.parts, self.key)

    @classmethod
    def for_body(cls, body: Body, size: int) -> "Bundle":
        return cls(os.urandom(16), body, -(-size // SIZE))


def cut(data: bytes, number: int) -> bytes:
    return data[(number - 1) * SIZE : number * SIZE]


def add(database: Database, bundle: Bundle, number: int, data: bytes) -> None:
    database.admit(len(data))
    if number == 1:
        sql = "INSERT INTO bundles (key, body, parts, begun_at) VALUES (?, ?, ?, ?)"
        database.execute(sql, (*bundle[:3], time.time()))
    database.execute("INSERT INTO parts VALUES (?, ?, ?)", (bundle.key, number, data))


def attach(database: Database, bundle: Bundle, message_id: int) -> None:
    if bundle.shares:
        sql = "INSERT INTO bundles (key, body, parts, shares, begun_at) VALUES (?, ?, ?, ?, 0)"
        database.execute(sql, bundle)
    if not database.execute(
        "UPDATE bundles SET message_id = ? WHERE key = ? AND parts ="
        " (SELECT count(*) FROM parts WHERE bundle = coalesce(shares, key)) RETURNING key",
        (message_id, bundle.key),
    ):
        raise StoreError(f"{database.name}: a large message lost parts while it was being written")


def discard(database: Database, bundles: Iterable[Bundle]) -> None:
    """Leave those that no message has to `sweep`."""
    for bundle in bundles:
        sql = "UPDATE bundles SET begun_at = 0 WHERE key = ? AND message_id IS NULL"
        database.execute(sql, (bundle.key,))


def has_strays(database: Database) -> bool:
    return bool(_stray(database))


def _stray(database: Database) -> list[tuple[bytes]]:
    return database.execute(
        "SELECT key FROM bundles AS own WHERE message_id IS NULL AND begun_at < ?"
        " AND NOT EXISTS (SELECT 1 FROM bundles WHERE shares = own.key) LIMIT 1",
        (time.time() - _SECONDS_UNTIL_ABANDONED,),
    )


def detach(database: Database, message_ids: Sequence[int]) -> None:
    """Leave the parts of messages that are being deleted to `sweep`."""
    sql = "UPDATE bundles SET message_id = NULL, begun_at = 0 WHERE message_id IN"
    database.execute(f"{sql} ({marks(message_ids)})", message_ids)


def sweep(database: Database) -> bool:
    """Delete some of what was detached, or a crash left half written. Whether there was any."""
    found = _stray(database)
    for (key,) in found:
        if not database.execute(
            "DELETE FROM parts WHERE bundle = ?"
            " AND number > (SELECT max(number) FROM parts WHERE bundle = ?) - ? RETURNING 1",
            (key, key, max(database.step_size // SIZE, 1)),
        ):
            database.execute("DELETE FROM bundles WHERE key = ?", (key,))
    return bool(found)


def read(database: Database, key: bytes | None, number: int) -> bytes | None:
    """None if the message has been purged."""
    rows = database.execute("SELECT data FROM parts WHERE bundle = ? AND number = ?", (key, number))
    return rows[0][0] if rows else None


def readers(key: bytes | None, count: int | None) -> list[Callable[[Database], bytes | None]]:
    """A step for each part after the start, to run in one transaction or in several."""
    return [partial(read, key=key, number=n + 1) for n in range(count or 0)]


def joined(start: bytes, rest: Sequence[bytes | None]) -> bytes | None:
    """None if a part was gone."""
    return None if None in rest else b"".join([start, *filter(None, rest)])


def whole(database: Database, message_id: int, body: Body) -> bytes | None:
    """None if the message has been purged."""
    rows = database.execute(
        f"SELECT {body}_start, coalesce(shares, key), parts FROM bodies LEFT JOIN bundles"
        " ON bundles.message_id = bodies.message_id AND body = ? WHERE bodies.message_id = ?",
        (body, message_id),
    )
    if not rows:
        return None
    [(start, key, count)] = rows
    return joined(start, [step(database) for step in readers(key, count)])
