"""Move a SQLite store into PostgreSQL: all of it in one transaction, with the same ids."""

from collections.abc import Callable, Iterator
from typing import Any

from gateway.store import journal, queue
from gateway.store.admin.operations import audit
from gateway.store.database import Access, Database, StoreError, insert
from gateway.store.databases.sqlite import Sqlite


def migrate(source: Sqlite, target: Database, actor: str, on_bytes: Callable[[int], object]) -> int:
    """The number of messages. The source is brought up to date, and else only read."""
    source.claim()
    source.open(create=False)
    with source.transaction(Access.WRITE):
        for route in queue.route_names(source):
            journal.catch_up(source, route)
    target.open(create=True)

    def counted(rows: Iterator[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
        for row in rows:
            on_bytes(sum(len(each) for each in row if isinstance(each, bytes)))
            yield row

    with source.transaction(Access.READ), target.transaction(Access.DURABLE):
        target.execute("LOCK TABLE messages, routes IN EXCLUSIVE MODE")
        if target.execute("SELECT 1 FROM messages LIMIT 1"):
            raise StoreError(
                f"{target.name} already holds messages, so the order could not be kept;"
                " migrate into an empty database"
            )
        own = "paused = excluded.paused, bookmark = excluded.bookmark"
        conflict = f"ON CONFLICT (name) DO UPDATE SET {own}"
        insert(target, "routes", source.rows("SELECT * FROM routes"), conflict)
        insert(target, "messages", source.rows("SELECT * FROM messages ORDER BY id"))
        for table in ("bodies", "bundles", "parts", "patients", "attempts", "arriving"):
            insert(target, table, counted(source.rows(f"SELECT * FROM {table}")))
        insert(target, "users", source.rows("SELECT * FROM users"), "ON CONFLICT DO NOTHING")
        insert(target, "orders", source.rows("SELECT * FROM orders"))
        target.execute("SELECT setval(pg_get_serial_sequence('orders', 'id'), max(id)) FROM orders")
        columns = "at, actor, action, route, message_id"
        insert(
            target, f"audit ({columns})", source.rows(f"SELECT {columns} FROM audit ORDER BY id")
        )
        audit(target, actor, "migrate")
        # Delivered files are named by the birth date and the id, and must go on in order.
        [born] = source.execute("SELECT value FROM facts WHERE name = 'born'")
        target.execute("UPDATE facts SET value = ? WHERE name = 'born'", born)
        for last_id in source.execute("SELECT seq FROM sqlite_sequence WHERE name = 'messages'"):
            target.execute("SELECT setval(pg_get_serial_sequence('messages', 'id'), ?)", last_id)
        return int(source.execute("SELECT count(*) FROM messages")[0][0])
