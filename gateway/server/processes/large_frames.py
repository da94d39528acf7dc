"""Pass a large frame to the store, and back, in steps between which others get their turn."""

from collections.abc import Sequence
from functools import partial

from gateway.server.processes.store import StoreProcess
from gateway.store import StoreError, batches, parts
from gateway.store.database import Access, portions
from gateway.store.outbox import Head
from gateway.store.queue import Arrival, Entry, Stored

_LONG_BATCH = 256
# From this size, a body that several routes have is stored once.
_WORTH_SHARING = 128 * 1024


async def stored(store: StoreProcess, arrivals: Sequence[Arrival]) -> list[Stored]:
    """All or none. The last commit is synced, and with it those before. Raises StoreError."""
    limit = parts.SIZE if len(arrivals) == 1 else _WORTH_SHARING
    if all(each.size <= limit and len(each.entries) < _LONG_BATCH for each in arrivals):
        return await store.store(arrivals)
    writing = _Writing(store, limit)
    try:
        staged = [await writing.staged(each) for each in arrivals]
        return await store.run(Access.DURABLE, partial(batches.finish_all, staged=staged))
    finally:
        # A failure or a resend leaves these. If this fails too, housekeeping sweeps them up.
        keys = [each.batch for each in arrivals if each.batch]
        clear = partial(batches.abandon, keys=keys, bundles=[*writing.bundles.values()])
        store.run(Access.WRITE, clear).addErrback(lambda _: None)


class _Writing:
    def __init__(self, store: StoreProcess, limit: int) -> None:
        self._store, self._limit = store, limit
        self._begun: list[bytes] = []
        self.bundles: dict[bytes, parts.Bundle] = {}
        """By their bodies."""

    async def staged(self, arrival: Arrival) -> batches.Staged:
        first = [await self._bundled(arrival.entries[0])]
        if not arrival.batch:
            return batches.Staged(arrival._replace(entries=first))
        await self._store.run(Access.WRITE, partial(batches.begin, key=arrival.batch))
        self._begun.append(arrival.batch)
        ids: list[int] = []
        for some in (first, *portions(arrival.entries[1:])):
            own = arrival._replace(entries=[await self._bundled(each) for each in some])
            add = partial(batches.add, arrival=own, done=len(ids), alive=self._begun)
            ids += await self._store.run(Access.WRITE, add)
        return batches.Staged(arrival._replace(entries=()), ids[0], len(ids))

    async def _bundled(self, entry: Entry) -> Entry:
        for body in parts.BODIES:
            data: bytes = getattr(entry, body)
            if len(data) <= self._limit:
                continue
            if data in self.bundles:
                bundle = self.bundles[data].shared_as(body)
            else:
                bundle = self.bundles[data] = parts.Bundle.for_body(body, len(data))
                for number in range(1, bundle.parts + 1):
                    add = partial(
                        parts.add, bundle=bundle, number=number, data=parts.cut(data, number)
                    )
                    await self._store.run(Access.WRITE, add)
            entry = entry._replace(bundles=[*entry.bundles, bundle])
            entry = (
                entry._replace(original=b"")
                if body == "original"
                else entry._replace(translation=b"")
            )
        return entry


async def whole_translation(store: StoreProcess, head: Head) -> bytes:
    """Raises StoreError."""
    steps = parts.readers(head.bundle, head.parts)
    whole = parts.joined(head.translation, [await store.run(Access.READ, step) for step in steps])
    if whole is None:
        raise StoreError("the message was purged while it was being read")
    return whole
