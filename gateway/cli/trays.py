"""A pool of processes for Linux. The library's spends a fifth of the time on threads and pipes.

The workers take the items in turn. An item and its result pass through a tray, a file in memory,
and the socket only says that it is ready; so neither side ever waits for the other to read.
"""

import os
import pickle
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import cycle
from typing import Any


class TrayPool:
    """Results are fetched in order. With more than `ahead` items a worker, the oldest is lost."""

    def __init__(self, count: int, ahead: int) -> None:
        _keep_freed_memory()
        self._workers: list[_Worker] = []
        for _ in range(count):
            self._workers.append(_Worker(ahead, self._workers))
        self._turns = cycle(self._workers)

    def submit(self, function: Callable[[Any], Any], item: object) -> Callable[[], Any]:
        """Returns the call that waits for the result, or raises ChildProcessError."""
        worker = next(self._turns)
        return partial(worker.result, worker.give(function, item))

    def close(self) -> None:
        for worker in self._workers:
            worker.link.close()
        for worker in self._workers:
            os.waitpid(worker.pid, 0)


class _Worker:
    def __init__(self, ahead: int, others: "list[_Worker]") -> None:
        self._trays = [os.memfd_create("hl7gw") for _ in range(ahead)]
        self._given = self._done = 0
        self.link, theirs = socket.socketpair()
        self.pid = os.fork()
        if not self.pid:
            try:
                # Signals are for the parent, which lets its workers finish what they have begun.
                signal.signal(signal.SIGINT, signal.SIG_IGN)
                for worker in (self, *others):
                    worker.link.close()
                _work(self._trays, theirs)
            finally:
                os._exit(0)
        theirs.close()

    def give(self, function: Callable[[Any], Any], item: object) -> int:
        """The item's number."""
        number = self._given
        self._wait_for(number - len(self._trays))
        _put(self._trays[number % len(self._trays)], (function, item))
        self._given += 1
        with suppress(ConnectionError):
            self.link.send(b".")
        return number

    def result(self, number: int) -> Any:
        self._wait_for(number)
        result, error = _take(self._trays[number % len(self._trays)])
        if error is not None:
            raise error
        return result

    def _wait_for(self, number: int) -> None:
        while self._done <= number:
            if not _has_signalled(self.link):
                raise ChildProcessError
            self._done += 1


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


def _rewound(tray: int, mode: str) -> Any:
    os.lseek(tray, 0, os.SEEK_SET)
    return open(tray, mode, closefd=False)


def _put(tray: int, value: object) -> None:
    with _rewound(tray, "wb") as file:
        pickle.dump(value, file)


def _take(tray: int) -> Any:
    with _rewound(tray, "rb") as file:
        return pickle.load(file)
