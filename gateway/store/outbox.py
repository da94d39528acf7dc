"""A route's queue as its delivery sees it: whose turn it is, and what became of each attempt."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any, Literal, NamedTuple

from gateway.store.database import Database
from gateway.store.labels import cause_of, label
from gateway.store.schema import FIRST_WAITING, IN_TURN, STILL_WAITING, State

_FACTS = (
    "id, received_at, suffix, (SELECT value FROM facts WHERE name = 'born'),"
    " control_id, wants_reply, tries, rejections, timeouts"
)
_IS_FREE = "state <> 'held' AND NOT EXISTS (SELECT 1 FROM arriving WHERE batch = head.batch)"
_LONGEST_FOLLOWER = 64 * 1024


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


class Round(NamedTuple):
    leads: bool
    """Whether this gateway delivers the route."""
    heads: Sequence[Head] = ()
    """The messages to deliver now, in order."""
    due_at: float | None = None
    """If there are none, and time alone will help."""


def head(database: Database, route: str, now: float) -> Head | float | None:
    """The message to deliver now; else when it is due; else None, if time alone will not help."""
    # The body is read only if it is due, since a waiting route is asked twice a second.
    rows = database.execute(
        f"SELECT due_at, {_FACTS},"
        " CASE WHEN due_at <= ? THEN (SELECT translation_start FROM bodies WHERE message_id = id)"
        " END, coalesce(shares, key), parts FROM messages AS head"
        " LEFT JOIN bundles ON message_id = id AND body = 'translation'"
        f" WHERE id = {FIRST_WAITING} AND {_IS_FREE}"
        " AND NOT EXISTS (SELECT 1 FROM routes WHERE name = ? AND paused = 1)",
        (now, route, route, route),
    )
    if not rows:
        return None
    [(due_at, *row)] = rows
    found = _as_head(*row)
    return float(due_at) if found.translation is None else found


def _followers(database: Database, route: str, now: float, most: int) -> list[Head]:
    """Those behind the head, up to the first that is large or must wait."""
    rows = database.execute(
        f"SELECT {_FACTS}, (SELECT translation_start FROM bodies WHERE message_id = id"
        f" AND length(translation_start) < {_LONGEST_FOLLOWER} AND due_at <= ? AND {_IS_FREE}"
        " AND NOT EXISTS (SELECT 1 FROM bundles WHERE message_id = id))"
        f" FROM messages AS head WHERE {IN_TURN} LIMIT ? OFFSET 1",
        (now, route, route, most),
    )
    return [_as_head(*row, None, None) for row in takewhile(lambda row: row[-1] is not None, rows)]


def _as_head(own: int, at: float, suffix: str, born: str, control_id: str, *rest: Any) -> Head:
    name, (wants_reply, *others) = f"{born}-{own:012}{suffix}", rest
    return Head(Identity(own, at), name, control_id, bool(wants_reply), *others)


def record(database: Database, route: str, attempts: Sequence[Attempt]) -> None:
    """A gateway that has lost the lead may only revoke."""
    for attempt in attempts:
        if attempt.is_late or database.leads(route):
            apply(database, attempt)


def apply(database: Database, attempt: Attempt) -> None:
    """Unless it has been recorded already."""
    if attempt.is_late:
        may_change = "AND state = 'delivered' AND replaced_by IS NULL"
    else:
        # If the message was skipped meanwhile that stands, unless it did arrive.
        may_change = "" if attempt.state == "delivered" else f"AND {STILL_WAITING}"
    at, state, reason = attempt.at, attempt.state, attempt.reason
    is_same = "id = ? AND received_at + 0 = ?"
    if not database.execute(
        f"INSERT INTO attempts SELECT id, ?, ?, ?, ? FROM messages WHERE {is_same} AND NOT EXISTS"
        " (SELECT 1 FROM attempts WHERE message_id = id AND at = ? AND outcome = ?) RETURNING 1",
        (at, attempt.outcome, reason, attempt.reply, *attempt.message, at, attempt.outcome),
    ):
        return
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


def next_round(
    database: Database, route: str, attempts: Sequence[Attempt], now: float, most: int
) -> Round:
    """Record the last attempts, and take the next messages: `most` at most."""
    record(database, route, attempts)
    if not database.leads(route):
        return Round(leads=False)
    first = head(database, route, now)
    if not isinstance(first, Head):
        return Round(True, due_at=first)
    return Round(True, [first, *(_followers(database, route, now, most - 1) if most > 1 else ())])


def resign(database: Database, route: str) -> None:
    database.resign(route)
