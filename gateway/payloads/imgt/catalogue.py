"""Look things up in a catalogue."""

import sqlite3
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from gateway.payloads.imgt.files import IpdError
from gateway.payloads.imgt.flatfile import Entry
from gateway.payloads.imgt.index import APPLICATION_ID, FORMAT, build
from gateway.payloads.imgt.names import bare_locus

_AFTER_ANY_NAME = "~"


class Catalogue:
    def __init__(self, connection: sqlite3.Connection, name: str) -> None:
        self._connection, self._name = connection, name
        self._releases = dict(self._rows("SELECT database, release FROM releases"))
        self.group_kinds = {
            kind for (kind,) in self._rows("SELECT DISTINCT substr(name, -1) FROM groups")
        }
        # One of format 1 lacks some tables.
        tables = self._rows("SELECT name FROM sqlite_master WHERE type = 'table'")
        self._filled = {each for (each,) in tables if self._rows(f'SELECT 1 FROM "{each}" LIMIT 1')}

    def has(self, table: str) -> bool:
        return table in self._filled

    def _value(self, table: str, name: str) -> str | None:
        sql = f"SELECT value FROM {table} WHERE name = ?"
        return next((own for (own,) in self._rows(sql, name)), None) if self.has(table) else None

    def is_antigen(self, name: str) -> bool:
        return self._value("antigens", name) == ""

    def splits(self, antigen: str) -> list[str]:
        """With the associated antigens."""
        return (self._value("splits", antigen) or "").split()

    def serology(self, allele: str) -> list[str]:
        """The numbers of its antigens. 0 is none, and ? is not known."""
        return (self._value("serology", allele) or "?").split("/")

    def code(self, code: str) -> str | None:
        return self._value("codes", code)

    def month_of_deletion(self, name: str) -> str | None:
        return self._value("deletions", name)

    def deleted_starting_with(self, start: str) -> list[str]:
        sql = "SELECT name FROM deleted WHERE name >= ? AND name < ? ORDER BY name"
        return [name for (name,) in self._rows(sql, start, start + _AFTER_ANY_NAME)]

    def group_of(self, allele: str, kind: str) -> str | None:
        return self._groups.get((allele, kind))

    @cached_property
    def _groups(self) -> dict[tuple[str, str], str]:
        names = [name for (name,) in self._rows("SELECT name FROM groups")]
        return {(member, name[-1]): name for name in names for member in self.members(name)}

    def _rows(self, sql: str, *parameters: str) -> list[Any]:
        try:
            return self._connection.execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            raise IpdError(f"{self._name}: {error}") from None

    def release(self, database: str) -> str | None:
        """Of HLA or KIR: None without any allele, and empty if its files do not say."""
        return self._releases.get(database)

    def accession(self, name: str) -> str | None:
        return next(
            (own for (own,) in self._rows("SELECT accession FROM alleles WHERE name = ?", name)),
            None,
        )

    def names_of(self, accession: str) -> list[str]:
        queries = (
            f"SELECT name FROM {each} WHERE accession = ?" for each in ("alleles", "deleted")
        )
        return [name for sql in queries for (name,) in self._rows(sql, accession)]

    def starting_with(self, start: str) -> list[str]:
        sql = "SELECT name FROM alleles WHERE name >= ? AND name < ? ORDER BY name"
        return [name for (name,) in self._rows(sql, start, start + _AFTER_ANY_NAME)]

    def deleted(self, name: str) -> tuple[str, str | None] | None:
        """Its accession and successor."""
        return next(
            iter(self._rows("SELECT accession, successor FROM deleted WHERE name = ?", name)), None
        )

    def members(self, group: str) -> list[str]:
        locus = group.partition("*")[0]
        rows = self._rows("SELECT members FROM groups WHERE name = ?", group)
        return [f"{locus}*{member}" for (members,) in rows for member in members.split("/")]

    def renamed(self, start: str) -> list[tuple[str, str | None]]:
        """The old names that start so, with their new ones."""
        sql = "SELECT old, new FROM renamed WHERE old >= ? AND old < ? ORDER BY old"
        return self._rows(sql, start, start + _AFTER_ANY_NAME)

    def entry(self, name_or_accession: str) -> Entry | None:
        locus, star, rest = name_or_accession.strip().partition("*")
        accession = (
            self.accession(f"{bare_locus(locus)}*{rest}") if star else locus.partition(".")[0]
        )
        rows = self._rows("SELECT text FROM entries WHERE accession = ?", accession or "")
        return Entry(rows[0][0]) if rows else None


def open_catalogue(path: Path) -> Catalogue:
    """A catalogue; or one of IPD's files, which is then indexed in memory. Raises IpdError."""
    try:
        status = path.stat()
        return _opened(path, status.st_ino, status.st_mtime_ns)
    except OSError as error:
        raise IpdError(f"{path}: {error.strerror}") from None


@lru_cache(maxsize=8)
def _opened(path: Path, *_version: int) -> Catalogue:
    with path.open("rb") as file:
        header = file.read(100)
    if not header.startswith(b"SQLite format 3"):
        connection = sqlite3.connect(":memory:", check_same_thread=False)
        build(connection, [path])
        return Catalogue(connection, str(path))
    found, application = int.from_bytes(header[60:64]), int.from_bytes(header[68:72])
    if application != APPLICATION_ID:
        raise IpdError(f"{path}: this is not a catalogue; `hl7gw imgt index` makes one")
    if found > FORMAT:
        raise IpdError(f"{path}: catalogue format {found} is newer than this release's {FORMAT}")
    address = f"{path.absolute().as_uri()}?immutable=1"
    return Catalogue(sqlite3.connect(address, uri=True, check_same_thread=False), str(path))
