"""A route's deliveries that the store has yet to record, in a file beside it.

A commit for each delivery would wait its turn behind the senders' commits. A line here waits for
nothing, and survives the death of the process just as well. Recording an attempt twice changes
nothing, so whoever finds lines simply records them all.

The file starts with a mark, which anyone who changes the queue renews before reading the lines.
The delivery looks at it after each line. So it learns that the messages that it has taken may no
longer be due, and the other misses only the one in flight.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import msgspec

from gateway.store.database import Database
from gateway.store.outbox import Attempt, apply

_MARK_SIZE = 8


def catch_up(database: Database, route: str) -> None:
    """In a writing transaction, before the route's queue is changed or copied."""
    if path := _path(database, route):
        with suppress(FileNotFoundError), path.open("r+b", buffering=0) as file:
            file.write(os.urandom(_MARK_SIZE))
            for attempt in _attempts(file.read()):
                apply(database, attempt)


class Journal:
    """The delivery's side. Where it cannot be kept, each delivery simply has a commit."""

    def __init__(self, database: Database, route: str) -> None:
        self._path = _path(database, route)
        self._file: int | None = None
        self._mark, self._size = b"", 0

    def left_over(self) -> list[Attempt]:
        """By a crash."""
        lines = b""
        with suppress(OSError):
            lines = self._path.read_bytes()[_MARK_SIZE:] if self._path else b""
        self._size = len(lines)
        return _attempts(lines)

    def watch(self) -> bool:
        """Before the transaction that takes messages. Whether there is a journal."""
        with suppress(OSError):
            if self._path and self._file is None:
                self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o600)
            self._mark = self._read_mark()
            return self._file is not None
        return False

    def add(self, attempt: Attempt) -> bool:
        """Whether the next of the messages that were taken may go."""
        line, start = msgspec.json.encode(attempt) + b"\n", self._size
        self._size += len(line)
        with suppress(OSError):
            return self._write(line, start) and self._read_mark() == self._mark
        return False

    def clear(self) -> None:
        """All is recorded. It is overwritten, since truncating would wait for the file system."""
        if self._size:
            with suppress(OSError):
                self._write(bytes(self._size), 0)
            self._size = 0

    def close(self) -> None:
        with suppress(OSError):
            if self._file is not None:
                os.close(self._file)
            if self._path and not self._size:
                self._path.unlink()

    def _read_mark(self) -> bytes:
        mark = b"" if self._file is None else os.pread(self._file, _MARK_SIZE, 0)
        return mark.ljust(_MARK_SIZE, b"\0")

    def _write(self, data: bytes, start: int) -> bool:
        if self._file is None:
            return False
        return os.pwrite(self._file, data, _MARK_SIZE + start) == len(data)


def _path(database: Database, route: str) -> Path | None:
    """A store that gateways share has none, since the next leader could not read it."""
    key = hashlib.sha256(route.encode()).hexdigest()[:16]
    return database.folder and Path(f"{Path(database.name).resolve()}-sent-{key}")


def _attempts(lines: bytes) -> list[Attempt]:
    """Up to what was cleared, or cut short."""
    attempts: list[Attempt] = []
    with suppress(msgspec.DecodeError):
        for line in lines.splitlines():
            attempts.append(msgspec.json.decode(line, type=Attempt))
    return attempts
