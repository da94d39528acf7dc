"""Work on all cores, with the results in order."""

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from gateway.cli import SetupError

if TYPE_CHECKING:
    from concurrent.futures import Future, ProcessPoolExecutor

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_AHEAD = 3


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Jobs:
    """The processes start when they are first needed."""

    shared: ClassVar[Any] = None
    """In a worker, what was given once for all its work."""

    def __init__(self, count: int, shared: object) -> None:
        self.count, self._shared = count, shared
        self._pool: ProcessPoolExecutor | None = None

    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[_Result]:
        """Only a few items are taken ahead of the results, so memory stays flat."""
        from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

        self._pool = self._pool or ProcessPoolExecutor(self.count, None, _start, (self._shared,))
        running: deque[Future[_Result]] = deque()
        try:
            for item in items:
                running.append(self._pool.submit(function, item))
                if len(running) > _AHEAD * self.count:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        except BrokenExecutor:
            raise SetupError("a worker process died; try --jobs 1") from None

    def __enter__(self) -> "Jobs":
        return self

    def __exit__(self, *_: Any) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


def _start(shared: object) -> None:
    """Leave signals to the parent, which lets its workers finish, and end if it is killed."""
    Jobs.shared = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    import multiprocessing

    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
