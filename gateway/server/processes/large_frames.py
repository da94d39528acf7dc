"""Pass a large frame to the store, and back, in steps between which others get their turn."""

from functools import partial

from gateway.server.processes.store import StoreProcess
from gateway.store import StoreError, batches, parts
from gateway.store.database import Access, portions
from gateway.store.outbox import Head
from gateway.store.queue import Arrival, Entry, Stored

_LONG_BATCH = 256


async def stored(store: StoreProcess, arrival: Arrival) -> Stored:
    """The last commit is synced, and with it those before. Raises StoreError."""
    if arrival.size <= parts.SIZE and len(arrival.entries) < _LONG_BATCH:
        return await store.store(arrival)
    begun: list[parts.Bundle] = []
    try:
        if arrival.batch:
            return await _as_batch(store, arrival, arrival.batch, begun)
        entries = [await _with_starts(store, entry, begun) for entry in arrival.entries]
        return await store.store(arrival._replace(entries=entries))
    finally:
        # A failure or a resend leaves these. If this fails too, housekeeping sweeps them up.
        clear = partial(batches.abandon, bundles=begun, key=arrival.batch)
        store.run(Access.WRITE, clear).addErrback(lambda _: None)


async def _as_batch(
    store: StoreProcess, arrival: Arrival, key: bytes, begun: list[parts.Bundle]
) -> Stored:
    entries = [await _with_starts(store, entry, begun) for entry in arrival.entries[:1]]
    await store.run(Access.WRITE, partial(batches.begin, key=key))
    ids: list[int] = []
    for some in (entries, *portions(arrival.entries[1:])):
        own = arrival._replace(entries=[await _with_starts(store, each, begun) for each in some])
        ids += await store.run(Access.WRITE, partial(batches.add, arrival=own, done=len(ids)))
    bare = arrival._replace(entries=())
    finish = partial(batches.finish, arrival=bare, frame_id=ids[0], done=len(ids))
    return await store.run(Access.DURABLE, finish)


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
    if not own:
        return entry
    original, translation = parts.cut(entry.original, 0), parts.cut(entry.translation, 0)
    return entry._replace(original=original, translation=translation, bundles=own)


async def whole_translation(store: StoreProcess, head: Head) -> bytes:
    """Raises StoreError."""
    steps = parts.readers(head.bundle, head.parts)
    whole = parts.joined(head.translation, [await store.run(Access.READ, step) for step in steps])
    if whole is None:
        raise StoreError("the message was purged while it was being read")
    return whole
