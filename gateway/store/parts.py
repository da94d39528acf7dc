"""A large body is written in parts, each in a transaction of its own, so that others get theirs.

Its start is in the message's row, and the rest in a bundle of parts. The bundle is written first,
and belongs to nobody until the message's own commit attaches it. So a message is still stored
whole or not at all.
"""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Literal, NamedTuple, get_args

from gateway.store.database import Database, StoreError

SIZE = 1 << 20
Body = Literal["original", "translation"]
BODIES: tuple[Body, ...] = get_args(Body)

_SECONDS_UNTIL_ABANDONED = 3600


class Bundle(NamedTuple):
    key: bytes
    body: Body
    parts: int
    """They are numbered from 1; the start would be 0."""

    @classmethod
    def for_body(cls, body: Body, size: int) -> "Bundle":
        return cls(os.urandom(16), body, (size - 1) // SIZE)


def cut(data: bytes, number: int) -> bytes:
    return data[number * SIZE : (number + 1) * SIZE]


def add(database: Database, bundle: Bundle, number: int, data: bytes) -> None:
    if number == 1:
        sql = "INSERT INTO bundles (key, body, parts, begun_at) VALUES (?, ?, ?, ?)"
        database.execute(sql, (*bundle, time.time()))
    database.execute("INSERT INTO parts VALUES (?, ?, ?)", (bundle.key, number, data))


def attach(database: Database, bundle: Bundle, message_id: int) -> None:
    if not database.execute(
        "UPDATE bundles SET message_id = ? WHERE key = ?"
        " AND parts = (SELECT count(*) FROM parts WHERE bundle = key) RETURNING key",
        (message_id, bundle.key),
    ):
        raise StoreError(f"{database.name}: a large message lost parts while it was being written")


def discard(database: Database, bundles: Iterable[Bundle]) -> None:
    """Those that no message has."""
    for bundle in bundles:
        database.execute("DELETE FROM bundles WHERE key = ? AND message_id IS NULL", (bundle.key,))


def sweep(database: Database) -> None:
    """Delete what a crash left half written."""
    database.execute(
        "DELETE FROM bundles WHERE message_id IS NULL AND begun_at < ?",
        (time.time() - _SECONDS_UNTIL_ABANDONED,),
    )


def read(database: Database, message_id: int, body: Body, number: int) -> bytes | None:
    """None if the message has been purged."""
    rows = database.execute(
        "SELECT data FROM parts WHERE number = ?"
        " AND bundle = (SELECT key FROM bundles WHERE message_id = ? AND body = ?)",
        (number, message_id, body),
    )
    return rows[0][0] if rows else None


def readers(message_id: int, body: Body, count: int) -> list[Callable[[Database], bytes | None]]:
    """A step for each part after the start, to run in one transaction or in several."""
    return [partial(read, message_id=message_id, body=body, number=n + 1) for n in range(count)]


def joined(start: bytes, rest: Sequence[bytes | None]) -> bytes | None:
    """None if a part was gone."""
    return None if None in rest else b"".join([start, *filter(None, rest)])


def counted(body: Body) -> str:
    """SQL for the number of parts that follow the start, in a query of `messages`."""
    return f"coalesce((SELECT parts FROM bundles WHERE message_id = id AND body = '{body}'), 0)"
