"""What one commit stores of a frame, for all the routes that share its source."""

import os
import time
from collections.abc import Sequence

from gateway.mllp.framing import Frame
from gateway.server.config import RouteConfig
from gateway.server.routing.intake import Intake, Parcel
from gateway.store.queue import Arrival

# A typing result is the same result for as long as the store has it.
_FOR_EVER = 1e10


def deciding(intakes: Sequence[Intake]) -> Intake:
    """The one that the sender hears of. If one route refuses a frame, all do."""
    faulty = [each for each in intakes if each.errors]
    return max(faulty, key=lambda each: each.is_refused) if faulty else intakes[0]


def arrivals(
    frame: Frame,
    routes: Sequence[RouteConfig],
    intakes: Sequence[Intake],
    peer: str,
    ack: bytes | None,
) -> list[Arrival]:
    """A message that no route wants is kept as `filtered`, under the first."""
    decided, now = deciding(intakes), time.time()
    wanted = {
        entry.number
        for intake in intakes[1:]
        for parcel in intake.parcels
        for entry in parcel.entries
        if entry.state not in ("filtered", "batch")
    }
    found = []
    for route, intake in zip(routes, intakes, strict=True):
        for parcel in intake.parcels if intake is decided or not decided.is_refused else ():
            if own := _trimmed(parcel, None if route is not routes[0] else wanted):
                first, *others = own.entries
                entries = (
                    own.entries if own.is_sample else [first._replace(original=frame.data), *others]
                )
                window = _FOR_EVER if own.is_sample and route.resend_window else route.resend_window
                batch = os.urandom(16) if others else None
                found.append(
                    Arrival(route.name, peer, now, own.digest, ack, entries, window, batch)
                )
    if frame.bookmark and not decided.errors:
        found[0] = found[0]._replace(bookmark=(routes[0].name, frame.bookmark))
    return found


def _trimmed(parcel: Parcel, wanted_elsewhere: set[int] | None) -> Parcel | None:
    """Without what its route has filtered; the first route drops only what another takes."""
    if parcel.entries[0].state == "queued" and not parcel.entries[1:]:
        return parcel
    entries = [
        each
        for each in parcel.entries
        if each.state != "filtered"
        or (wanted_elsewhere is not None and each.number not in wanted_elsewhere)
    ]
    if len(entries) < len(parcel.entries) and all(each.state == "batch" for each in entries):
        return None
    # After a change of the rules, the same frame may be wanted.
    is_unwanted = all(each.state in ("filtered", "batch") for each in entries)
    return parcel._replace(entries=entries, digest=None if is_unwanted else parcel.digest)
