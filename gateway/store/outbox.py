"""A route's queue as its delivery sees it: whose turn it is, and what became of each attempt."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from gateway.store.database import Database
from gateway.store.queue import cause_of, label
from gateway.store.schema import FIRST_WAITING, STILL_WAITING, State


class Identity(NamedTuple):
    """After a restore or a fail-over, another message may have the same id."""

    id: int
    received_at: float


class Head(NamedTuple):
    """The message whose turn it is."""

    message: Identity
    file_name: str
    control_id: str
    wants_reply: bool
    tries: int
    rejections: int
    timeouts: int
    translation: bytes
    bundle: bytes | None
    """It has the rest of the translation."""
    parts: int | None


class Attempt(NamedTuple):
    message: Identity
    at: float
    state: State
    outcome: Literal["delivered", "rejected", "failed"]
    reason: str = ""
    reply: bytes | None = None
    is_unanswered: bool = False
    due_at: float = 0
    is_late: bool = False
    """It revokes a delivery."""
    said: str = ""
    """The receiver's own words."""


def head(database: Database, route: str, now: float) -> Head | float | None:
    """The message to deliver now; else when it is due; else None, if time alone will not help."""
    # The body is read only if it is due, since a waiting route is asked twice a second.
    rows = database.execute(
        "SELECT id, received_at, due_at, suffix, (SELECT value FROM facts WHERE name = 'born'),"
        " control_id, wants_reply, tries, rejections, timeouts,"
        " CASE WHEN due_at <= ? THEN (SELECT translation_start FROM bodies WHERE message_id = id)"
        " END, coalesce(shares, key), parts FROM messages AS head"
        " LEFT JOIN bundles ON message_id = id AND body = 'translation'"
        f" WHERE id = {FIRST_WAITING} AND state <> 'held'"
        " AND NOT EXISTS (SELECT 1 FROM routes WHERE name = ? AND paused = 1)"
        " AND NOT EXISTS (SELECT 1 FROM arriving WHERE batch = head.batch)",
        (now, route, route, route),
    )
    if not rows:
        return None
    [(message_id, received_at, due_at, suffix, born, control_id, wants_reply, *rest)] = rows
    name = f"{born}-{message_id:012}{suffix}"
    found = Head(Identity(message_id, received_at), name, control_id, bool(wants_reply), *rest)
    return float(due_at) if found.translation is None else found


def record(database: Database, route: str, attempt: Attempt) -> None:
    if attempt.is_late:
        may_change = "AND state = 'delivered' AND replaced_by IS NULL"
    elif database.leads(route):
        # If the message was skipped meanwhile that stands, unless it did arrive.
        may_change = "" if attempt.state == "delivered" else f"AND {STILL_WAITING}"
    else:
        return
    at, state, reason = attempt.at, attempt.state, attempt.reason
    is_same = "id = ? AND received_at + 0 = ?"
    database.execute(
        "UPDATE messages SET state = ?, settled_at = ?, tries = tries + ?,"
        " rejections = rejections + ?, timeouts = timeouts + ?, due_at = ?, reason = ?,"
        " said = ?, cause = ?"
        f" WHERE {is_same} {may_change}",
        (
            *(state, at if state in ("delivered", "dead") else None, int(not attempt.is_late)),
            *(int(attempt.outcome == "rejected"), int(attempt.is_unanswered)),
            *(attempt.due_at, reason, label(attempt.said), cause_of(reason, attempt.said)),
            *attempt.message,
        ),
    )
    database.execute(
        f"INSERT INTO attempts SELECT id, ?, ?, ?, ? FROM messages WHERE {is_same}",
        (at, attempt.outcome, reason, attempt.reply, *attempt.message),
    )


def next_round(
    database: Database, route: str, attempts: Sequence[Attempt], now: float
) -> tuple[bool, Head | float | None]:
    """Record the last attempts. Returns whether this gateway leads the route, and its head."""
    for attempt in attempts:
        record(database, route, attempt)
    return (True, head(database, route, now)) if database.leads(route) else (False, None)


def resign(database: Database, route: str) -> None:
    database.resign(route)
