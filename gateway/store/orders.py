"""The orders that have passed on a route, and the samples that wait for one."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from gateway.store.database import Database, insert


class Order(NamedTuple):
    """The values are pipe text with the standard delimiters."""

    patient: str
    """The id and its authority, which tell two patients apart."""
    pid: str
    placer: str
    filler: str
    service: str
    collected: str
    centre: str | None = None
    """That of the sample that has had it."""


class OrderChange(NamedTuple):
    kind: Literal["new", "change", "end"]
    order: Order
    samples: Sequence[tuple[str, str]]
    """Each id, after the place that has it."""


class OrderBook(NamedTuple):
    route: str
    place: str


_COLUMNS = ", ".join(Order._fields)
_OF_A_SAMPLE = "route = ? AND place = ? AND sample = ?"


def remember(database: Database, route: str, at: float, changes: Sequence[OrderChange]) -> None:
    """Those of one message. Several may share a number, so all deleting comes first."""
    for kind, order, samples in changes:
        for column in ("placer", "filler"):
            if number := _number(getattr(order, column)):
                _revise(database, route, f"{column}_number = ?", number, kind, order, bool(samples))
                if column == "placer" and kind != "end":
                    break
        for sample in samples if kind == "end" and not (order.placer or order.filler) else ():
            database.execute(
                f"DELETE FROM orders WHERE {_OF_A_SAMPLE}", (route, *map(_key, sample))
            )
    rows = [
        (route, place, _key(sample), at, _number(order.placer), _number(order.filler), *order)
        for kind, order, samples in changes
        for place, sample in samples
        if kind != "end" and order.patient
    ]
    insert(
        database,
        f"orders (route, place, sample, at, placer_number, filler_number, {_COLUMNS})",
        rows,
    )


def _revise(
    database: Database, route: str, match: str, number: str, kind: str, order: Order, is_whole: bool
) -> None:
    where, values = f"WHERE route = ? AND {match}", [route, number]
    # A new order never hides another patient's: the two must be seen to clash.
    if kind == "new" or (kind == "end" and order.patient):
        where, values = f"{where} AND patient = ?", [*values, order.patient]
    if kind == "end" or (is_whole and order.patient):
        database.execute(f"DELETE FROM orders {where}", values)
    elif order.patient:
        database.execute(f"UPDATE orders SET patient = ?, pid = ? {where}", [*order[:2], *values])


def orders_of(database: Database, book: OrderBook, sample: str) -> list[Order]:
    """The oldest first."""
    sql = f"SELECT {_COLUMNS} FROM orders WHERE {_OF_A_SAMPLE} ORDER BY id"
    return [Order(*row) for row in database.execute(sql, (*book, _key(sample)))]


def claim(database: Database, book: OrderBook, sample: str, centre: str) -> None:
    sql = f"UPDATE orders SET centre = ? WHERE {_OF_A_SAMPLE}"
    database.execute(sql, (_key(centre), *book, _key(sample)))


def forget(database: Database, before: float) -> None:
    database.execute("DELETE FROM orders WHERE at < ?", (before,))


def _number(identifier: str) -> str:
    return _key(identifier.partition("^")[0])


def _key(text: str) -> str:
    return text[:200]
