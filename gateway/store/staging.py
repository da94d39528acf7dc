"""A large frame's entries, gathered in the store's process a few at a time for one commit.

Each function has the form of a step in a transaction, since that is what the process runs.
"""

from collections.abc import Sequence

from gateway.store import parts, queue
from gateway.store.database import Database, StoreError

_gathered: dict[bytes, list[queue.Entry]] = {}


def gather(database: Database, key: bytes, entries: Sequence[queue.Entry]) -> None:
    _gathered.setdefault(key, []).extend(entries)


def store(database: Database, key: bytes, arrival: queue.Arrival, count: int) -> queue.Stored:
    """`arrival` lacks its `count` entries."""
    entries = _gathered.pop(key, [])
    if len(entries) != count:
        raise StoreError("the store's process was replaced while it was being given a message")
    return queue.store(database, [arrival._replace(entries=entries)])[0]


def clear(database: Database, key: bytes, bundles: Sequence[parts.Bundle]) -> None:
    """Whatever a failure or a resend has left."""
    _gathered.pop(key, None)
    parts.discard(database, bundles)
