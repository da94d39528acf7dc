"""Find messages, newest first, without ever scanning the table.

Every index that a search uses ends in the time of arrival. Route, state and type have few values
and share one, so each kind that exists and matches is asked for its newest rows, and the answers
are merged. An identifier goes through its own index instead, unless those kinds are the rarer.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import accumulate, chain
from typing import NamedTuple

from gateway.store.database import Database, marks
from gateway.store.labels import label, name_term, number_term
from gateway.store.schema import State

MOST_COUNTED = 10_000
_MOST_KNOWN = 100
_RARE = 10_000
_END_OF_TIME = 1e12
_IS_KIND = "route = ? AND state = ? AND message_type = ?"
_HAS_TERM = "JOIN patients ON message_id = id WHERE patient_id = ?"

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
    number: str = ""
    """Of an order or a specimen."""
    family: str = ""
    cause: str = ""
    """As `Tally` has it."""

    def __str__(self) -> str:
        """For the audit record, which outlives the messages and so names no patient."""
        shown = ("route", "state", "message_type")
        terms = (
            f"{name} {label(str(value))}" if name in shown else name
            for name, value in self._asdict().items()
            if value and name != "last_id"
        )
        return ", ".join(terms) or "everything"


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
    said: str
    """The receiver's own words, which may hold patient data."""
    patient: str
    replaces: int | None
    replaced_by: int | None


class Tally(NamedTuple):
    total: int
    is_cut: bool
    """There are more than were counted."""
    causes: list[tuple[str, int]]
    """The commonest first."""


# Earlier formats kept the patient only in the index.
_PATIENT = "coalesce(patient, (SELECT min(patient_id) FROM patients WHERE message_id = id), '')"
SELECT = f"SELECT {', '.join(_PATIENT if each == 'patient' else each for each in Summary._fields)}"


class _Selection(NamedTuple):
    sql: str
    """From FROM to ORDER BY."""
    values: tuple[object, ...]


def search(database: Database, query: Query, limit: int) -> list[Summary]:
    found = [
        Summary(*row)
        for sql, values in _selections(database, query)
        for row in database.execute(f"{SELECT} {sql} LIMIT ?", (*values, limit))
    ]
    return sorted(found, key=lambda row: (row.received_at, row.id), reverse=True)[:limit]


def tally(database: Database, query: Query, known: Sequence[Summary] | None = None) -> Tally:
    """`known` are all that the query finds, if a search has had them already."""
    causes: Counter[str] = Counter()
    ids = tuple(each.id for each in known or ())
    selections = (
        _selections(database, query._replace(last_id=0))
        if known is None or len(ids) > _MOST_KNOWN
        else [_Selection(f"FROM messages WHERE id IN ({marks(ids)})", ids)] * bool(ids)
    )
    for sql, values in selections:
        if (left := MOST_COUNTED + 1 - causes.total()) > 0:
            own = f"SELECT cause, count(*) FROM (SELECT cause {sql} LIMIT ?) AS found GROUP BY 1"
            causes.update(dict(database.execute(own, (*values, left))))
    total = causes.total()
    return Tally(
        min(total, MOST_COUNTED),
        total > MOST_COUNTED,
        [each for each in causes.most_common() if each[0]],
    )


def all_ids(database: Database, query: Query, states: Sequence[str]) -> list[int]:
    """Of those in these states that have not been replaced, in the order of their queues."""
    rows = (
        row
        for sql, values in _selections(database, query)
        for row in database.execute(
            f"SELECT coalesce(place, id), id, state, replaced_by {sql}", values
        )
    )
    return [
        own for _, own, state, replaced_by in sorted(rows) if state in states and not replaced_by
    ]


def time_of(text: str) -> float:
    """Raises ValueError."""
    try:
        # 0 would stand for no limit.
        return datetime.fromisoformat(text).timestamp() or 1e-6
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r} is not a time such as 2026-03-02T11:30.") from None


def _selections(database: Database, query: Query) -> list[_Selection]:
    kinds = [kind for kind in _kinds(database) if _matches(kind, query)]
    control_id = label(query.control_id)
    terms = [
        *filter(None, (label(query.patient_id), number_term(query.number), name_term(query.family)))
    ]
    # `|| ''` keeps the planner from an index that was not chosen.
    filters: list[tuple[str, Sequence[object]]] = [("control_id || '' = ?", [control_id])] * bool(
        control_id
    )
    own = "SELECT patient_id FROM patients WHERE message_id = id AND patient_id = ?"
    filters += ((f"({own}) IS NOT NULL", [term]) for term in terms)
    filters += [("cause = ?", [label(query.cause)])] * bool(query.cause)

    def newest(source: str, at: str, *values: object) -> _Selection:
        until = query.until or _END_OF_TIME
        return _Selection(
            f"FROM messages {source} AND {at} BETWEEN ? AND ? AND ({at} < ? OR id < ?)"
            f"{''.join(f' AND {sql}' for sql, _ in filters)}"
            f" ORDER BY {at} DESC, {'id' if at == 'received_at' else 'message_id'} DESC",
            (
                *values,
                query.since,
                until,
                until,
                query.last_id,
                *chain(*(own for _, own in filters)),
            ),
        )

    if not (control_id or terms) or _are_rare(database, kinds):
        return [newest(f"WHERE {_IS_KIND}", "received_at", *kind) for kind in kinds]
    for name, values in zip(Query._fields, zip(*kinds, strict=True), strict=False):
        if getattr(query, name):
            filters.append((f"{name} || '' IN ({marks({*values})})", [*{*values}]))
    ways = [("WHERE control_id = ?", "received_at", control_id)] * bool(control_id)
    ways += ((_HAS_TERM, "at", term) for term in terms)
    rarest = min(ways, key=lambda way: _count(database, way[0], way[2:])) if ways[1:] else ways[0]
    return [newest(*rarest)]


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
