"""A store of each earlier format opens whole."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import gateway
from gateway.store import StoreError, database_at, schema
from gateway.store.database import Access, insert
from gateway.store.databases.sqlite import Sqlite
from tests.support import ROOT
from tests.support.gateway import RunningGateway
from tests.support.messages import oru
from tests.support.peers import control_id, msa
from tests.support.postgres import sql, store_table

TABLES = ("routes", "messages", "bodies", "patients", "attempts", "audit")


@pytest.fixture
def old_file(tmp_path):
    path = tmp_path / "state" / "gateway.db"
    path.parent.mkdir()
    with closing(sqlite3.connect(path)) as store:
        store.executescript((ROOT / "tests" / "data" / "store-format-1.sql").read_text())
    return path


@pytest.fixture
def old_url(old_file, postgres, monkeypatch):
    url = postgres.new_database()
    with (
        monkeypatch.context() as earlier,
        closing(database_at(url, Path())) as store,
        closing(sqlite3.connect(old_file)) as source,
    ):
        earlier.setattr(schema, "FORMAT", 1)
        with store.transaction(Access.DURABLE):
            for table in TABLES:
                insert(store, table, source.execute(f"SELECT * FROM {table}"))
            for table in ("messages", "audit"):
                store.execute(f"SELECT setval('{table}_id_seq', max(id)) FROM {table}")
    return url


def check_goes_on(running):
    assert [row["state"] for row in running.query("list")] == [
        "queued",
        "refused",
        "queued",
        "delivered",
    ]
    first = oru("é", control_id="first").encode()
    assert running.queue("show", "2", "--original").stdout == first
    assert msa(running.ask(oru("x" * 3_000_000, control_id="new"))) == ("AA", "new")
    running.queue("resume", "lab")
    files = running.delivered(3)
    assert [*map(control_id, files)] == ["first", "second", "new"]
    assert files[0] == gateway.translate(first).data


def test_a_gateway_upgrades_sqlite(old_file, serve):
    check_goes_on(serve())


def test_a_gateway_upgrades_postgres_and_a_command_does_not(old_url, serve, tmp_path):
    refusal = RunningGateway(tmp_path, store_table(old_url), {}).queue("status")
    assert (refusal.returncode, b"`hl7gw serve` upgrades it" in refusal.stderr) == (2, True)
    check_goes_on(serve(store_table(old_url)))
    # With this column, a gateway of format 1 would go on delivering.
    assert not sql(old_url, "SELECT 1 FROM pg_attribute WHERE attname = 'translation'")


def test_a_command_upgrades_sqlite_unless_a_gateway_runs_on_it(old_file, tmp_path):
    commands = RunningGateway(tmp_path, "", {})
    with closing(Sqlite(old_file)) as earlier:
        earlier.claim()
        assert b"of an earlier release; restart it" in commands.queue("status").stderr
    assert commands.query("status")[0]["depth"] == 2


def test_an_old_file_moves_into_postgres(old_file, serve, postgres, tmp_path):
    table = store_table(postgres.new_database())
    assert RunningGateway(tmp_path, table, {}).queue("migrate", old_file).returncode == 0
    check_goes_on(serve(table))


def test_an_upgrade_that_fails_changes_nothing(old_file):
    with closing(sqlite3.connect(old_file)) as store:
        store.execute("CREATE TABLE parts (in_the_way)")
        before = [*store.iterdump()]
        with pytest.raises(StoreError, match="already exists"):
            Sqlite(old_file).open(create=False)
        assert [*store.iterdump()] == before
