"""Find messages, newest first, without ever scanning the table.

Route, state and type have few values, and one index. So each combination that exists and matches
is asked for its newest rows, and the answers are merged. An identifier that is rare goes through
its own index instead.
"""

from collections.abc import Iterator
from typing import NamedTuple

from gateway.store.database import Database
from gateway.store.queue import label
from gateway.store.schema import State

_RARE = 5000
_END_OF_TIME = 1e12
_LAST_ID = 2**62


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


def search(database: Database, query: Query, limit: int, before_id: int = 0) -> list[Summary]:
    kinds = {kind for kind in _kinds(database) if _matches(kind, query)}
    before_id, until = before_id or _LAST_ID, query.until or _END_OF_TIME
    # The additions keep the planner from the indexes that were not chosen.
    conditions = ["id < ?", "received_at + 0 >= ?", "received_at + 0 < ?"]
    values: list[object] = [before_id, query.since, until]
    identifiers = []
    if query.control_id:
        conditions.append("control_id || '' = ?")
        values.append(label(query.control_id))
        identifiers.append(("SELECT id FROM messages WHERE control_id = ?", values[-1]))
    if query.patient_id:
        conditions.append(
            "EXISTS (SELECT 1 FROM patients WHERE message_id = id AND patient_id = ?)"
        )
        values.append(label(query.patient_id))
        identifiers.append(("SELECT message_id FROM patients WHERE patient_id = ?", values[-1]))
    where = " AND ".join(conditions)

    for sql, value in identifiers:
        if len(database.execute(f"{sql} LIMIT {_RARE}", (value,))) < _RARE:
            rows = database.execute(f"{SELECT} WHERE id IN ({sql}) AND {where}", (value, *values))
            found = (Summary(*row) for row in rows)
            return sorted(
                (s for s in found if (s.route, s.state, s.message_type) in kinds), reverse=True
            )[:limit]
    ranges = {
        route: _ids_between(database, route, query.since, until) for route in {k[0] for k in kinds}
    }
    rows = []
    for kind in kinds:
        rows += database.execute(
            f"{SELECT} WHERE route = ? AND state = ? AND message_type = ? AND id BETWEEN ? AND ?"
            f" AND {where.replace('id < ?', 'id + 0 < ?', 1)} ORDER BY id DESC LIMIT ?",
            (*kind, ranges[kind[0]][0], min(ranges[kind[0]][1], before_id), *values, limit),
        )
    return sorted((Summary(*row) for row in rows), reverse=True)[:limit]


def _kinds(database: Database) -> Iterator[tuple[str, str, str]]:
    sql = (
        "SELECT route, state, message_type FROM messages"
        " WHERE (route, state, message_type, id) > (?, ?, ?, ?)"
        " ORDER BY route, state, message_type, id LIMIT 1"
    )
    kind = ("", "", "")
    while rows := database.execute(sql, (*kind, _LAST_ID)):
        kind = rows[0]
        yield kind


def _matches(kind: tuple[str, str, str], query: Query) -> bool:
    route, state, message_type = kind
    wanted = query.message_type.upper().replace("_", "^")
    is_type = wanted in ("", message_type.upper(), *message_type.split("^"))
    return is_type and query.route in ("", route) and query.state in ("", state)


def _ids_between(database: Database, route: str, since: float, until: float) -> tuple[int, int]:
    """Clocks can be set back, so ids only mostly follow time. The range is exact all the same."""
    sql = (
        "SELECT min(id + 0), max(id + 0) FROM messages"
        " WHERE route = ? AND received_at >= ? AND received_at < ?"
    )
    if not since and until == _END_OF_TIME:
        return 0, _LAST_ID
    [(first, last)] = database.execute(sql, (route, since, until))
    return first or 0, last or 0
