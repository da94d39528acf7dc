"""Pass a large body to the store, and back, a part at a time; see `store.parts`."""

from functools import partial
from io import BytesIO

from gateway.server.store_process import StoreProcess
from gateway.store import StoreError, parts
from gateway.store.database import Access
from gateway.store.queue import Arrival, Entry, Head, Stored


def is_large(entry: Entry) -> bool:
    return len(entry.original) > parts.SIZE or len(entry.translation) > parts.SIZE


async def store_in_parts(store: StoreProcess, arrival: Arrival) -> Stored:
    """The last commit is synced, and with it those before. Raises StoreError."""
    begun: list[parts.Bundle] = []
    try:
        entries = [
            await _with_starts(store, entry, begun) if is_large(entry) else entry
            for entry in arrival.entries
        ]
        return await store.store(arrival._replace(entries=entries))
    finally:
        # After a failure or a resend. If this fails too, a later purge sweeps up.
        store.run(Access.WRITE, partial(parts.discard, bundles=begun)).addErrback(lambda _: None)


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
    whole = BytesIO()
    whole.write(head.translation)
    for number in range(1, head.parts + 1):
        read = partial(parts.read, message_id=head.id, body="translation", number=number)
        if (part := await store.run(Access.READ, read)) is None:
            raise StoreError("the message was purged while it was being read")
        whole.write(part)
    return whole.getvalue()
