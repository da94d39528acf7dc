"""SQLite as the store: one file, readable by its owner alone, and one gateway at a time."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from gateway.store import schema
from gateway.store.database import Access, StoreError
from gateway.store.databases.disk import room_at

_WORDS = {
    "serial": "INTEGER PRIMARY KEY AUTOINCREMENT",
    "key": "INTEGER",
    "bytes": "BLOB",
    # Every index ends in the id anyway.
    "id": "",
    "clustered": " WITHOUT ROWID",
}
_PRAGMAS = (
    "journal_mode = WAL",
    "foreign_keys = ON",
    "secure_delete = ON",
    "fullfsync = ON",
    # Else a statement of many rows keeps its undo log, with patient data, in a temporary file.
    "temp_store = MEMORY",
    "wal_autocheckpoint = 3000",
    "journal_size_limit = 16777216",
)
_SECONDS_TO_WAIT_FOR_A_LOCK = 3
_ROOM_FOR_A_LONG_LOG = 128 << 20
# RETURNING came with this one.
_OLDEST_LIBRARY = (3, 35)
# A file of format 2 cannot shrink until it is rebuilt, which is done in memory.
_LARGEST_TO_REBUILD = 256 << 20


class Sqlite:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.name = str(path)
        self.folder: Path | None = path.parent
        self._connection: sqlite3.Connection | None = None
        self._inode = 0
        self._durable: bool | None = None
        self._lock: int | None = None
        self._is_claimed = self._must_empty_log = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def open(self, create: bool) -> None:
        if not create and not self._path.exists():
            raise StoreError(f"{self.name} does not exist; `hl7gw serve` makes it")
        with self.transaction(Access.READ):
            pass

    def claim(self) -> None:
        # Windows lacks it, and runs no gateway, but its commands import this module.
        import fcntl

        with self._translated_errors():
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = os.open(f"{self._path.resolve()}.lock", os.O_CREAT | os.O_RDWR, 0o600)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(lock)
                raise StoreError(f"{self.name} is in use by another gateway") from None
            self._lock, self._is_claimed = lock, True

    def leads(self, route: str) -> bool:
        return self._is_claimed

    def resign(self, route: str) -> None:
        """There is no other gateway."""

    @contextmanager
    def transaction(self, access: Access) -> Iterator[None]:
        with self._translated_errors():
            connection = self._connection or self._connect()
            if access and not self._must_empty_log:
                self._must_empty_log = room_at(self._path.parent).free < _ROOM_FOR_A_LONG_LOG
            durable = access is Access.DURABLE
            if access and durable != self._durable:
                connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                self._durable = durable
            connection.execute("BEGIN IMMEDIATE" if access else "BEGIN")
            try:
                yield
            except BaseException:
                connection.rollback()
                raise
            connection.commit()
            # SQLite would go on writing into a file that no longer has a name.
            if durable and self._path.stat().st_ino != self._inode:
                raise sqlite3.OperationalError("the file was replaced")
            self._empty_log(patience=0)

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        assert self._connection is not None
        return self._connection.execute(sql, parameters).fetchall()

    def rows(self, sql: str) -> Iterator[tuple[Any, ...]]:
        """One by one, for more than memory holds."""
        assert self._connection is not None
        return self._connection.execute(sql)

    def exclude(self, keys: Sequence[bytes]) -> None:
        """A writing transaction already excludes all others."""

    @property
    def step_size(self) -> int:
        # What is deleted is overwritten, and so goes through the log once more.
        return room_at(self._path.parent).reserve // 8

    def admit(self, size: int) -> None:
        free, reserve = room_at(self._path.parent)
        if free > 16 * (reserve + size):
            return
        [(used,)] = self.execute(
            "SELECT (page_count - freelist_count) * page_size"
            " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        )
        # Each byte is written to the log, and then to the file, unless that has free pages.
        growth = used + size - self._path.stat().st_size
        if free - size < max(reserve + growth, reserve // 2):
            self._must_empty_log = True
            raise StoreError(
                f"{self.name}: the disk is full but for the reserve; purge, or make room"
            )

    def force_sync(self) -> None:
        self.execute("UPDATE facts SET value = hex(randomblob(8)) WHERE name = 'probe'")

    def give_back(self) -> None:
        [(pages,)] = self.execute("PRAGMA freelist_count")
        # Python runs this for one page only, whatever its argument.
        for _ in range(min(pages, 2 * self.step_size // 4096)):
            self.execute("PRAGMA incremental_vacuum(1)")
        self._must_empty_log = True

    def copy_into(self, path: Path) -> None:
        """In one reading transaction. SQLite's own backup starts again at every commit."""
        with self._translated_errors():
            self.execute("PRAGMA auto_vacuum = INCREMENTAL")
            self.execute("VACUUM INTO CAST(? AS TEXT)", (os.fsencode(path),))

    def close(self) -> None:
        self._empty_log(_SECONDS_TO_WAIT_FOR_A_LOCK)
        self._disconnect()
        if self._lock is not None:
            os.close(self._lock)
            self._lock, self._is_claimed = None, False

    def _empty_log(self, patience: float) -> None:
        """The log keeps old pages, purged ones too. If a reader needs it, the next call tries."""
        if self._must_empty_log and self._connection:
            with suppress(sqlite3.Error):
                self.execute(f"PRAGMA busy_timeout = {patience * 1000}")
                self._must_empty_log = bool(self.execute("PRAGMA wal_checkpoint(TRUNCATE)")[0][0])
            self.execute(f"PRAGMA busy_timeout = {_SECONDS_TO_WAIT_FOR_A_LOCK * 1000}")

    @contextmanager
    def _translated_errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            self._disconnect()
            raise StoreError(f"{self.name}: {getattr(error, 'strerror', None) or error}") from None

    def _disconnect(self) -> None:
        connection, self._connection, self._durable = self._connection, None, None
        if connection is not None:
            with suppress(sqlite3.Error):
                connection.close()

    def _connect(self) -> sqlite3.Connection:
        if sqlite3.sqlite_version_info < _OLDEST_LIBRARY:
            raise StoreError(f"this Python has SQLite {sqlite3.sqlite_version}; 3.35 is the oldest")
        if not self._path.exists():
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            # SQLite gives its journals the mode of this file.
            self._path.touch(mode=0o600)
        status = self._path.stat()
        self._inode = status.st_ino
        connection = self._connection = sqlite3.connect(
            self._path,
            timeout=_SECONDS_TO_WAIT_FOR_A_LOCK,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            is_current = self._format() == schema.FORMAT
            if status.st_mode & 0o077:
                self._path.chmod(0o600)
            for pragma in ("auto_vacuum = INCREMENTAL",) * (not is_current) + _PRAGMAS:
                self.execute(f"PRAGMA {pragma}")
            if not is_current:
                self._upgrade()
                self._rebuild(status.st_size)
        except StoreError:
            self._disconnect()
            raise
        return connection

    def _upgrade(self) -> None:
        with closing(Sqlite(self._path)) as claimant:
            self.execute("BEGIN IMMEDIATE")
            found = self._format()
            if 0 < found < schema.FORMAT and not self._is_claimed:
                try:
                    claimant.claim()
                except StoreError as error:
                    raise StoreError(f"{error}, of an earlier release; restart it") from None
            schema.upgrade(self, _WORDS, found)
            self.execute(f"PRAGMA user_version = {schema.FORMAT}")
            self.execute("COMMIT")

    def _rebuild(self, size: int) -> None:
        if 0 < size < min(_LARGEST_TO_REBUILD, room_at(self._path.parent).free // 3):
            with suppress(sqlite3.OperationalError):
                self.execute("VACUUM")

    def _format(self) -> int:
        [(found, tables)] = self.execute(
            "SELECT user_version, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version"
        )
        schema.check_format(self, found)
        if tables and not found:
            raise StoreError(f"{self.name} is some other program's database")
        return int(found)
