"""How each route is doing."""

import time
from collections.abc import Collection
from typing import NamedTuple

from gateway.store.database import Database
from gateway.store.schema import FIRST_WAITING

_REFUSALS_COUNT_FOR = 86400


class QueueHead(NamedTuple):
    id: int
    state: str
    received_at: float
    tries: int
    due_at: float
    reason: str


class Pulse(NamedTuple):
    """What can be learnt of a route without counting."""

    route: str
    is_paused: bool
    head: QueueHead | None
    has_dead: bool
    last_at: float | None


class RouteStatus(NamedTuple):
    route: str
    state: str
    depth: int
    head_id: int | None
    head_age: float | None
    """In seconds."""
    dead: int
    refused: int
    """In the last day."""
    waiting: int
    """Samples that have no order yet."""
    last_at: float | None
    why: str


def pulses(database: Database) -> list[Pulse]:
    found = []
    for route, paused in database.execute("SELECT name, paused FROM routes ORDER BY name"):
        sql = f"SELECT {', '.join(QueueHead._fields)} FROM messages WHERE id = {FIRST_WAITING}"
        head = next((QueueHead(*row) for row in database.execute(sql, (route, route))), None)
        dead = database.execute(
            "SELECT 1 FROM messages WHERE route = ? AND state = 'dead'"
            " ORDER BY message_type, received_at LIMIT 1",
            (route,),
        )
        sql = "SELECT max(received_at) FROM messages WHERE route = ?"
        found.append(
            Pulse(route, bool(paused), head, bool(dead), database.execute(sql, (route,))[0][0])
        )
    return found


def statuses(database: Database, served: Collection[str] | None = None) -> list[RouteStatus]:
    """`served` are the queues that the configuration has."""
    return [
        _status(database, each, served is None or each.route in served) for each in pulses(database)
    ]


def arrivals(database: Database, route: str, minutes: int) -> list[int]:
    """How many frames came in each of the last minutes, oldest first."""
    sql = "SELECT count(*) FROM messages WHERE route = ? AND received_at > ? AND received_at <= ?"
    ends = (time.time() - 60 * ago for ago in reversed(range(minutes)))
    return [database.execute(sql, (route, end - 60, end))[0][0] for end in list(ends)]


def _status(database: Database, pulse: Pulse, is_served: bool) -> RouteStatus:
    now, head = time.time(), pulse.head

    def count(state: str, since: float = 0) -> int:
        # `+ 0` keeps the planner from the index of times.
        sql = "SELECT count(*) FROM messages WHERE route = ? AND state = ? AND received_at + 0 > ?"
        return int(database.execute(sql, (pulse.route, state, since))[0][0])

    troubles = {
        "dead letters": count("dead"),
        "refused in the last day": count("refused", now - _REFUSALS_COUNT_FOR),
        "samples without an order": count("waiting"),
    }
    state, why = _state(pulse, is_served, now)
    why = why or "; ".join(f"{what}: {number:,}" for what, number in troubles.items() if number)
    age = head and round(max(now - head.received_at, 0), 1)
    dead, refused, waiting = troubles.values()
    depth = count("queued") + count("held")
    return RouteStatus(
        pulse.route, state, depth, head and head.id, age, dead, refused, waiting, pulse.last_at, why
    )


def _state(pulse: Pulse, is_served: bool, now: float) -> tuple[str, str]:
    head = pulse.head
    if not is_served:
        advice = "; add a route of this name to deliver its messages" * bool(head)
        return "stranded" if head else "idle", f"not in this configuration{advice}"
    if pulse.is_paused:
        return "paused", "an operator paused it"
    if head is None:
        return "idle", ""
    if head.state == "held":
        return "held", f"{head.reason}; retry or skip message {head.id}"
    if head.tries:
        return (
            "retrying",
            f"{head.reason}; attempt {head.tries + 1} in {max(head.due_at - now, 0):.0f} s",
        )
    return "delivering", "its first attempt has not ended"
