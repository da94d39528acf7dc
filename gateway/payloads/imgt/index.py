"""Build a catalogue from IPD's files."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from gateway.codec import charsets
from gateway.payloads.imgt.files import IpdError, members
from gateway.payloads.imgt.flatfile import entries
from gateway.payloads.imgt.lists import codes, is_code_list, read_list
from gateway.payloads.imgt.names import database_of, release_numbers

FORMAT = 2
APPLICATION_ID = 0x484C4143
_MAX_LIST = 64 << 20
_TABLES = f"""
PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;
PRAGMA page_size = 32768;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE releases (database TEXT PRIMARY KEY, release TEXT NOT NULL);
CREATE TABLE alleles (name TEXT PRIMARY KEY, accession TEXT, database TEXT) WITHOUT ROWID;
CREATE INDEX alleles_accession ON alleles (accession);
CREATE TABLE entries (accession TEXT PRIMARY KEY, text BLOB NOT NULL);
CREATE TABLE deleted (name TEXT PRIMARY KEY, accession TEXT, successor TEXT) WITHOUT ROWID;
CREATE TABLE groups (name TEXT PRIMARY KEY, members TEXT NOT NULL);
CREATE TABLE renamed (old TEXT PRIMARY KEY, new TEXT) WITHOUT ROWID;
CREATE TEMPORARY TABLE listed (name TEXT PRIMARY KEY);
""" + "".join(
    f"CREATE TABLE {name} (name TEXT PRIMARY KEY, value TEXT NOT NULL);"
    for name in ("deletions", "antigens", "splits", "serology", "codes")
)


class Indexed(NamedTuple):
    name: str
    kind: str
    release: str
    rows: int
    databases: set[str]


def build(
    connection: sqlite3.Connection, paths: Iterable[Path], advance: Callable[[int], object] = bool
) -> list[Indexed]:
    """Where two files name the same allele, the later one counts."""
    connection.executescript(_TABLES)
    done = [
        _add(connection, name, chunks) for path in paths for name, chunks in members(path, advance)
    ]
    for each in sorted(done, key=lambda each: release_numbers(each.release)):
        for database in each.databases:
            connection.execute("REPLACE INTO releases VALUES (?, ?)", (database, each.release))
    # An old flat file may still have what a newer list deletes. A name can also be given anew.
    connection.execute(
        "DELETE FROM alleles WHERE (name, accession) IN (SELECT name, accession FROM deleted)"
        " AND name NOT IN (SELECT name FROM listed)"
    )
    connection.commit()
    return done


def _add(connection: sqlite3.Connection, name: str, chunks: Iterator[bytes]) -> Indexed:
    head = next(chunks)
    chunks = chain([head], chunks)
    if head.startswith(b"ID "):
        return _add_entries(connection, name, chunks)
    if is_code_list(head):
        rows_added = connection.executemany("REPLACE INTO codes VALUES (?, ?)", codes(name, chunks))
        return Indexed(name, "multiple allele codes", "", rows_added.rowcount, set())
    data = bytearray()
    for chunk in chunks:
        data += chunk
        if len(data) > _MAX_LIST:
            raise IpdError(f"{name}: a list is over the limit of 64 MB")
    kind, release, rows = read_list(name, charsets.guess(bytes(data))[0])
    for table, values in rows:
        connection.execute(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(values))})", values)
    count = sum(table != "deletions" for table, _ in rows)
    listed = [values for table, values in rows if table == "alleles"]
    connection.executemany("REPLACE INTO listed VALUES (?)", (values[:1] for values in listed))
    return Indexed(name, kind, release, count, {str(values[2]) for values in listed})


def _add_entries(connection: sqlite3.Connection, name: str, chunks: Iterator[bytes]) -> Indexed:
    count, release, databases = 0, "", set()
    for entry in entries(name, chunks):
        count += 1
        release = release or entry.release
        allele = entry.name.removeprefix("HLA-")
        connection.execute("REPLACE INTO entries VALUES (?, ?)", (entry.accession, entry.text))
        if entry.sequence:
            databases.add(database_of(allele))
            connection.execute(
                "REPLACE INTO alleles VALUES (?, ?, ?)",
                (allele, entry.accession, database_of(allele)),
            )
        else:
            connection.execute(
                "INSERT OR IGNORE INTO deleted VALUES (?, ?, NULL)", (allele, entry.accession)
            )
    return Indexed(name, "flat file", release, count, databases)
