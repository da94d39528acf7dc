"""The little that the queue's SQL needs from a database."""

from collections.abc import Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any, Protocol, TypeVar

_ROWS_A_STATEMENT = 64
_BYTES_A_STATEMENT = 1 << 22
_Row = TypeVar("_Row", bound=Sequence[Any])


class StoreError(Exception):
    """The store cannot be used just now. The text holds no patient data and no password."""


class StoreAway(StoreError):
    """Its server cannot be reached, which waiting may mend."""


class Access(IntEnum):
    READ = 0
    WRITE = 1
    """Survives the death of the process. After a power cut, the work is only done again."""
    DURABLE = 2
    """Has reached the disk when the transaction ends."""


class Database(Protocol):
    """One connection, for one thread at a time. It reconnects by itself after a failure.

    Until it connects it can be pickled, and the copy delivers under this one's claim.
    """

    name: str
    """For people."""
    folder: Path | None
    """Where its files are, if they are on this machine."""

    @property
    def step_size(self) -> int:
        """How many bytes one transaction should delete."""

    def open(self, create: bool) -> None: ...

    def claim(self) -> None:
        """Become a gateway that delivers from this store, or raise StoreError."""

    def leads(self, route: str) -> bool:
        """Whether this gateway is the one that delivers `route`; it takes the lead if it can."""

    def resign(self, route: str) -> None:
        """Let another gateway lead it."""

    @contextmanager
    def transaction(self, access: Access) -> Iterator[None]:
        """Turns every failure of the database into StoreError."""
        yield

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        """Run SQL with ? for each parameter, and return any rows."""

    def exclude(self, keys: Sequence[bytes]) -> None:
        """Until this transaction ends, others that name one of these keys wait."""

    def admit(self, size: int) -> None:
        """Raise StoreError if that many new bytes would eat into the disk's reserve."""

    def force_sync(self) -> None:
        """Make this commit wait for the disk and any standby, though it has only read."""

    def give_back(self) -> None:
        """Return the room of what this transaction deleted, and leave no trace of it."""

    def close(self) -> None: ...


def marks(values: Sized) -> str:
    return ", ".join("?" * len(values))


def insert(
    database: Database, table: str, rows: Iterable[Sequence[Any]], ending: str = ""
) -> list[tuple[Any, ...]]:
    returned = []
    for some in portions(rows):
        tuples = ", ".join([f"({marks(some[0])})"] * len(some))
        values = [value for row in some for value in row]
        returned += database.execute(f"INSERT INTO {table} VALUES {tuples} {ending}", values)
    return returned


def portions(rows: Iterable[_Row]) -> Iterator[list[_Row]]:
    portion: list[_Row] = []
    size = 0
    for row in rows:
        portion.append(row)
        size += sum(len(value) for value in row if isinstance(value, bytes))
        if len(portion) == _ROWS_A_STATEMENT or size > _BYTES_A_STATEMENT:
            yield portion
            portion, size = [], 0
    if portion:
        yield portion
