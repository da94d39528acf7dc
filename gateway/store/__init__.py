"""`queue` takes messages in, `outbox` hands them out; people use `operations`."""

from pathlib import Path

from gateway.store.database import Database, StoreError
from gateway.store.databases.sqlite import Sqlite

__all__ = ["Database", "StoreError", "database_at"]

_SQLITE = "sqlite:///"


def database_at(url: str, base: Path) -> Database:
    """The store that `url` names, not yet opened. A relative path starts at `base`."""
    if url.startswith(("postgresql://", "postgres://")):
        try:
            from gateway.store.databases.postgres import Postgres
        except ImportError:
            raise ValueError("PostgreSQL needs the extra: pip install '.[postgres]'") from None
        return Postgres(url)
    path = url.removeprefix(_SQLITE)
    if not url.startswith(_SQLITE) or path in ("", ":memory:"):
        raise ValueError("expected sqlite:///PATH or postgresql://USER@HOST/DATABASE")
    return Sqlite(base / path)
