"""Large frames are translated in other processes, so that small ones are answered meanwhile.

Arguments and results are pickled straight into the socket and out of it. Large bytes then pass
without a copy, which would hold Python's lock, and with it the reactor.
"""

import os
import pickle
import socket
from collections.abc import Callable
from typing import Any, TypeVar

from twisted.internet.defer import DeferredSemaphore
from twisted.internet.threads import deferToThread

from gateway.codec import is_gzip
from gateway.server.processes import worker_main
from gateway.server.processes.child import Child

LARGE = 128 * 1024
"""Below this, translating takes less time than handing the work over."""

_IDLE_SECONDS = 30
_T = TypeVar("_T")


class Workers:
    """They start with the first large frame, and leave when there has been none for a while."""

    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._turns = DeferredSemaphore(min(os.cpu_count() or 1, 4))
        self._busy: set[Child] = set()
        self._idle: dict[Child, Any] = {}
        """Each with the timer that ends it."""
        self._is_stopped = False

    async def run(self, data: bytes, function: Callable[..., _T], *arguments: Any) -> _T:
        """`data` is what the function will work through."""
        if len(data) < LARGE and not is_gzip(data):
            return function(*arguments)
        async with self._turns:
            child = self._take()
            try:
                result: _T = await deferToThread(_call, child.socket, function, arguments)
            except BaseException:
                child.end()
                raise
            finally:
                self._busy.remove(child)
            self._idle[child] = self._reactor.callLater(_IDLE_SECONDS, self._retire, child)
            return result

    def stop(self) -> None:
        self._is_stopped = True
        for child in (*self._busy, *self._idle):
            child.end()

    def _take(self) -> Child:
        if self._is_stopped:
            raise RuntimeError("the gateway stops")
        # The last to have worked goes first, so that the others can leave.
        child = next((each for each in reversed(self._idle) if each.is_alive), None)
        if child is None:
            child = Child(worker_main.serve)
        else:
            self._idle.pop(child).cancel()
        self._busy.add(child)
        return child

    def _retire(self, child: Child) -> None:
        del self._idle[child]
        child.end()


def _call(link: socket.socket, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    with link.makefile("rwb") as stream:
        pickle.dump((function, arguments), stream)
        stream.flush()
        return pickle.load(stream)
