"""Work on all cores, with the results in order.

The workers take the items in turn. An item and its result pass through a tray, a file in memory,
and the socket only says that it is ready; so neither side ever waits for the other to read. The
standard library's pools spend a fifth of the time on their threads and pipes.
"""

import os
import pickle
import signal
import socket
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import cycle
from typing import Any, ClassVar, TypeVar

from gateway.cli import SetupError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_AHEAD = 2


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Jobs:
    """The processes start when they are first needed."""

    shared: ClassVar[Any] = None
    """What the workers have from the start, so that it is not sent with each item."""

    def __init__(self, count: int, shared: object) -> None:
        self.count, Jobs.shared = count, shared
        self._workers: list[_Worker] = []

    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[_Result]:
        """Only a few items are taken ahead of the results, so memory stays flat."""
        if not self._workers:
            _keep_freed_memory()
        while len(self._workers) < self.count:
            self._workers.append(_Worker(self._workers))
        for worker in self._workers:
            worker.forget()
        running: deque[_Worker] = deque()
        for item, worker in zip(items, cycle(self._workers)):
            worker.give(function, item)
            running.append(worker)
            if len(running) == _AHEAD * self.count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def __enter__(self) -> "Jobs":
        return self

    def __exit__(self, *_: Any) -> None:
        for worker in self._workers:
            worker.close()
        for worker in self._workers:
            os.waitpid(worker.pid, 0)


class _Worker:
    def __init__(self, others: "list[_Worker]") -> None:
        self._trays = [_memory_file() for _ in range(_AHEAD)]
        self._given = self._taken = 0
        self._link, theirs = socket.socketpair()
        self.pid = os.fork()
        if not self.pid:
            try:
                # Signals are for the parent, which lets its workers finish what they have begun.
                signal.signal(signal.SIGINT, signal.SIG_IGN)
                for worker in (self, *others):
                    worker.close()
                _work(self._trays, theirs)
            finally:
                os._exit(0)
        theirs.close()

    def give(self, function: Callable[[Any], Any], item: object) -> None:
        _put(self._trays[self._given % _AHEAD], (function, item))
        self._given += 1
        with suppress(ConnectionError):
            self._link.send(b".")

    def result(self) -> Any:
        result, error = _take(self._next_done())
        if error is not None:
            raise error
        return result

    def forget(self) -> None:
        """Drop the results that an earlier caller did not wait for."""
        while self._taken < self._given:
            self._next_done()

    def close(self) -> None:
        self._link.close()

    def _next_done(self) -> int:
        if not _has_signalled(self._link):
            raise SetupError("a worker process died; try --jobs 1")
        self._taken += 1
        return self._trays[(self._taken - 1) % _AHEAD]


def _work(trays: list[int], link: socket.socket) -> None:
    """It ends when the parent closes its end, or is killed."""
    for tray in cycle(trays):
        if not _has_signalled(link):
            return
        function, item = _take(tray)
        try:
            _put(tray, (function(item), None))
        except Exception as error:
            _put(tray, (None, error))
        link.send(b".")


def _has_signalled(link: socket.socket) -> bool:
    """Waits. False if the other side has gone."""
    with suppress(ConnectionError):
        return bool(link.recv(1))
    return False


def _keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it stops giving smaller ones back to the system."""
    bytes(16 << 20)


def _memory_file() -> int:
    if hasattr(os, "memfd_create"):
        return os.memfd_create("hl7gw")
    import tempfile

    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


def _rewound(tray: int, mode: str) -> Any:
    os.lseek(tray, 0, os.SEEK_SET)
    return open(tray, mode, closefd=False)


def _put(tray: int, value: object) -> None:
    with _rewound(tray, "wb") as file:
        pickle.dump(value, file)


def _take(tray: int) -> Any:
    with _rewound(tray, "rb") as file:
        return pickle.load(file)
