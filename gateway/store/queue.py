"""What the server does with the store. Each function runs inside its caller's transaction."""

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal, NamedTuple

from gateway.codec import Finding
from gateway.store import parts
from gateway.store.database import Database, insert, portions
from gateway.store.schema import FIRST_WAITING, STILL_WAITING, State

_PURGE_ROWS = 500
_PURGE_BYTES = 16 << 20
_LONGEST_LABEL = 200
_MOST_PATIENTS = 100


class Entry(NamedTuple):
    """One row to be stored: a message, a refused frame, or the frame of a batch."""

    state: State
    original: bytes
    translation: bytes = b""
    suffix: str = ""
    message_type: str = ""
    control_id: str = ""
    patient_ids: Sequence[str] = ()
    wants_reply: bool = True
    findings: Sequence[Finding] = ()
    bundles: Sequence[parts.Bundle] = ()
    """The rest of a body of which it has only the start."""


class Arrival(NamedTuple):
    """A frame. Its own entry comes first, and for a batch those of its messages follow."""

    route: str
    peer: str
    at: float
    digest: bytes | None
    """None for a frame that is never taken for a resend."""
    ack: bytes | None
    entries: Sequence[Entry]
    resend_window: float = 0


class Stored(NamedTuple):
    id: int
    is_resend: bool


class Head(NamedTuple):
    """The message whose turn it is."""

    id: int
    file_name: str
    control_id: str
    wants_reply: bool
    tries: int
    rejections: int
    translation: bytes
    parts: int
    """How many more of the translation are to be read."""


class Attempt(NamedTuple):
    message_id: int
    at: float
    outcome: Literal["delivered", "rejected", "failed"]
    state: State
    reason: str = ""
    reply: bytes | None = None
    due_at: float = 0


def label(text: str) -> str:
    """Users' text as every database can hold and index it."""
    return text[:_LONGEST_LABEL].replace("\0", "\ufffd")


def add_routes(database: Database, names: Iterable[str]) -> None:
    # In one order, so that gateways that start together never wait for each other.
    insert(database, "routes (name)", [(name,) for name in sorted(names)], "ON CONFLICT DO NOTHING")


@dataclass(slots=True)
class _Frame:
    at: float
    id: int = 0
    """0 until its row is inserted."""


def store(database: Database, arrivals: Sequence[Arrival]) -> list[Stored]:
    """All in a few statements, since a statement costs more than a row."""
    digests = [each.digest for each in arrivals if each.digest and each.resend_window]
    latest = _last_seen(database, digests) if digests else {}
    rows: list[tuple[Arrival, Entry, bytes | None]] = []
    frames_by_row: dict[int, _Frame] = {}
    outcomes: list[tuple[_Frame, bool]] = []
    for arrival in arrivals:
        frame = latest.get(arrival.digest) if arrival.resend_window else None
        if frame and frame.at > arrival.at - arrival.resend_window:
            outcomes.append((frame, True))
            continue
        frame = frames_by_row[len(rows)] = _Frame(arrival.at)
        outcomes.append((frame, False))
        first, *others = arrival.entries
        rows += (arrival, first, arrival.digest), *((arrival, each, None) for each in others)
        if arrival.digest:
            latest[arrival.digest] = frame
    ids = _insert_messages(database, rows)
    for row, frame in frames_by_row.items():
        frame.id = ids[row]
    return [Stored(frame.id, is_resend) for frame, is_resend in outcomes]


def _last_seen(database: Database, digests: list[bytes]) -> dict[bytes | None, _Frame]:
    database.exclude(digests)
    return {
        bytes(digest): _Frame(at, message_id)
        for some in portions((digest,) for digest in digests)
        for digest, message_id, at in database.execute(
            "SELECT digest, max(id), max(received_at) FROM messages"
            f" WHERE digest IN ({', '.join('?' * len(some))}) GROUP BY digest",
            [digest for (digest,) in some],
        )
    }


def _insert_messages(
    database: Database, rows: list[tuple[Arrival, Entry, bytes | None]]
) -> list[int]:
    messages = [
        (
            *(route, entry.state, at, None if entry.state == "queued" else at, peer, digest),
            *(label(entry.message_type), label(entry.control_id)),
            *(entry.suffix, int(entry.wants_reply), _reason(entry)),
        )
        for (route, peer, at, *_), entry, digest in rows
    ]
    columns = (
        "messages (route, state, received_at, settled_at, peer, digest,"
        " message_type, control_id, suffix, wants_reply, reason)"
    )
    ids = sorted(each for (each,) in insert(database, columns, messages, "RETURNING id"))
    bodies, patients = [], []
    for message_id, (arrival, entry, _) in zip(ids, rows, strict=True):
        findings = json.dumps(entry.findings) if entry.findings else "[]"
        bodies.append((message_id, findings, arrival.ack, entry.translation, entry.original))
        for bundle in entry.bundles:
            parts.attach(database, bundle, message_id)
        patients += [
            (message_id, each, arrival.at)
            for each in {*map(label, entry.patient_ids[:_MOST_PATIENTS])}
        ]
    insert(database, "bodies", bodies)
    insert(database, "patients", patients)
    return ids


def _reason(entry: Entry) -> str:
    if entry.state != "refused" or not entry.findings:
        return ""
    return label(f"{entry.findings[0].location}: {entry.findings[0].message}")


def head(database: Database, route: str, now: float) -> Head | float | None:
    """The message to deliver now; else when it is due; else None, if time alone will not help."""
    # The body is read only if it is due, since a waiting route is asked twice a second.
    rows = database.execute(
        "SELECT id, due_at, suffix, control_id, wants_reply, tries, rejections,"
        " (SELECT value FROM facts WHERE name = 'born'),"
        " CASE WHEN due_at <= ? THEN (SELECT translation_start FROM bodies WHERE message_id = id)"
        f" END, {parts.counted('translation')}"
        f" FROM messages WHERE id = {FIRST_WAITING} AND state <> 'held'"
        " AND NOT EXISTS (SELECT 1 FROM routes WHERE name = ? AND paused = 1)",
        (now, route, route, route),
    )
    if not rows:
        return None
    [(message_id, due_at, suffix, control_id, wants_reply, tries, rejections, born, *body)] = rows
    if body[0] is None:
        return float(due_at)
    name = f"{born}-{message_id:012}{suffix}"
    return Head(message_id, name, control_id, bool(wants_reply), tries, rejections, *body)


def record(database: Database, route: str, attempt: Attempt) -> None:
    if not database.leads(route):
        return
    message_id, at, outcome, state, reason, reply, due_at = attempt
    # If the message was skipped meanwhile that stands, unless it did arrive.
    database.execute(
        "UPDATE messages SET state = ?, settled_at = ?, tries = tries + 1,"
        " rejections = rejections + ?, due_at = ?, reason = ?"
        f" WHERE id = ?{'' if state == 'delivered' else f' AND {STILL_WAITING}'}",
        (
            *(state, at if state in ("delivered", "dead") else None),
            *(int(outcome == "rejected"), due_at, reason, message_id),
        ),
    )
    database.execute(
        "INSERT INTO attempts SELECT id, ?, ?, ?, ? FROM messages WHERE id = ?",
        (at, outcome, reason, reply, message_id),
    )


def next_round(
    database: Database, route: str, attempt: Attempt | None, now: float
) -> tuple[bool, Head | float | None]:
    """Record the last attempt. Returns whether this gateway leads the route, and its head."""
    if not database.leads(route):
        return False, None
    if attempt is not None:
        record(database, route, attempt)
    return True, head(database, route, now)


def route_names(database: Database) -> list[str]:
    return [name for (name,) in database.execute("SELECT name FROM routes ORDER BY name")]


def purge(database: Database, before: float, route: str | None = None) -> int:
    """Delete some messages that were settled before then; few enough that nobody waits long.

    Dead letters stay.
    """
    database.exclude([b"purge"])
    parts.sweep(database)
    is_old = "settled_at < ? AND state <> 'dead'"
    for name in [route] if route else route_names(database):
        rows = database.execute(
            "SELECT id, (SELECT length(original_start) + length(translation_start) FROM bodies"
            f" WHERE message_id = id), {' + '.join(map(parts.counted, parts.BODIES))}"
            " FROM messages WHERE route = ? AND received_at < ?"
            f" AND {is_old} LIMIT {_PURGE_ROWS}",
            (name, before, before),
        )
        sizes_before = accumulate((size + count * parts.SIZE for _, size, count in rows), initial=0)
        ids = [row[0] for row, size in zip(rows, sizes_before, strict=False) if size < _PURGE_BYTES]
        if ids:
            # One of them may have been retried meanwhile.
            sql = f"DELETE FROM messages WHERE id IN ({', '.join('?' * len(ids))}) AND {is_old}"
            return len(database.execute(f"{sql} RETURNING id", (*ids, before)))
    return 0


def probe(database: Database, size: int) -> None:
    """Write `size` bytes that nobody needs, to learn whether writing works."""
    database.execute(
        "UPDATE facts SET value = ? WHERE name = 'probe'", (os.urandom(size // 2).hex(),)
    )
