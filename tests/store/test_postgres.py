"""What only a shared store has to do."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from gateway.store import StoreError, outbox, queue
from gateway.store.admin import operations
from gateway.store.database import Access
from tests.support import wait_for
from tests.support.postgres import sql
from tests.support.store import arrival, delivered, gateway_on, run


@pytest.fixture
def url(postgres):
    return postgres.new_database()


def leads(database, route="lab"):
    return run(database, lambda each: each.leads(route))


def test_gateways_that_start_together_make_one_schema(url):
    def start(_):
        with gateway_on(url) as database:
            return run(
                database, lambda each: each.execute("SELECT * FROM facts WHERE name = 'born'")
            )[0]

    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(start, range(8)))) == 1


def test_one_that_has_lost_the_lock_cannot_record(url):
    with gateway_on(url) as old, gateway_on(url) as new:
        [stored] = run(old, queue.store, [arrival("A")])
        assert (leads(old), leads(new), leads(new, "other")) == (True, False, True)
        [(session,)] = run(old, lambda each: each.execute("SELECT pg_backend_pid()"))
        sql(url, f"SELECT pg_terminate_backend({session})")
        wait_for(lambda: leads(new))
        head = run(old, outbox.head, "lab", 0)
        run(old, outbox.record, "lab", [outbox.Attempt(head.message, 1, "delivered", "delivered")])
        assert not leads(old)
        assert run(new, operations.view, "me", stored.id).attempts == []
        assert delivered(new) == ["A"]


def test_a_commit_that_shows_late_is_not_skipped(url):
    with gateway_on(url) as slow, gateway_on(url) as quick:
        with slow.transaction(Access.DURABLE):
            queue.store(slow, [arrival("early")])
            run(quick, queue.store, [arrival("late")])
            assert delivered(quick) == ["late"]
        assert delivered(quick) == ["early"]


def test_a_resend_waits_for_the_commit_of_its_original(url):
    with gateway_on(url) as one, gateway_on(url) as other, ThreadPoolExecutor() as pool:
        with one.transaction(Access.DURABLE):
            [first] = queue.store(one, [arrival("A")])
            second = pool.submit(run, other, queue.store, [arrival("A")])
            wait_for(lambda: sql(url, "SELECT 1 FROM pg_locks WHERE NOT granted"))
        assert second.result() == [(first.id, True)]


def test_stores_in_two_schemas_have_their_own_leaders(url):
    sql(url, "CREATE SCHEMA trial")
    with (
        gateway_on(url) as live,
        gateway_on(f"{url}?options=-csearch_path%3Dtrial,public") as trial,
    ):
        run(live, queue.store, [arrival("A")])
        assert (leads(live), leads(trial), delivered(trial)) == (True, True, [])


def test_commits_are_synced_whatever_the_default(url):
    with gateway_on(f"{url}?options=-csynchronous_commit%3Doff") as database:
        assert run(database, lambda each: each.execute("SHOW synchronous_commit")) == [("on",)]


def test_a_database_that_cannot_hold_every_character_is_refused(postgres):
    url = postgres.new_database("ENCODING LATIN1 TEMPLATE template0")
    with pytest.raises(StoreError, match="create it with UTF8"), gateway_on(url):
        pass


@pytest.mark.parametrize("analysed", ["never", "when all waited", "when none waited"])
def test_a_delivery_reads_a_few_rows_whatever_the_planner_believes(url, analysed):
    def rows_read(database):
        counter = "SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class WHERE relname ~ '^messages'"
        [(before,)] = database.execute(counter)
        head = outbox.head(database, "lab", time.time())
        outbox.record(database, "lab", [outbox.Attempt(head.message, 1, "queued", "failed")])
        queue.store(database, [arrival(f"after {time.time()}")])
        return database.execute(counter)[0][0] - before

    with gateway_on(url) as database:
        run(database, queue.store, [arrival(f"old {n}") for n in range(3000)])
        sql(url, "ANALYZE" if analysed == "when all waited" else "SELECT")
        sql(url, "UPDATE messages SET state = 'delivered'")
        sql(url, "VACUUM ANALYZE" if analysed == "when none waited" else "SELECT")
        run(database, queue.store, [arrival(f"new {n}") for n in range(3000)])
        # The first marks dead index entries; from the sixth on, plans are prepared ones.
        _, *later = (run(database, rows_read) for _ in range(15))
    assert max(later) < 50
