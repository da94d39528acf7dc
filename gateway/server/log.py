"""One JSON object a line, on standard error. Callers pass ids and codes, never message text.

A log that nobody reads must not stop the messages. So lines wait while it is full, and beyond a
limit they are dropped and counted.
"""

import os
import select
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Literal

import msgspec

Level = Literal["info", "warning", "error"]

_MOST_WAITING = 4 << 20
_waiting = bytearray()
_dropped = 0
_is_gathering = False
_lock = threading.Lock()


def log(level: Level, event: str, **fields: object) -> None:
    global _dropped
    with _lock:
        if len(_waiting) < _MOST_WAITING:
            _waiting.extend(_line(level, event, **fields))
        else:
            _dropped += 1
    if not _is_gathering:
        flush_log()


@contextmanager
def logging_together() -> Iterator[None]:
    """For a short run of lines, which then share one write."""
    global _is_gathering
    _is_gathering = True
    try:
        yield
    finally:
        _is_gathering = False
        flush_log()


def flush_log(patience: float = 0) -> None:
    global _dropped
    with _lock:
        try:
            # Where there is room at all, there is room for this much.
            while _waiting and select.select((), [sys.stderr], (), patience)[1]:
                end = _waiting.rfind(b"\n", 0, select.PIPE_BUF) + 1 or select.PIPE_BUF
                del _waiting[: os.write(sys.stderr.fileno(), _waiting[:end])]
                if _dropped and not _waiting:
                    _waiting.extend(_line("warning", "log-lines-dropped", lines=_dropped))
                    _dropped = 0
        except (OSError, ValueError, TypeError):
            # Its disk is full, or it is closed.
            return


def log_fault(error: BaseException | None, **fields: object) -> None:
    """A bug. An exception's own text may quote a message, so only its type and frames are kept."""
    frames = traceback.extract_tb(error.__traceback__) if error else []
    trace = [f"{frame.filename}:{frame.lineno}" for frame in frames[-6:]]
    log("error", "internal-error", type=type(error).__name__, trace=trace, **fields)


def _line(level: Level, event: str, **fields: object) -> bytes:
    second, millisecond = divmod(time.time_ns() // 1_000_000, 1000)
    stamp = f"{_date_and_time(second)}.{millisecond:03}Z"
    return msgspec.json.encode({"time": stamp, "level": level, "event": event, **fields}) + b"\n"


@lru_cache(maxsize=1)
def _date_and_time(second: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(second))
