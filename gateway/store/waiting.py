"""A sample without an order is a message in the state `waiting`, with its id as control id."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from gateway.store import orders, parts, queue
from gateway.store.database import Database
from gateway.store.labels import label
from gateway.store.orders import Order, OrderBook
from gateway.store.outbox import Identity


class Match(NamedTuple):
    message: Identity
    sample: str
    document: bytes
    orders: Sequence[Order]


def next_match(database: Database, route: str, book: OrderBook) -> Match | None:
    if not database.leads(route):
        return None
    rows = database.execute(
        "SELECT id, received_at, control_id FROM messages WHERE route = ? AND state = 'waiting'"
        " AND (SELECT count(*) FROM orders WHERE route = ? AND place = ? AND sample = control_id)"
        " > 0 ORDER BY message_type, received_at, id LIMIT 1",
        (route, *book),
    )
    for message_id, received_at, sample in rows:
        document = parts.whole(database, message_id, "original") or b""
        own = orders.orders_of(database, book, sample)
        return Match(Identity(message_id, received_at), sample, document, own)
    return None


def settle(
    database: Database, book: OrderBook, match: Match, centre: str, entry: queue.Entry, at: float
) -> bool:
    """Make it that entry, unless it or its orders have changed meanwhile."""
    if orders.orders_of(database, book, match.sample) != match.orders:
        return False
    database.admit(len(entry.translation))
    if not database.execute(
        "UPDATE messages SET state = ?, settled_at = ?, message_type = ?, control_id = ?,"
        " suffix = ?, wants_reply = ?, reason = ?, cause = ?, patient = ?"
        " WHERE id = ? AND received_at = ? AND state || '' = 'waiting' RETURNING 1",
        (
            *(entry.state, None if entry.state == "queued" else at, entry.message_type),
            *(label(entry.control_id), entry.suffix, int(entry.wants_reply), entry.reason),
            *(entry.cause, entry.patient, *match.message),
        ),
    ):
        return False
    database.execute(
        "UPDATE bodies SET findings = ?, translation_start = ? WHERE message_id = ?",
        (json.dumps(entry.findings), entry.translation, match.message.id),
    )
    queue.index(database, [(*match.message, entry)])
    if entry.state != "refused":
        orders.claim(database, book, match.sample, centre)
    return True
