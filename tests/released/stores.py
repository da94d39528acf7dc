"""What the recorded stores hold, and how a release writes them."""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

from tests.support import wait_for
from tests.support.gateway import RunningGateway
from tests.support.messages import oru
from tests.support.peers import Receiver, ack, control_id
from tests.support.postgres import PostgresServer, store_table

DATA = Path(__file__).parent / "data"
# Each part of it is different, so that one out of place shows.
LARGE = "".join(letter * 100_000 for letter in "abcdefghijklmnopqrstuvwxy")
SETTLED = {"done": oru(control_id="done"), "dead": oru(control_id="dead"), "junk": "junk"}
BACKLOG = {
    "first": oru("é a&b", control_id="first"),
    "large": oru(LARGE, control_id="large"),
    "last": oru(control_id="last"),
}


def record(folder, number):
    _fill(folder / "sqlite", "")
    with closing(sqlite3.connect(folder / "sqlite" / "state" / "gateway.db")) as store:
        store.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    _keep(f"store-format-{number}.sqlite.gz", (folder / "sqlite/state/gateway.db").read_bytes())
    with closing(PostgresServer()) as postgres:
        url = postgres.new_database()
        _fill(folder / "postgres", store_table(url))
        _keep(f"store-format-{number}.pgsql.gz", postgres.client("pg_dump", url, "--no-owner"))


def _fill(folder, table):
    receiver = Receiver(lambda data: ack(data, "AE" if control_id(data) == "dead" else "AA"))
    route = {"destination": receiver.url, "rejection_retries": 0, "on_rejection": "dead-letter"}
    running = RunningGateway(folder, table, route).start()
    for sent in SETTLED.values():
        running.ask(sent)
    wait_for(lambda: running.query("status")[0]["dead"])
    running.queue("pause", "lab")
    for sent in BACKLOG.values():
        running.ask(sent)
    assert running.stop() == 0
    receiver.close()


def _keep(name, data):
    (DATA / name).write_bytes(gzip.compress(data, mtime=0))
