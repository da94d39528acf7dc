"""Taking messages into the store. Each function runs inside its caller's transaction."""

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gateway.codec import Finding
from gateway.store import orders, parts
from gateway.store.database import Database, StoreError, insert, marks, portions
from gateway.store.labels import cause_of, label, name_term, number_term
from gateway.store.orders import OrderChange
from gateway.store.schema import FIRST_WAITING, State

_MOST_PATIENTS = 100
_UNSETTLED = ("queued", "waiting")
# Only an unconfirmed delivery has a reason.
_HAS_NOT_ARRIVED = (
    "state IN ('dead', 'skipped', 'refused', 'replaced') OR (state = 'delivered' AND reason <> '')"
)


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
    """They stand in for its large bodies."""
    orders: Sequence[OrderChange] = ()
    family: str = ""
    numbers: Sequence[str] = ()
    """Those of its orders and specimens."""
    number: int = 0
    """Of its message in the frame."""

    @property
    def patient(self) -> str:
        return label(" ".join([*self.patient_ids[:1], self.family]).strip())

    @property
    def cause(self) -> str:
        is_refused = self.state == "refused" and self.findings
        return cause_of("", self.findings[0].message) if is_refused else self.reason

    @property
    def reason(self) -> str:
        if self.state != "refused" or not self.findings:
            return "it waits for its order" if self.state == "waiting" else ""
        return label(f"{self.findings[0].location}: {self.findings[0].message}")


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
    batch: bytes | None = None
    """A key that the rows of a batch share."""
    bookmark: tuple[str, bytes] | None = None
    """The route whose source it came from, and that source's mark."""

    @property
    def size(self) -> int:
        return sum([len(each.original) + len(each.translation) for each in self.entries])


class Stored(NamedTuple):
    id: int
    is_resend: bool


def add_routes(database: Database, names: Iterable[str]) -> None:
    # In one order, so that gateways that start together never wait for each other.
    insert(database, "routes (name)", [(name,) for name in sorted(names)], "ON CONFLICT DO NOTHING")


def serve_routes(database: Database, names: Sequence[str]) -> list[str]:
    """Add these. Returns the others that have messages waiting."""
    add_routes(database, names)
    if database.folder:
        # A file has one gateway, so whoever was writing a batch has gone.
        database.execute("UPDATE arriving SET due_at = 0")
    return stranded(database, names)


def stranded(database: Database, names: Sequence[str]) -> list[str]:
    others = (name for name in route_names(database) if name not in names)
    return [
        name for name in others if database.execute(f"SELECT {FIRST_WAITING}", [name] * 2)[0][0]
    ]


@dataclass(slots=True)
class _Frame:
    at: float
    id: int = 0
    """0 until its row is inserted."""


def store(database: Database, arrivals: Sequence[Arrival]) -> list[Stored]:
    """All in a few statements, since a statement costs more than a row."""
    note_bookmarks(database, arrivals)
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
    ids = insert_messages(database, rows)
    for row, frame in frames_by_row.items():
        frame.id = ids[row]
    return [Stored(frame.id, is_resend) for frame, is_resend in outcomes]


def note_bookmarks(database: Database, arrivals: Sequence[Arrival]) -> None:
    for route, mark in (each.bookmark for each in arrivals if each.bookmark):
        if not database.leads(route):
            raise StoreError(f"another gateway reads the folder of route {route!r} now")
        database.execute("UPDATE routes SET bookmark = ? WHERE name = ?", (mark, route))


def bookmark(database: Database, route: str, clear: bool) -> bytes | None:
    """None unless this gateway leads the route, and the store has it."""
    if not database.leads(route):
        return None
    if clear:
        database.execute("UPDATE routes SET bookmark = NULL WHERE name = ?", (route,))
    rows = database.execute("SELECT bookmark FROM routes WHERE name = ?", (route,))
    return bytes(rows[0][0] or b"") if rows else None


def original_of(database: Database, arrival: Arrival) -> int | None:
    """The id of the frame of which this one is a resend."""
    if not (arrival.digest and arrival.resend_window):
        return None
    frame = _last_seen(database, [arrival.digest]).get(arrival.digest)
    return frame.id if frame and frame.at > arrival.at - arrival.resend_window else None


def _last_seen(database: Database, digests: list[bytes]) -> dict[bytes | None, _Frame]:
    """Sending a message again is how a sender repairs one that has not arrived."""
    database.exclude(digests)
    found: dict[bytes | None, _Frame] = {
        bytes(digest): _Frame(at, message_id)
        for some in portions((digest,) for digest in digests)
        for digest, message_id, at in database.execute(
            "SELECT digest, max(id), max(received_at) FROM messages AS frame"
            f" WHERE digest IN ({marks(some)}) AND NOT ({_HAS_NOT_ARRIVED}) AND (batch IS NULL OR"
            " (SELECT count(*) FROM messages WHERE batch = frame.batch"
            f" AND ({_HAS_NOT_ARRIVED}) IS TRUE) = 0) GROUP BY digest",
            [digest for (digest,) in some],
        )
    }
    if found:
        # The first one's commit may have reached neither the disk nor the standby.
        database.force_sync()
    return found


def insert_messages(
    database: Database, rows: list[tuple[Arrival, Entry, bytes | None]]
) -> list[int]:
    messages = [
        (
            *(route, entry.state, at, None if entry.state in _UNSETTLED else at, peer, digest),
            *(label(entry.message_type), label(entry.control_id)),
            *(entry.suffix, int(entry.wants_reply), entry.reason, batch),
            *(entry.cause, entry.patient),
        )
        for (route, peer, at, *_, batch, _), entry, digest in rows
    ]
    columns = (
        "messages (route, state, received_at, settled_at, peer, digest,"
        " message_type, control_id, suffix, wants_reply, reason, batch, cause, patient)"
    )
    ids = sorted(each for (each,) in insert(database, columns, messages, "RETURNING id"))
    bodies = []
    for message_id, (arrival, entry, _) in zip(ids, rows, strict=True):
        findings = json.dumps(entry.findings) if entry.findings else "[]"
        bodies.append((message_id, findings, arrival.ack, entry.translation, entry.original))
        for bundle in entry.bundles:
            parts.attach(database, bundle, message_id)
        if entry.orders:
            orders.remember(database, arrival.route, arrival.at, entry.orders)
    insert(database, "bodies", bodies)
    index(database, [(own, row[0].at, row[1]) for own, row in zip(ids, rows, strict=True)])
    return ids


def index(database: Database, messages: Sequence[tuple[int, float, Entry]]) -> None:
    """Note what each can be searched by. It comes with its id and its time."""
    patients = [
        (message_id, each, at)
        for message_id, at, entry in messages
        for each in {
            *map(label, entry.patient_ids[:_MOST_PATIENTS]),
            *map(number_term, entry.numbers[:_MOST_PATIENTS]),
            name_term(entry.family),
        }
        if each
    ]
    insert(database, "patients", patients)


def route_names(database: Database) -> list[str]:
    return [name for (name,) in database.execute("SELECT name FROM routes ORDER BY name")]


def probe(database: Database, size: int) -> None:
    """Write `size` bytes that nobody needs, to learn whether writing works."""
    database.admit(size)
    database.execute(
        "UPDATE facts SET value = ? WHERE name = 'probe'", (os.urandom(size // 2).hex(),)
    )
