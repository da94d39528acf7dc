"""Find messages, newest first, without ever scanning the table.

Every index that a search uses ends in the time of arrival. Route, state and type have few values
and share one, so each kind that exists and matches is asked for its newest rows, and the answers
are merged. An identifier goes through its own index instead, unless those kinds are the rarer.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, chain
from typing import NamedTuple

from gateway.store.database import Database, marks
from gateway.store.queue import label
from gateway.store.schema import State

_RARE = 10_000
_END_OF_TIME = 1e12
_IS_KIND = "route = ? AND state = ? AND message_type = ?"

_Kind = tuple[str, str, str]


class Query(NamedTuple):
    """An empty value matches everything."""

    route: str = ""
    state: str = ""
    message_type: str = ""
    """ORU, or ORU^R01."""
    control_id: str = ""
    patient_id: str = ""
    since: float = 0
    until: float = 0
    last_id: int = 0
    """For a next page: rows that came exactly at `until` count if their id is below this."""


class Summary(NamedTuple):
    id: int
    route: str
    state: State
    received_at: float
    message_type: str
    control_id: str
    peer: str
    tries: int
    reason: str


SELECT = f"SELECT {', '.join(Summary._fields)} FROM messages"


def search(database: Database, query: Query, limit: int) -> list[Summary]:
    kinds = [kind for kind in _kinds(database) if _matches(kind, query)]
    control_id, patient_id = label(query.control_id), label(query.patient_id)
    # `|| ''` keeps the planner from an index that was not chosen.
    filters: dict[str, tuple[object, ...]] = {}
    if control_id:
        filters["control_id || '' = ?"] = (control_id,)
    if patient_id:
        own = "SELECT patient_id FROM patients WHERE message_id = id AND patient_id = ?"
        filters[f"({own}) IS NOT NULL"] = (patient_id,)

    def newest(source: str, at: str, *values: object) -> list[Summary]:
        until = query.until or _END_OF_TIME
        rows = database.execute(
            f"{SELECT} {source} AND {at} BETWEEN ? AND ? AND ({at} < ? OR id < ?)"
            f"{''.join(f' AND {each}' for each in filters)}"
            f" ORDER BY {at} DESC, {'id' if at == 'received_at' else 'message_id'} DESC LIMIT ?",
            (*values, query.since, until, until, query.last_id, *chain(*filters.values()), limit),
        )
        return [Summary(*row) for row in rows]

    if not filters or _are_rare(database, kinds):
        found = [row for kind in kinds for row in newest(f"WHERE {_IS_KIND}", "received_at", *kind)]
        return sorted(found, key=lambda row: (row.received_at, row.id), reverse=True)[:limit]
    for name, values in zip(Query._fields, zip(*kinds, strict=True), strict=False):
        if getattr(query, name):
            filters[f"{name} || '' IN ({marks({*values})})"] = (*{*values},)
    is_control_id = "WHERE control_id = ?"
    if control_id and (not patient_id or _count(database, is_control_id, [control_id]) < _RARE):
        return newest(is_control_id, "received_at", control_id)
    return newest("JOIN patients ON message_id = id WHERE patient_id = ?", "at", patient_id)


def _kinds(database: Database) -> Iterator[_Kind]:
    sql = (
        "SELECT route, state, message_type FROM messages"
        " WHERE (route, state, message_type, received_at) > (?, ?, ?, ?)"
        " ORDER BY route, state, message_type, received_at LIMIT 1"
    )
    kind = ("", "", "")
    while rows := database.execute(sql, (*kind, _END_OF_TIME)):
        kind = rows[0]
        yield kind


def _matches(kind: _Kind, query: Query) -> bool:
    route, state, message_type = kind
    wanted = query.message_type.upper().replace("_", "^")
    is_type = wanted in ("", message_type.upper(), *message_type.split("^"))
    return is_type and query.route in ("", route) and query.state in ("", state)


def _are_rare(database: Database, kinds: list[_Kind]) -> bool:
    counts = (_count(database, f"WHERE {_IS_KIND}", kind) for kind in kinds)
    return all(total < _RARE for total in accumulate(counts))


def _count(database: Database, where: str, values: Sequence[object]) -> int:
    """It stops at _RARE."""
    sql = f"SELECT count(*) FROM (SELECT 1 FROM messages {where} LIMIT {_RARE}) AS some_rows"
    return int(database.execute(sql, values)[0][0])
