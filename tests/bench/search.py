"""The console's pages with a million messages stored, on both stores."""

import random
import tempfile
import time
from contextlib import closing
from datetime import datetime
from pathlib import Path

from gateway.store import queue
from tests.bench.server import gateway
from tests.support.console import call
from tests.support.gateway import ADMIN
from tests.support.postgres import PostgresServer, sql, store_table
from tests.support.store import gateway_on, run

COUNT = 1_000_000
NOW = time.time()
TYPES = ["ORU^R01"] * 20 + [f"ADT^A{n:02}" for n in range(1, 21)]


def days_ago(days):
    return datetime.fromtimestamp(NOW - days * 86400).isoformat(timespec="minutes")


SEARCHES = {
    "everything": {},
    "a route and a rare state": {"route": "lab", "state": "dead"},
    "a type": {"message_type": "ADT"},
    "one day, weeks ago": {"since": days_ago(21), "until": days_ago(20)},
    "a control id": {"control_id": "C777"},
    "a patient": {"patient_id": "P777"},
    "a family name": {"family": "nameP777"},
    "an order": {"number": "O777777"},
    "nobody": {"patient_id": "unknown"},
    "a patient with 100,000 old messages": {"patient_id": "TEST"},
    "the same, in a rare state": {"patient_id": "TEST", "state": "dead"},
    "the same, with a type that they never have": {"patient_id": "TEST", "message_type": "ADT"},
}


def fill(url):
    """Twenty-five days of traffic. The bodies are a few bytes, since no search reads them."""
    chance = random.Random(1)

    def arrival(n):
        is_test = n < COUNT // 10
        state = "dead" if n % 1000 == 0 else "delivered"
        kind = "ORU^R01" if is_test else chance.choice(TYPES)
        patient = "TEST" if is_test else f"P{chance.randrange(50_000)}"
        entry = queue.Entry(state, b"MSH", b"", "", kind, f"C{n}", [patient])
        entry = entry._replace(family=f"Name{patient}", numbers=[f"O{n}"])
        at = NOW - 25 * 86400 * (1 - n / COUNT)
        return queue.Arrival(chance.choice(["lab", "other"]), "peer", at, None, None, [entry])

    with gateway_on(url) as database:
        for start in range(0, COUNT, 10_000):
            run(database, queue.store, [*map(arrival, range(start, start + 10_000))])


def slowest(running, path):
    times = []
    for _ in range(5):
        started = time.perf_counter()
        assert call(running, path).status == 200
        times.append(time.perf_counter() - started)
    return f"{max(times) * 1000:.0f}"


def column(url):
    fill(url)
    if url.startswith("postgresql"):
        # As autovacuum would have, had they come over weeks.
        sql(url, "VACUUM ANALYZE")
    with gateway(ADMIN + store_table(url)) as running:
        call(running, "/messages")
        paths = [
            call(running, "/messages", terms).headers["Location"] for terms in SEARCHES.values()
        ]
        return [slowest(running, path) for path in (*paths, "/")]


def main():
    with tempfile.TemporaryDirectory() as folder, closing(PostgresServer()) as postgres:
        columns = [column(f"sqlite:///{Path(folder)}/gateway.db"), column(postgres.new_database())]
    print("| slowest of five, in ms | SQLite | PostgreSQL |\n|---|---|---|")
    for row in zip([*SEARCHES, "the routes page"], *columns, strict=True):
        print("|", " | ".join(row), "|")
