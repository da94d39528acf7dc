"""A copy of a SQLite store as it was at one moment, made while the gateway runs."""

import os
from pathlib import Path

from gateway.store.database import StoreError
from gateway.store.databases.sqlite import Sqlite


def back_up(store: Sqlite, path: Path) -> None:
    """The file appears whole, on the disk, and readable by its owner alone."""
    path = path.resolve()
    own = str(Path(store.name).resolve())
    if str(path) in (own, f"{own}-wal", f"{own}-shm", f"{own}.lock"):
        raise StoreError(f"{path} is part of the store itself")
    if path.exists() and not _is_replaceable(path):
        raise StoreError(f"{path} is no earlier backup, and is not overwritten")
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}.part")
    try:
        partial.touch(0o600, exist_ok=False)
        store.copy_into(partial)
        _sync(partial)
        partial.replace(path)
        if os.name == "posix":
            _sync(path.parent, os.O_RDONLY)
    except OSError as error:
        raise StoreError(f"{path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


def _is_replaceable(path: Path) -> bool:
    """A file with a log beside it is in use, and the log would be applied to the new one."""
    if not path.is_file() or Path(f"{path}-wal").exists():
        return False
    with path.open("rb") as file:
        return file.read(15) in (b"", b"SQLite format 3")


def _sync(path: Path, flags: int = os.O_RDWR) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
