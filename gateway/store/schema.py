"""The store's format, as the steps that lead to it. A change is a new step; none is ever edited."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Literal, get_args

from gateway.store.database import Database, StoreError

State = Literal[
    "queued", "held", "delivered", "dead", "skipped", "refused", "batch", "filtered", "waiting",
    "replaced",
]  # fmt: skip
STATES: tuple[State, ...] = get_args(State)
_WAITING = "state IN ('queued', 'held')"
# A queue's statistics are always out of date, so these leave a planner only the right index.
IN_TURN = f"route BETWEEN ? AND ? AND {_WAITING} ORDER BY route, coalesce(place, id), id"
"""A route's waiting messages. It takes the route twice."""
FIRST_WAITING = f"(SELECT id FROM messages WHERE {IN_TURN} LIMIT 1)"
STILL_WAITING = _WAITING.replace("state", "state || ''")

# Bodies stand apart, so that a change of state does not rewrite them.
_FORMAT_1 = """
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE routes (name TEXT PRIMARY KEY, paused INTEGER NOT NULL DEFAULT 0);
CREATE TABLE messages (
    id {serial},
    route TEXT NOT NULL,
    state TEXT NOT NULL,
    received_at DOUBLE PRECISION NOT NULL,
    settled_at DOUBLE PRECISION,
    peer TEXT NOT NULL,
    digest {bytes},
    message_type TEXT NOT NULL,
    control_id TEXT NOT NULL,
    suffix TEXT NOT NULL,
    wants_reply INTEGER NOT NULL,
    tries INTEGER NOT NULL DEFAULT 0,
    rejections INTEGER NOT NULL DEFAULT 0,
    due_at DOUBLE PRECISION NOT NULL DEFAULT 0,
    reason TEXT NOT NULL DEFAULT ''
);
CREATE INDEX messages_waiting ON messages (route, id) WHERE {waiting};
CREATE INDEX messages_digest ON messages (digest) WHERE digest IS NOT NULL;
CREATE INDEX messages_kind ON messages (route, state, message_type, received_at{id});
CREATE INDEX messages_control_id ON messages (control_id, received_at{id});
CREATE INDEX messages_received ON messages (route, received_at);
CREATE TABLE bodies (
    message_id {key} PRIMARY KEY REFERENCES messages ON DELETE CASCADE,
    findings TEXT NOT NULL,
    ack {bytes},
    translation {bytes} NOT NULL,
    original {bytes} NOT NULL
);
CREATE TABLE patients (
    message_id {key} NOT NULL REFERENCES messages ON DELETE CASCADE,
    patient_id TEXT NOT NULL,
    at DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (message_id, patient_id)
){clustered};
CREATE INDEX patients_id ON patients (patient_id, at, message_id);
CREATE TABLE attempts (
    message_id {key} NOT NULL REFERENCES messages ON DELETE CASCADE,
    at DOUBLE PRECISION NOT NULL,
    outcome TEXT NOT NULL,
    reason TEXT NOT NULL,
    reply {bytes}
);
CREATE INDEX attempts_message ON attempts (message_id);
CREATE TABLE audit (
    id {serial},
    at DOUBLE PRECISION NOT NULL,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    route TEXT,
    message_id {key}
)
"""
# The new names also stop a running gateway of format 1, which would deliver a start as the whole.
_FORMAT_2 = """
ALTER TABLE bodies RENAME COLUMN translation TO translation_start;
ALTER TABLE bodies RENAME COLUMN original TO original_start;
CREATE TABLE bundles (
    key {bytes} PRIMARY KEY,
    body TEXT NOT NULL,
    parts INTEGER NOT NULL,
    begun_at DOUBLE PRECISION NOT NULL,
    message_id {key} REFERENCES messages ON DELETE CASCADE
);
CREATE INDEX bundles_message ON bundles (message_id);
CREATE TABLE parts (
    bundle {bytes} NOT NULL REFERENCES bundles ON DELETE CASCADE,
    number INTEGER NOT NULL,
    data {bytes} NOT NULL,
    PRIMARY KEY (bundle, number)
)
"""
# `place` is the id of the message whose turn in the queue a reprocessed one has taken.
_FORMAT_3 = """
ALTER TABLE messages ADD COLUMN timeouts INTEGER NOT NULL DEFAULT 0;
ALTER TABLE messages ADD COLUMN batch {bytes};
CREATE INDEX messages_batch ON messages (batch) WHERE batch IS NOT NULL;
CREATE TABLE arriving (
    batch {bytes} PRIMARY KEY,
    entries INTEGER NOT NULL,
    due_at DOUBLE PRECISION NOT NULL
);
ALTER TABLE bundles ADD COLUMN shares {bytes};
CREATE INDEX bundles_shared ON bundles (shares);
ALTER TABLE routes ADD COLUMN bookmark {bytes};
CREATE TABLE orders (
    id {serial},
    route TEXT NOT NULL,
    place TEXT NOT NULL,
    sample TEXT NOT NULL,
    at DOUBLE PRECISION NOT NULL,
    placer_number TEXT NOT NULL,
    filler_number TEXT NOT NULL,
    patient TEXT NOT NULL,
    pid TEXT NOT NULL,
    placer TEXT NOT NULL,
    filler TEXT NOT NULL,
    service TEXT NOT NULL,
    collected TEXT NOT NULL,
    centre TEXT
);
CREATE INDEX orders_sample ON orders (route, place, sample, id);
CREATE INDEX orders_placer ON orders (route, placer_number);
CREATE INDEX orders_filler ON orders (route, filler_number);
CREATE INDEX orders_at ON orders (at);
ALTER TABLE messages ADD COLUMN said TEXT NOT NULL DEFAULT '';
ALTER TABLE messages ADD COLUMN cause TEXT NOT NULL DEFAULT '';
UPDATE messages SET cause = reason WHERE state IN ('dead', 'held', 'refused', 'skipped');
ALTER TABLE messages ADD COLUMN patient TEXT;
ALTER TABLE messages ADD COLUMN replaces {key};
ALTER TABLE messages ADD COLUMN replaced_by {key};
ALTER TABLE messages ADD COLUMN place {key};
DROP INDEX messages_waiting;
CREATE INDEX messages_waiting ON messages (route, coalesce(place, id), id) WHERE {waiting};
CREATE TABLE users (name TEXT PRIMARY KEY, role TEXT NOT NULL, hash TEXT NOT NULL);
CREATE TABLE sessions (
    key {bytes} PRIMARY KEY,
    name TEXT NOT NULL,
    csrf TEXT NOT NULL,
    ends_at DOUBLE PRECISION NOT NULL
);
CREATE TABLE alerts (channel TEXT NOT NULL, kind TEXT NOT NULL, subject TEXT NOT NULL)
"""
_STEPS = (_FORMAT_1, _FORMAT_2, _FORMAT_3)
FORMAT = len(_STEPS)


def upgrade(database: Database, words: Mapping[str, str], found: int) -> None:
    """From format `found`, which is 0 for nothing. `words` are the database's own for types."""
    for step in _STEPS[found:FORMAT]:
        for statement in step.format(waiting=_WAITING, **words).split(";"):
            database.execute(statement)
    if not found:
        # Delivered files start with this, so that a new store's never replace an old one's.
        born = datetime.now(UTC).strftime("%Y%m%dT%H%M%S%f")
        database.execute("INSERT INTO facts VALUES ('born', ?), ('probe', '')", (born,))


def check_format(database: Database, found: int) -> None:
    if found > FORMAT:
        raise StoreError(
            f"{database.name} has store format {found}, which is newer than this release's"
            f" {FORMAT}; upgrade the gateway"
        )
