"""Delete what is old, in steps so small that nobody waits long, and that a full disk can take."""

from itertools import accumulate

from gateway.store import parts, queue
from gateway.store.database import Database, marks

_ROWS_A_STEP = 500
_IS_OLD = "settled_at < ? AND state <> 'dead'"


def purge(database: Database, before: float, route: str | None = None) -> int | None:
    """One step: how many messages went, or None if nothing is left to do. Dead letters stay."""
    database.exclude([b"purge"])
    count = 0 if parts.sweep(database) else None
    for name in [route] if route else queue.route_names(database):
        if count is None:
            count = _some_messages(database, before, name)
    if count is not None:
        database.give_back()
    return count


def _some_messages(database: Database, before: float, route: str) -> int | None:
    rows = database.execute(
        "SELECT id, (SELECT length(original_start) + length(translation_start) FROM bodies"
        " WHERE message_id = id) FROM messages WHERE route = ? AND received_at < ?"
        f" AND {_IS_OLD} LIMIT {_ROWS_A_STEP}",
        (route, before, before),
    )
    # A row also has its share of each index.
    sizes = accumulate((size + 4096 for _, size in rows), initial=0)
    ids = [row[0] for row, size in zip(rows, sizes, strict=False) if size < database.step_size]
    if not ids:
        return None
    # One of them may have been retried meanwhile. This keeps the others from that.
    sql = f"UPDATE messages SET tries = tries WHERE id IN ({marks(ids)}) AND {_IS_OLD} RETURNING id"
    if ids := [each for (each,) in database.execute(sql, (*ids, before))]:
        parts.detach(database, ids)
        database.execute(f"DELETE FROM messages WHERE id IN ({marks(ids)})", ids)
    return len(ids)
