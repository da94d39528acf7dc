"""One JSON object a line, on standard error. Callers pass ids and codes, never message text."""

import sys
import time
import traceback
from contextlib import suppress
from functools import lru_cache
from typing import Literal

import msgspec

Level = Literal["info", "warning", "error"]


def log(level: Level, event: str, **fields: object) -> None:
    second, millisecond = divmod(time.time_ns() // 1_000_000, 1000)
    stamp = f"{_date_and_time(second)}.{millisecond:03}Z"
    line = msgspec.json.encode({"time": stamp, "level": level, "event": event, **fields})
    # A full or closed log must not stop the messages.
    with suppress(OSError):
        sys.stderr.buffer.write(line + b"\n")
        sys.stderr.buffer.flush()


@lru_cache(maxsize=1)
def _date_and_time(second: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(second))


def log_fault(error: BaseException | None, **fields: object) -> None:
    """A bug. An exception's own text may quote a message, so only its type and frames are kept."""
    frames = traceback.extract_tb(error.__traceback__) if error else []
    trace = [f"{frame.filename}:{frame.lineno}" for frame in frames[-6:]]
    log("error", "internal-error", type=type(error).__name__, trace=trace, **fields)
