"""Work on all cores, with the results in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from gateway.cli import SetupError

if TYPE_CHECKING:
    from gateway.cli.pool import PortablePool
    from gateway.cli.trays import TrayPool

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
        self._pool: TrayPool | PortablePool | None = None

    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[_Result]:
        """Only a few items are taken ahead of the results, so memory stays flat."""
        self._pool = self._pool or _pool(self.count)
        running: deque[Callable[[], _Result]] = deque()
        try:
            for item in items:
                running.append(self._pool.submit(function, item))
                if len(running) == _AHEAD * self.count:
                    yield running.popleft()()
            while running:
                yield running.popleft()()
        except ChildProcessError:
            raise SetupError("a worker process died; try --jobs 1") from None

    def __enter__(self) -> "Jobs":
        return self

    def __exit__(self, *_: Any) -> None:
        if self._pool:
            self._pool.close()


def _pool(count: int) -> "TrayPool | PortablePool":
    if hasattr(os, "memfd_create"):
        from gateway.cli.trays import TrayPool

        return TrayPool(count, _AHEAD)
    from gateway.cli.pool import PortablePool

    return PortablePool(count, partial(setattr, Jobs, "shared", Jobs.shared))
