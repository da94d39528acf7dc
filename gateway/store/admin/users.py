"""Named accounts, and their sessions, which every gateway on the store honours."""

import hashlib
import re
import time
from functools import cache
from typing import Literal, NamedTuple, get_args

from gateway.store.admin.operations import Declined, audit
from gateway.store.database import Database

Role = Literal["viewer", "operator", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that those before it may."""

_NAME = re.compile(r"\w[\w.@-]{0,63}")
_SHORTEST_PASSWORD, _LONGEST_PASSWORD = 8, 1024


class User(NamedTuple):
    name: str
    role: Role


class Session(NamedTuple):
    name: str
    """A user's; or for one who has the token, a mark that no name can be."""
    role: Role | None
    csrf: str
    ends_at: float


def hashed(password: str) -> str:
    """Raises ValueError."""
    from argon2 import PasswordHasher

    if not _SHORTEST_PASSWORD <= len(password) <= _LONGEST_PASSWORD:
        raise ValueError(f"a password has {_SHORTEST_PASSWORD} to {_LONGEST_PASSWORD:,} characters")
    return PasswordHasher().hash(password)


def is_right(password: str, own_hash: str | None) -> bool:
    """It takes as long for a name that nobody has."""
    from argon2 import PasswordHasher, exceptions

    try:
        return PasswordHasher().verify(own_hash or _nobody_s(), password) and bool(own_hash)
    except (exceptions.VerificationError, exceptions.InvalidHashError):
        return False


@cache
def _nobody_s() -> str:
    return hashed("nobody has this")


def add(database: Database, actor: str, user: User, own_hash: str) -> Declined | None:
    """One who is there already gets the new role and password, and is signed out."""
    if not _NAME.fullmatch(user.name):
        return Declined("a name has up to 64 letters, digits, dots, dashes or @")
    _delete(database, user.name)
    database.execute("INSERT INTO users VALUES (?, ?, ?)", (*user, own_hash))
    audit(database, actor, f"add user {user.name} as {user.role}")
    return None


def remove(database: Database, actor: str, name: str) -> Declined | None:
    if not _NAME.fullmatch(name) or not _delete(database, name):
        return Declined(f"there is no user {name!r}")
    audit(database, actor, f"remove user {name}")
    return None


def everyone(database: Database) -> list[User]:
    return [User(*row) for row in database.execute("SELECT name, role FROM users ORDER BY name")]


def account(database: Database, name: str) -> tuple[Role, str] | None:
    """The role and the hash."""
    sql = "SELECT role, hash FROM users WHERE name = ?"
    return next(iter(database.execute(sql, (name,))), None) if _NAME.fullmatch(name) else None


def open_session(database: Database, actor: str, key: str, own: Session) -> None:
    database.execute("DELETE FROM sessions WHERE ends_at < ?", (time.time(),))
    sql = "INSERT INTO sessions VALUES (?, ?, ?, ?)"
    database.execute(sql, (_digest(key), own.name, own.csrf, own.ends_at))
    audit(database, actor, "sign-in")


def session(database: Database, keys: list[str]) -> tuple[str, Session] | None:
    """That of the first key which has one."""
    sql = (
        "SELECT name, (SELECT role FROM users WHERE name = sessions.name), csrf, ends_at"
        " FROM sessions WHERE key = ? AND ends_at > ?"
    )
    rows = (
        (key, row) for key in keys for row in database.execute(sql, (_digest(key), time.time()))
    )
    return next(((key, Session(*row)) for key, row in rows), None)


def close_session(database: Database, actor: str, key: str) -> None:
    database.execute("DELETE FROM sessions WHERE key = ?", (_digest(key),))
    audit(database, actor, "sign-out")


def _delete(database: Database, name: str) -> bool:
    database.execute("DELETE FROM sessions WHERE name = ?", (name,))
    return bool(database.execute("DELETE FROM users WHERE name = ? RETURNING 1", (name,)))


def _digest(key: str) -> bytes:
    """Whoever reads the store, or a backup, cannot take a session over."""
    return hashlib.sha256(key.encode(errors="replace")).digest()
