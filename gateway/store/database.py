"""The little that the queue's SQL needs from a database."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import Any, Protocol


class StoreError(Exception):
    """The store cannot be used just now. The text holds no patient data and no password."""


class Access(IntEnum):
    READ = 0
    WRITE = 1
    """Survives the death of the process. After a power cut, the work is only done again."""
    DURABLE = 2
    """Has reached the disk when the transaction ends."""


class Database(Protocol):
    """One connection, for one thread at a time. It reconnects by itself after a failure."""

    name: str
    """For people."""

    def open(self, create: bool) -> None: ...

    def claim(self) -> None:
        """Become a gateway that delivers from this store, or raise StoreError."""

    def leads(self, route: str) -> bool:
        """Whether this gateway is the one that delivers `route`; it takes the lead if it can."""

    @contextmanager
    def transaction(self, access: Access) -> Iterator[None]:
        """Turns every failure of the database into StoreError."""
        yield

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        """Run SQL with ? for each parameter, and return any rows."""

    def close(self) -> None: ...
