"""What people do with the store, from `hl7gw queue` and from the console alike.

Each view of a message and each action is recorded, in the caller's transaction.
"""

import json
import time
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from gateway.codec import Finding, charsets
from gateway.store import journal, parts, purging, queue
from gateway.store.admin.search import SELECT, Query, Summary
from gateway.store.database import Database

RETRIABLE = ("queued", "held", "dead", "skipped", "delivered")
SKIPPABLE = ("queued", "held", "dead", "waiting")
REPLACEABLE = (*RETRIABLE, "refused", "filtered", "waiting")
_AFRESH = (
    # A sample that was skipped while it waited for its order has no translation yet.
    "state = CASE suffix WHEN '' THEN 'waiting' ELSE 'queued' END,"
    " settled_at = NULL, due_at = 0, reason = '', said = '', cause = '',"
    " tries = 0, rejections = 0, timeouts = 0"
)


class Declined(NamedTuple):
    """Returned, not raised: other work may share the transaction."""

    cause: str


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

    def facts(self) -> dict[str, object]:
        own = {name: value for name, value in as_facts(self).items() if name != "summary"}
        lists = {name: [*map(as_facts, getattr(self, name))] for name in ("findings", "attempts")}
        return as_facts(self.summary) | own | lists


class AuditRecord(NamedTuple):
    at: float
    actor: str
    action: str
    route: str | None
    message_id: int | None


def as_facts(record: Any) -> dict[str, object]:
    """A record's fields, with times and bytes as text."""
    facts: dict[str, object] = record._asdict()
    for name, value in facts.items():
        if name in ("at", "received_at", "last_at") and isinstance(value, float):
            facts[name] = datetime.fromtimestamp(value).astimezone().isoformat(timespec="seconds")
        elif isinstance(value, bytes):
            facts[name] = charsets.guess(value)[0]
    return facts


def note_search(database: Database, actor: str, query: Query) -> None:
    """Before the search, which must not keep senders from the store while it reads."""
    audit(database, actor, f"search {query}")


def view(
    database: Database, actor: str, message_id: int, action: str = "view"
) -> Detail | Declined:
    found = detail(database, message_id)
    if isinstance(found, Detail):
        audit(database, actor, action, found.summary.route, message_id)
    return found


def detail(database: Database, message_id: int) -> Detail | Declined:
    """For callers that make their own record."""
    summary = _summary(database, message_id)
    if isinstance(summary, Declined):
        return summary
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


def replace(
    database: Database, actor: str, action: str, old: Summary, arrivals: Sequence[queue.Arrival]
) -> Declined | None:
    """Store these in its place. Its bodies stay, and it can never be sent again."""
    database.admit(sum(each.size for each in arrivals))
    journal.catch_up(database, old.route)
    rows = database.execute(
        "UPDATE messages SET state = CASE state WHEN 'delivered' THEN state ELSE 'replaced' END,"
        " settled_at = ?, cause = '' WHERE id = ? AND replaced_by IS NULL"
        " RETURNING coalesce(place, id)",
        (time.time(), old.id),
    )
    if not rows:
        return Declined(f"message {old.id} has just been replaced")
    added = [
        (each, entry, None if number else each.digest)
        for each in arrivals
        for number, entry in enumerate(each.entries)
    ]
    ids = queue.insert_messages(database, added)
    for new in ids:
        sql = "UPDATE messages SET replaces = ?, place = ? WHERE id = ?"
        database.execute(sql, (old.id, rows[0][0], new))
    database.execute("UPDATE messages SET replaced_by = ? WHERE id = ?", (ids[0], old.id))
    audit(database, actor, action, old.route, old.id)
    return None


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
        database.execute(f"{SELECT} FROM messages WHERE id = ?", (message_id,))
        if 0 < message_id < 2**62
        else []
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
    journal.catch_up(database, summary.route)
    is_open = f"id = ? AND state IN {states!r} AND replaced_by IS NULL"
    if not database.execute(
        f"UPDATE messages SET {change} WHERE {is_open} RETURNING id", (*values, message_id)
    ):
        return _why_not(action, _summary(database, message_id))
    audit(database, actor, action, summary.route, message_id)
    return None


def _why_not(action: str, summary: Summary | Declined) -> Declined:
    if isinstance(summary, Declined):
        return summary
    other = summary.replaced_by
    cause = f"message {other} has replaced it" if other else f"its state is {summary.state}"
    return Declined(f"cannot {action} message {summary.id}: {cause}")


def _set_paused(database: Database, actor: str, route: str, action: str) -> Declined | None:
    sql = "UPDATE routes SET paused = ? WHERE name = ? RETURNING name"
    if not database.execute(sql, (int(action == "pause"), route)):
        return _no_route(database, route)
    journal.catch_up(database, route)
    audit(database, actor, action, route)
    return None


def _no_route(database: Database, route: str) -> Declined:
    return Declined(
        f"no route {route!r} has a queue; there are {', '.join(queue.route_names(database))}"
    )
