"""What the store's process does: commit whatever piled up during the last commit.

So a lone sender waits for one commit, and many senders share it.
"""

import pickle
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import chain, islice, repeat
from typing import Any

from gateway.server.processes.store_health import as_store_error
from gateway.store import Database, StoreError, queue
from gateway.store.database import Access

_READ_SIZE = 1 << 20

Request = tuple[int, Sequence[Sequence[queue.Arrival]], Sequence[Callable[[Database], Any]]]
"""The access; each frame's arrivals, which go in together with all others; and other steps.

Plain types, since each class in a pickle costs as much as a row.
"""

Answer = list[Any] | StoreError
"""A result for each frame, which may be an error of its own, and then for each step."""


def packet(value: object) -> bytes:
    data = pickle.dumps(value)
    return len(data).to_bytes(4) + data


def received(link: socket.socket) -> Iterator[list[Any]]:
    """The values in the packets: each time, all that have come whole."""
    buffer, chunk = bytearray(), memoryview(bytearray(_READ_SIZE))
    while size := link.recv_into(chunk):
        buffer += chunk[:size]
        values = []
        while len(buffer) >= (end := 4 + int.from_bytes(buffer[:4])):
            values.append(pickle.loads(buffer[4:end]))
            del buffer[:end]
        if values:
            yield values


def serve(link: socket.socket) -> None:
    """It is given the database, and then requests. Each commit sends a list of their answers."""
    piles = received(link)
    if not (pile := next(piles, None)):
        return
    database, *first = pile
    with closing(database):
        for requests in filter(None, chain([first], piles)):
            link.sendall(packet(_commit(database, requests)))


def _commit(database: Database, requests: list[Request]) -> list[Answer]:
    try:
        with database.transaction(Access(max(access for access, _, _ in requests))):
            together = [frame for _, frames, _ in requests for frame in frames]
            stored = _stored(database, together) if together else iter(())
            return [
                [*islice(stored, len(frames)), *(step(database) for step in steps)]
                for _, frames, steps in requests
            ]
    except Exception as error:
        return [as_store_error(error)] * len(requests)


def _stored(database: Database, frames: list[Sequence[queue.Arrival]]) -> Iterator[object]:
    """A full disk refuses these alone, so that deliveries and purges go on."""
    arrivals = [*chain.from_iterable(frames)]
    try:
        database.admit(sum([each.size for each in arrivals]))
    except StoreError as error:
        return repeat(error)
    stored = iter(queue.store(database, arrivals))
    return ([*islice(stored, len(frame))] for frame in frames)
