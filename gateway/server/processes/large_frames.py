"""Pass a large frame to the store, and back, in steps between which others get their turn."""

import os
from functools import partial

from gateway.server.processes.store import StoreProcess
from gateway.store import StoreError, parts, staging
from gateway.store.database import Access, portions
from gateway.store.queue import Arrival, Entry, Head, Stored


def is_large(arrival: Arrival) -> bool:
    return (
        sum([len(each.original) + len(each.translation) for each in arrival.entries]) > parts.SIZE
    )


async def store_in_steps(store: StoreProcess, arrival: Arrival) -> Stored:
    """The last commit is synced, and with it those before. Raises StoreError."""
    key = os.urandom(16)
    begun: list[parts.Bundle] = []
    try:
        for some in portions(arrival.entries):
            entries = [await _with_starts(store, entry, begun) for entry in some]
            await store.run(Access.READ, partial(staging.gather, key=key, entries=entries))
        bare, count = arrival._replace(entries=()), len(arrival.entries)
        return await store.run(
            Access.DURABLE, partial(staging.store, key=key, arrival=bare, count=count)
        )
    finally:
        # If this fails too, a later purge sweeps the parts up.
        cleared = store.run(Access.WRITE, partial(staging.clear, key=key, bundles=begun))
        cleared.addErrback(lambda _: None)


async def _with_starts(store: StoreProcess, entry: Entry, begun: list[parts.Bundle]) -> Entry:
    own = []
    for body in parts.BODIES:
        data: bytes = getattr(entry, body)
        if len(data) > parts.SIZE:
            bundle = parts.Bundle.for_body(body, len(data))
            own.append(bundle)
            begun.append(bundle)
            for number in range(1, bundle.parts + 1):
                add = partial(parts.add, bundle=bundle, number=number, data=parts.cut(data, number))
                await store.run(Access.WRITE, add)
    original, translation = parts.cut(entry.original, 0), parts.cut(entry.translation, 0)
    return entry._replace(original=original, translation=translation, bundles=own)


async def whole_translation(store: StoreProcess, head: Head) -> bytes:
    """Raises StoreError."""
    steps = parts.readers(head.id, "translation", head.parts)
    whole = parts.joined(head.translation, [await store.run(Access.READ, step) for step in steps])
    if whole is None:
        raise StoreError("the message was purged while it was being read")
    return whole
