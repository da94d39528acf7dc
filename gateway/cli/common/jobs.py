"""Work on all cores, with the results in order."""

import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from gateway.cli import SetupError
from hl7db.tables import TableWarning

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_AHEAD = 2
# Below these, starting processes, or handing an item to one, would cost more than it saves.
_SECONDS_ALONE = 2.0
_SECONDS_AN_ITEM = 0.008
_MOST_ON_WINDOWS = 61


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Jobs:
    """Processes take a while to start, so this one works alone until they are worth it, and up."""

    def __init__(self, count: int) -> None:
        self.count = min(count, _MOST_ON_WINDOWS) if os.name == "nt" else count
        self._items, self._seconds = 0, 0.0
        self._pool: Executor | None = None
        self._started: Future[Any] | None = None

    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[_Result]:
        """Only a few items are taken ahead of the results, so memory stays flat."""
        from concurrent.futures import BrokenExecutor

        running: deque[Future[_Result]] = deque()
        try:
            for item in items:
                if (pool := self._ready_pool()) is None:
                    yield self._alone(function, item)
                    continue
                running.append(pool.submit(function, item))
                if len(running) == _AHEAD * self.count:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        except BrokenExecutor:
            raise SetupError("a worker process died; try --jobs 1") from None

    def _alone(self, function: Callable[[_Item], _Result], item: _Item) -> _Result:
        started = time.perf_counter()
        result = function(item)
        self._items += 1
        self._seconds += time.perf_counter() - started
        return result

    def _ready_pool(self) -> "Executor | None":
        is_worth_it = self._seconds > max(_SECONDS_ALONE, _SECONDS_AN_ITEM * self._items)
        if self._pool is None and is_worth_it:
            from concurrent.futures import ProcessPoolExecutor
            from multiprocessing import get_context

            # The one way that every system has, and safe beside the progress bar's thread.
            self._pool = ProcessPoolExecutor(self.count, get_context("spawn"), _prepare_worker)
            self._started, *_ = [self._pool.submit(os.getpid) for _ in range(self.count)]
        return self._pool if self._started and self._started.done() else None

    def __enter__(self) -> "Jobs":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    """Leave signals to the parent, which lets its workers finish, and end if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The parent has shown these.
    warnings.simplefilter("ignore", TableWarning)
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os._exit(1)
