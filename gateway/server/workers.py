"""Large frames are translated in other processes, so that small ones are answered meanwhile."""

import multiprocessing
import os
import signal
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from typing import Any, TypeVar

from twisted.internet.defer import Deferred

from gateway.processes import start_worker

LARGE = 128 * 1024
"""Below this, translating takes less time than handing the work over."""

_IDLE_SECONDS = 30
_T = TypeVar("_T")


class Workers:
    """They start with the first large frame, and leave when there has been none for a while."""

    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._pool: ProcessPoolExecutor | None = None
        self._busy = 0
        self._retirement: Any = None

    async def run(self, size: int, function: Callable[..., _T], *arguments: Any) -> _T:
        if size < LARGE:
            return function(*arguments)
        self._busy += 1
        try:
            return await self._in_pool(function, arguments)
        finally:
            self._busy -= 1
            if self._retirement is not None and self._retirement.active():
                self._retirement.cancel()
            self._retirement = self._reactor.callLater(_IDLE_SECONDS, self._retire)

    async def _in_pool(self, function: Callable[..., _T], arguments: tuple[Any, ...]) -> _T:
        if self._pool is None:
            # Forked workers would hold on to the sockets and the store's lock.
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(min(os.cpu_count() or 1, 4), context, _start_worker)
        pool = self._pool
        done: Deferred[Future[_T]] = Deferred()
        try:
            future = pool.submit(function, *arguments)
            future.add_done_callback(lambda _: self._reactor.callFromThread(done.callback, future))
            return (await done).result()
        except BrokenExecutor:
            if pool is self._pool:
                self.stop()
            raise

    def _retire(self) -> None:
        if not self._busy:
            self.stop()

    def stop(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=False, cancel_futures=True)
            self._pool = None


def _start_worker() -> None:
    start_worker()
    # A service manager may signal the whole group.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    os.nice(5)
