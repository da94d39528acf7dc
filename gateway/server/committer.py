"""What the store's process does: commit whatever piled up during the last commit.

So a lone sender waits for one commit, and many senders share it.
"""

import pickle
import select
import socket
from collections.abc import Callable, Sequence
from contextlib import closing
from itertools import islice
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from gateway.server.log import log_fault
from gateway.store import Database, StoreError, queue
from gateway.store.database import Access

_MOST_REQUESTS = 64


class Request(NamedTuple):
    access: Access
    arrivals: Sequence[queue.Arrival]
    """These go in together with those of other requests."""
    steps: Sequence[Callable[[Database], Any]]


Answer = list[Any] | StoreError
"""A result for each arrival, and then for each step."""


def serve(link: socket.socket) -> None:
    """It is given the database, and then requests. Each commit sends a list of their answers."""
    waiting = select.poll()
    waiting.register(link, select.POLLIN)
    with Connection(link.detach()) as gateway, closing(gateway.recv()) as database:
        while True:
            requests = [gateway.recv()]
            while len(requests) < _MOST_REQUESTS and waiting.poll(0):
                requests.append(gateway.recv())
            gateway.send_bytes(pickle.dumps(_commit(database, requests)))


def _commit(database: Database, requests: list[Request]) -> list[Answer]:
    try:
        with database.transaction(max(request.access for request in requests)):
            arrivals = [arrival for request in requests for arrival in request.arrivals]
            stored = iter(queue.store(database, arrivals) if arrivals else ())
            return [
                [
                    *islice(stored, len(request.arrivals)),
                    *(step(database) for step in request.steps),
                ]
                for request in requests
            ]
    except StoreError as error:
        return [error] * len(requests)
    except Exception as error:
        log_fault(error)
        return [StoreError("an internal error")] * len(requests)
