"""What the server does with the store. Each function runs inside its caller's transaction."""

import json
import os
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from gateway.codec.findings import Finding
from gateway.store.database import Database
from gateway.store.schema import WAITING, State

PURGE_STEP = 500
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


class Arrival(NamedTuple):
    """A frame. Its own entry comes first, and for a batch those of its messages follow."""

    route: str
    peer: str
    at: float
    digest: bytes | None
    """None for a frame that is never taken for a resend."""
    ack: bytes | None
    entries: Sequence[Entry]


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
    for name in names:
        database.execute("INSERT INTO routes (name) VALUES (?) ON CONFLICT DO NOTHING", (name,))


def store(database: Database, arrival: Arrival, resend_window: float) -> Stored:
    route, peer, at, digest, ack, entries = arrival
    if digest is not None and resend_window:
        earlier = database.execute(
            "SELECT id FROM messages WHERE digest = ? AND received_at > ? LIMIT 1",
            (digest, at - resend_window),
        )
        if earlier:
            return Stored(earlier[0][0], is_resend=True)
    ids: list[int] = []
    for entry in entries:
        [(message_id,)] = database.execute(
            "INSERT INTO messages (route, state, received_at, settled_at, peer, digest,"
            " message_type, control_id, suffix, wants_reply)"
            " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING id",
            (
                *(route, entry.state, at, None if entry.state == "queued" else at, peer),
                *(None if ids else digest, label(entry.message_type), label(entry.control_id)),
                *(entry.suffix, int(entry.wants_reply)),
            ),
        )
        ids.append(message_id)
        findings = json.dumps(entry.findings) if entry.findings else "[]"
        database.execute(
            "INSERT INTO bodies VALUES (?, ?, ?, ?, ?)",
            (message_id, findings, ack, entry.translation, entry.original),
        )
        if patients := {*map(label, entry.patient_ids[:_MOST_PATIENTS])}:
            database.execute(
                f"INSERT INTO patients VALUES {', '.join(['(?, ?)'] * len(patients))}",
                [value for patient in patients for value in (message_id, patient)],
            )
    return Stored(ids[0], is_resend=False)


def head(database: Database, route: str, now: float) -> Head | float | None:
    """The message to deliver now; else when it is due; else None, if time alone will not help."""
    if not database.leads(route):
        return None
    rows = database.execute(
        "SELECT id, state, due_at, suffix, control_id, wants_reply, tries, rejections,"
        " (SELECT paused FROM routes WHERE name = ?), (SELECT value FROM facts WHERE name = 'born')"
        f" FROM messages WHERE route = ? AND {WAITING} ORDER BY id LIMIT 1",
        (route, route),
    )
    if not rows:
        return None
    message_id, state, due_at, suffix, control_id, wants_reply, tries, rejections, paused, born = (
        rows[0]
    )
    if paused or state == "held":
        return None
    if due_at > now:
        return float(due_at)
    [(body,)] = database.execute(
        "SELECT translation FROM bodies WHERE message_id = ?", (message_id,)
    )
    name = f"{born}-{message_id:012}{suffix}"
    return Head(message_id, name, control_id, bool(wants_reply), tries, rejections, body)


def record(database: Database, route: str, attempt: Attempt) -> None:
    if not database.leads(route):
        return
    message_id, at, outcome, state, reason, reply, due_at = attempt
    # If the message was skipped meanwhile that stands, unless it did arrive.
    database.execute(
        "UPDATE messages SET state = ?, settled_at = ?, tries = tries + 1,"
        " rejections = rejections + ?, due_at = ?, reason = ?"
        f" WHERE id = ?{'' if state == 'delivered' else f' AND {WAITING}'}",
        (
            *(state, at if state in ("delivered", "dead") else None),
            *(int(outcome == "rejected"), due_at, reason, message_id),
        ),
    )
    database.execute(
        "INSERT INTO attempts SELECT id, ?, ?, ?, ? FROM messages WHERE id = ?",
        (at, outcome, reason, reply, message_id),
    )


def route_names(database: Database) -> list[str]:
    return [name for (name,) in database.execute("SELECT name FROM routes ORDER BY name")]


def purge(database: Database, before: float, route: str | None = None) -> int:
    """Delete up to PURGE_STEP messages that were settled before then. Dead letters stay."""
    count = 0
    for name in [route] if route else route_names(database):
        count += len(
            database.execute(
                "DELETE FROM messages WHERE id IN (SELECT id FROM messages WHERE route = ?"
                " AND received_at < ? AND settled_at < ? AND state <> 'dead' LIMIT ?) RETURNING id",
                (name, before, before, PURGE_STEP - count),
            )
        )
    return count


def probe(database: Database, size: int) -> None:
    """Write `size` bytes that nobody needs, to learn whether writing works."""
    database.execute(
        "UPDATE facts SET value = ? WHERE name = 'probe'", (os.urandom(size // 2).hex(),)
    )
