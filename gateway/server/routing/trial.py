"""What a route would make of a file. Nothing is stored or sent."""

from collections.abc import Sequence

from gateway.mllp.framing import Frame
from gateway.server.routing.intake import Handling, take_in
from gateway.store import Database, orders


def waiting_samples(data: bytes, handling: Handling) -> list[str]:
    if not (handling.plan.wrapping and handling.plan.wrapping.book):
        return []
    entries = (parcel.entries[0] for parcel in take_in(Frame(data), handling).parcels)
    return [entry.control_id for entry in entries if entry.state == "waiting"]


def with_orders(database: Database, handling: Handling, samples: Sequence[str]) -> Handling:
    """Knowing what the store has for these samples."""
    wrapping = handling.plan.wrapping
    if not (wrapping and wrapping.book):
        return handling
    known = {each: orders.orders_of(database, wrapping.book, each) for each in samples}
    return handling._replace(plan=handling.plan._replace(wrapping=wrapping._replace(orders=known)))
