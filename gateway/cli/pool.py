"""The library's pool of processes, with the interface of `trays`, for systems other than Linux."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from functools import partial
from typing import Any


class PortablePool:
    def __init__(self, count: int, prepare: Callable[[], None]) -> None:
        context = multiprocessing.get_context("spawn")
        self._executor = ProcessPoolExecutor(count, context, _start, (prepare,))

    def submit(self, function: Callable[[Any], Any], item: object) -> Callable[[], Any]:
        try:
            return partial(_result, self._executor.submit(function, item))
        except BrokenExecutor:
            raise ChildProcessError from None

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)


def _result(future: Future[Any]) -> Any:
    try:
        return future.result()
    except BrokenExecutor:
        raise ChildProcessError from None


def _start(prepare: Callable[[], None]) -> None:
    """Leave signals to the parent, which lets its workers finish, and end if it is killed."""
    prepare()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
