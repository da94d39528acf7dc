"""What people do with the store, from `hl7gw queue` and from the console alike.

Each view of a message and each action is recorded, in the caller's transaction.
"""

import json
import time
from collections.abc import Collection
from typing import NamedTuple

from gateway.codec import Finding
from gateway.store import parts, purging, queue
from gateway.store.database import Database
from gateway.store.schema import FIRST_WAITING
from gateway.store.search import SELECT, Summary

RETRIABLE = ("queued", "held", "dead", "skipped", "delivered")
SKIPPABLE = ("queued", "held", "dead", "waiting")
_AFRESH = (
    # A sample that was skipped while it waited for its order has no translation yet.
    "state = CASE suffix WHEN '' THEN 'waiting' ELSE 'queued' END,"
    " settled_at = NULL, due_at = 0, reason = '',"
    " tries = 0, rejections = 0, timeouts = 0"
)


class Declined(NamedTuple):
    """Returned, not raised: other work may share the transaction."""

    cause: str


class RouteStatus(NamedTuple):
    route: str
    state: str
    depth: int
    head_id: int | None
    head_age: float | None
    """In seconds."""
    dead: int
    why: str
    waiting: int = 0
    """Samples that have no order yet."""


class PastAttempt(NamedTuple):
    at: float
    outcome: str
    reason: str
    reply: bytes | None


class Detail(NamedTuple):
    summary: Summary
    findings: list[Finding]
    ack: bytes | None
    translation: bytes
    original: bytes
    attempts: list[PastAttempt]


class AuditRecord(NamedTuple):
    at: float
    actor: str
    action: str
    route: str | None
    message_id: int | None


def statuses(database: Database, served: Collection[str] | None = None) -> list[RouteStatus]:
    """`served` are the queues that the configuration has."""
    routes = database.execute("SELECT name, paused FROM routes ORDER BY name")
    found = [_status(database, name, paused) for name, paused in routes]
    return [each if served is None or each.route in served else _unserved(each) for each in found]


def _unserved(status: RouteStatus) -> RouteStatus:
    why = "not in this configuration"
    if not status.depth:
        return status._replace(why=why)
    return status._replace(state="stranded", why=f"{why}; add a route of this name to deliver them")


def _count(database: Database, route: str, state: str) -> int:
    sql = "SELECT count(*) FROM messages WHERE route = ? AND state = ?"
    return int(database.execute(sql, (route, state))[0][0])


def _status(database: Database, route: str, paused: bool) -> RouteStatus:
    status = _queue_status(database, route, paused)
    if waiting := _count(database, route, "waiting"):
        why = status.why or f"samples that wait for their orders: {waiting:,}"
        return status._replace(waiting=waiting, why=why)
    return status


def _queue_status(database: Database, route: str, paused: bool) -> RouteStatus:
    queued, held, dead = (_count(database, route, each) for each in ("queued", "held", "dead"))
    heads = database.execute(
        "SELECT id, state, received_at, tries, due_at, reason FROM messages"
        f" WHERE id = {FIRST_WAITING}",
        (route, route),
    )
    if not heads:
        state, why = ("paused", "an operator paused it") if paused else ("idle", "")
        return RouteStatus(route, state, 0, None, None, dead, why)
    head, state, received_at, tries, due_at, reason = heads[0]
    now = time.time()
    if paused:
        state, why = "paused", "an operator paused it"
    elif state == "held":
        why = f"{reason}; retry or skip message {head}"
    elif tries:
        state, why = "retrying", f"{reason}; attempt {tries + 1} in {max(due_at - now, 0):.0f} s"
    else:
        state, why = "delivering", "its first attempt has not ended"
    return RouteStatus(
        route, state, queued + held, head, round(max(now - received_at, 0), 1), dead, why
    )


def arrivals(database: Database, route: str, minutes: int) -> list[int]:
    """How many frames came in each of the last minutes, oldest first."""
    sql = "SELECT count(*) FROM messages WHERE route = ? AND received_at > ? AND received_at <= ?"
    ends = (time.time() - 60 * ago for ago in reversed(range(minutes)))
    return [database.execute(sql, (route, end - 60, end))[0][0] for end in list(ends)]


def view(
    database: Database, actor: str, message_id: int, action: str = "view"
) -> Detail | Declined:
    summary = _summary(database, message_id)
    if isinstance(summary, Declined):
        return summary
    audit(database, actor, action, summary.route, message_id)
    rows = database.execute("SELECT findings, ack FROM bodies WHERE message_id = ?", (message_id,))
    original, translation = (parts.whole(database, message_id, body) for body in parts.BODIES)
    if original is None or translation is None:
        return Declined(f"message {message_id} has just been purged")
    attempts = database.execute(
        "SELECT at, outcome, reason, reply FROM attempts WHERE message_id = ? ORDER BY at",
        (message_id,),
    )
    [(findings, ack)] = rows
    found = [Finding(*finding) for finding in json.loads(findings)]
    return Detail(
        summary, found, ack, translation, original, [PastAttempt(*row) for row in attempts]
    )


def retry(database: Database, actor: str, message_id: int) -> Declined | None:
    """Try at once. A message that was settled goes back to its place, ahead of later ones."""
    return _change(database, actor, message_id, "retry", RETRIABLE, _AFRESH, ())


def skip(database: Database, actor: str, message_id: int) -> Declined | None:
    change = "state = 'skipped', settled_at = ?"
    return _change(database, actor, message_id, "skip", SKIPPABLE, change, (time.time(),))


def pause(database: Database, actor: str, route: str) -> Declined | None:
    return _set_paused(database, actor, route, "pause")


def resume(database: Database, actor: str, route: str) -> Declined | None:
    """It also ends a hold."""
    database.execute(f"UPDATE messages SET {_AFRESH} WHERE route = ? AND state = 'held'", (route,))
    return _set_paused(database, actor, route, "resume")


def purge(
    database: Database, actor: str, before: float, route: str | None
) -> int | Declined | None:
    """One step; see `purging.purge`."""
    if route and route not in queue.route_names(database):
        return _no_route(database, route)
    count = purging.purge(database, before, route)
    if count:
        audit(database, actor, f"purge {count}", route)
    return count


def audit(
    database: Database,
    actor: str,
    action: str,
    route: str | None = None,
    message_id: int | None = None,
) -> None:
    database.execute(
        "INSERT INTO audit (at, actor, action, route, message_id) VALUES (?, ?, ?, ?, ?)",
        (time.time(), actor, action, route, message_id),
    )


def audit_trail(database: Database, limit: int) -> list[AuditRecord]:
    sql = f"SELECT {', '.join(AuditRecord._fields)} FROM audit ORDER BY id DESC LIMIT ?"
    return [AuditRecord(*row) for row in database.execute(sql, (limit,))]


def _summary(database: Database, message_id: int) -> Summary | Declined:
    rows = (
        database.execute(f"{SELECT} WHERE id = ?", (message_id,)) if 0 < message_id < 2**62 else []
    )
    return Summary(*rows[0]) if rows else Declined(f"there is no message {message_id}")


def _change(
    database: Database,
    actor: str,
    message_id: int,
    action: str,
    states: tuple[str, ...],
    change: str,
    values: tuple[object, ...],
) -> Declined | None:
    summary = _summary(database, message_id)
    if isinstance(summary, Declined):
        return summary
    sql = f"UPDATE messages SET {change} WHERE id = ? AND state IN {states!r} RETURNING id"
    if not database.execute(sql, (*values, message_id)):
        return Declined(f"cannot {action} message {message_id}: its state is {summary.state}")
    audit(database, actor, action, summary.route, message_id)
    return None


def _set_paused(database: Database, actor: str, route: str, action: str) -> Declined | None:
    sql = "UPDATE routes SET paused = ? WHERE name = ? RETURNING name"
    if not database.execute(sql, (int(action == "pause"), route)):
        return _no_route(database, route)
    audit(database, actor, action, route)
    return None


def _no_route(database: Database, route: str) -> Declined:
    return Declined(
        f"no route {route!r} has a queue; there are {', '.join(queue.route_names(database))}"
    )
