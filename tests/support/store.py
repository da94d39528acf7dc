"""The store without a server round it."""

import hashlib
import time
from contextlib import closing, contextmanager
from pathlib import Path

from gateway.store import database_at, outbox, purging, queue
from gateway.store.database import Access


@contextmanager
def gateway_on(url):
    with closing(database_at(url, Path())) as database:
        database.claim()
        database.open(create=True)
        run(database, queue.add_routes, ["lab", "other"])
        yield database


def run(database, work, *arguments):
    with database.transaction(Access.DURABLE):
        return work(database, *arguments)


def arrival(name, state="queued", route="lab", at=None):
    entry = queue.Entry(state, name.encode(), name.encode(), ".hl7", "ORU^R01", name, ["K7"])
    digest = hashlib.sha1(f"{route} {name}".encode()).digest()
    return queue.Arrival(route, "peer", at or time.time(), digest, b"ack", [entry], 60)


def delivered(database, route="lab"):
    """Work the queue off, and return the control ids."""
    names = []
    while head := run(database, outbox.head, route, time.time()):
        attempt = outbox.Attempt(head.message, time.time(), "delivered", "delivered")
        run(database, outbox.record, route, [attempt])
        names.append(head.control_id)
        assert len(names) < 10_000
    return names


def purged(database, before):
    """How many messages each step took, but for those that took none."""
    return [*filter(None, iter(lambda: run(database, purging.purge, before), None))]
