"""Read messages.txt, fields.txt and datatypes.txt, in the columns of the recommendation's III.A."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import TypeVar

from hl7db import syntax
from hl7db.bundled import BUNDLED, events
from hl7db.model import Component, Database, DataType, ExtractError, Field
from hl7db.rows import Row, read_rows
from hl7db.tables import read_table, skip, warn

VERSION = "2.3.1"
MAX_POSITION = 9999
COLUMNS = {
    "messages.txt": ("MsgStruct", "lfd_nr", "seg_code", "repetitional", "optional"),
    "fields.txt": (
        "seg_code",
        "lfd_nr",
        "data_item",
        "description",
        "data_structure",
        "req_opt",
        "repetitional",
        "table_id",
    ),
    "datatypes.txt": (
        "DataStructures.data_structure",
        "DataStructureComponents.lfd_nr",
        "DataStructures.description",
        "DataStructureComponents.table_id",
        "Components.description",
        "Components.table_id",
        "Components.data_type_code",
    ),
}
TABLES = "tables.txt"
_SAVED_AS = (".txt", ".csv", ".tsv", ".xlsx", ".xls", ".ods")
_TABLE_NUMBER = re.compile(r"(?:HL7)?([0-9]{1,4})(?:[.,]0{1,2})?")
_SEGMENT = re.compile("[A-Z][A-Z0-9]{2}")
_NAME = re.compile("[A-Za-z][A-Za-z0-9_]{0,63}")
_REQUIRED = {"R": True, "(B)R": True, **dict.fromkeys(("B", "C", "O", "X", "Y", "W", ""), False)}
# Element and file names that the encoding uses itself.
_RESERVED = {
    "batch",
    "unknown",
    "unparsed",
    "hl7_v231",
    "messages",
    "segments",
    "fields",
    "datatypes",
}

_T = TypeVar("_T")
_Part = TypeVar("_Part", bound=Field | Component)


def load(db: Path | None = None, local: Path | None = None) -> Database:
    """The extracts in `db`, or the bundled ones, with the rows in `local` laid over them."""
    database = _bundled() if db is None else _complete(db)
    return database if local is None else overlay(database, local)


def overlay(base: Database, folder: Path, foreign_types: Collection[str] = ()) -> Database:
    """Lay a site's rows over `base`: whole structures, single fields and single components.

    The rows may also name `foreign_types`, which another version defines.
    """
    rows = {name: _rows(folder, name) for name in COLUMNS if _file(folder, name).exists()}
    if not any(rows.values()) and not table_values(folder):
        raise ExtractError(f"{folder}: has no rows in any of {', '.join(COLUMNS)}, {TABLES}")
    return _build(base, rows, foreign_types)


def table_values(folder: Path) -> dict[int, list[str]]:
    """What a site's tables.txt adds to HL7's tables. Its columns are the table and the value."""
    path = _file(folder, TABLES)
    rows = read_table(path) if path.exists() else []
    numbers = [_TABLE_NUMBER.fullmatch(cells[0]) for _, cells in rows]
    header = next((index for index, (_, cells) in enumerate(rows) if any(cells[1:])), 0)
    first = header + 1 if rows and not any(numbers[: header + 1]) else 0
    skip(path, rows[: max(first - 1, 0)])
    values = defaultdict(list)
    for (line, cells), number in zip(rows[first:], numbers[first:], strict=True):
        if not number or not any(cells[1:2]):
            raise ExtractError(f"{path}, line {line}: expected a table's number and a value")
        values[int(number[1])].append(cells[1])
    return dict(values)


@cache
def _bundled() -> Database:
    """These are known to be sound, so only what a run needs is parsed. That halves start-up."""
    structures = _Bundled("messages.txt", _structure)
    segments = _Bundled("fields.txt", lambda name, rows: tuple(_field(row, types) for row in rows))
    types: Mapping[str, DataType] = _Bundled(
        "datatypes.txt", lambda name, rows: _datatype(name, rows, (), types)
    )
    return Database(VERSION, structures, segments, types, events(VERSION))


class _Bundled(Mapping[str, _T]):
    def __init__(self, file: str, parse: Callable[[str, list[Row]], _T]) -> None:
        self._file, self._parse = file, parse
        lines = (BUNDLED / file).read_text("utf-8").splitlines()[1:]
        owners = groupby(lines, lambda line: line.partition("\t")[0])
        self._lines = {name: list(own) for name, own in owners}
        self._parsed: dict[str, _T] = {}

    def __getitem__(self, name: str) -> _T:
        if name not in self._parsed:
            path, columns = BUNDLED / self._file, COLUMNS[self._file]
            rows = [Row(path, 0, columns, line.split("\t")) for line in self._lines[name]]
            self._parsed[name] = self._parse(name, rows)
        return self._parsed[name]

    def __contains__(self, name: object) -> bool:
        return name in self._lines

    def __iter__(self) -> Iterator[str]:
        return iter(self._lines)

    def __len__(self) -> int:
        return len(self._lines)


def _complete(folder: Path) -> Database:
    rows = {name: _rows(folder, name) for name in COLUMNS}
    for name in (name for name in COLUMNS if not rows[name]):
        raise ExtractError(f"{folder / name}: has no rows")
    return _build(Database(VERSION, {}, {}, {}, events(VERSION)), rows, ())


def _rows(folder: Path, name: str) -> list[Row]:
    return read_rows(_file(folder, name), COLUMNS[name])


def _file(folder: Path, name: str) -> Path:
    """The file that has this extract. Others that seem to be meant for it draw a warning."""
    stem = name.partition(".")[0]
    names = (name, f"{stem}.xlsx", f"{stem}.csv")
    path = next((folder / each for each in names if (folder / each).exists()), folder / name)
    for other in sorted(folder.iterdir()) if folder.is_dir() else ():
        is_alike = (
            other.name.lower().partition(".")[0] == stem and other.suffix.lower() in _SAVED_AS
        )
        if is_alike and not (path.exists() and other.samefile(path)):
            warn(other, "file-ignored", "input", f"is not read; the extract is {path.name}")
    if path.suffix == ".csv":
        warn(path, "file-ignored", "input", f"is read only while there is no {name}; rename it")
    return path


def _build(base: Database, rows: dict[str, list[Row]], foreign_types: Collection[str]) -> Database:
    type_rows = _by_owner(rows.get("datatypes.txt", ()), _type_name)
    field_rows = _by_owner(rows.get("fields.txt", ()), _segment_name)
    message_rows = _by_owner(rows.get("messages.txt", ()), _structure_name)
    known_types = {*base.types, *type_rows, *foreign_types}

    types = dict(base.types)
    for name, own in type_rows.items():
        inherited = types[name].components if name in types else ()
        types[name] = _datatype(name, own, inherited, known_types)
    segments = {
        name: _merged(base.segments.get(name, ()), (_field(row, known_types) for row in own))
        for name, own in field_rows.items()
    }
    structures = {name: _structure(name, own) for name, own in message_rows.items()}
    database = base._replace(
        structures={**base.structures, **structures},
        segments={**base.segments, **segments},
        types=types,
    )
    for name, own in type_rows.items():
        if _contains_itself(name, types):
            raise own[0].error(f"type {name} contains itself")
    for name, own in (*field_rows.items(), *message_rows.items(), *type_rows.items()):
        composite = name in types and types[name].components
        if name in database.segments and (composite or name in database.structures):
            raise own[0].error(f"{name} names both a segment and a type or structure")
    return database


def _by_owner(rows: Iterable[Row], name_of: Callable[[Row, int], str]) -> dict[str, list[Row]]:
    """The rows of each structure, segment or type, in order of position."""
    owners: dict[str, dict[int, Row]] = defaultdict(dict)
    for row in rows:
        name, position = name_of(row, 0), row.number(1)
        earlier = owners[name].setdefault(position, row)
        if earlier is not row:
            raise row.error(f"position {position} of {name} is doubled; see line {earlier.line}")
    return {name: [own[key] for key in sorted(own)] for name, own in sorted(owners.items())}


def _datatype(
    name: str, rows: list[Row], inherited: Iterable[Component], known_types: Collection[str]
) -> DataType:
    components = (_component(row, known_types) for row in rows if row.cells[1])
    return DataType(name, rows[0].text(2), _merged(inherited, components))


def _merged(inherited: Iterable[_Part], own: Iterable[_Part]) -> tuple[_Part, ...]:
    parts = {part.position: part for part in (*inherited, *own)}
    return tuple(parts[position] for position in sorted(parts))


def _segment_name(row: Row, column: int) -> str:
    # HL7's own database has one segment name in lower case.
    name = row.cells[column].upper()
    if not _SEGMENT.fullmatch(name):
        raise row.bad_cell(column, "a segment name of three capitals or digits")
    return name


def _type_name(row: Row, column: int) -> str:
    # The name becomes an XML name, which cannot hold the plus signs of CE_TABS_136+262+263.
    name = row.cells[column].replace("+", "_")
    if not _NAME.fullmatch(name):
        raise row.bad_cell(column, "a name of letters, digits and underscores")
    return name


def _structure_name(row: Row, column: int) -> str:
    name = row.cells[column]
    if not _NAME.fullmatch(name) or name.lower() in _RESERVED:
        raise row.bad_cell(column, "a structure name such as ADT_A01")
    return name


def _known_type(row: Row, column: int, known: Collection[str]) -> str:
    name = row.cells[column].replace("+", "_")
    if name not in known:
        raise row.error(f"unknown type {row.cells[column]!r}; datatypes.txt does not define it")
    return name


def _position(row: Row) -> int:
    if not 1 <= row.number(1) <= MAX_POSITION:
        raise row.bad_cell(1, f"a position from 1 to {MAX_POSITION}")
    return row.number(1)


def _component(row: Row, known_types: Collection[str]) -> Component:
    table = row.number(3) or row.number(5)
    return Component(_position(row), row.text(4), _known_type(row, 6, known_types), table)


def _field(row: Row, known_types: Collection[str]) -> Field:
    usage = row.cells[5].upper().replace(" ", "")
    if usage not in _REQUIRED:
        raise row.bad_cell(5, "one of R, (B) R, O, C, B, X, Y, W or nothing")
    return Field(
        position=_position(row),
        item=row.number(2),
        long_name=row.text(3),
        type=_known_type(row, 4, known_types),
        required=_REQUIRED[usage],
        repeats=row.flag(6),
        table=row.number(7),
    )


def _tokens(row: Row) -> Iterator[str]:
    if row.cells[2] in syntax.PUNCTUATION:
        yield row.cells[2]
        return
    repeats, optional = row.flag(3), row.flag(4)
    yield from "[" * optional + "{" * repeats
    yield _segment_name(row, 2)
    yield from "}" * repeats + "]" * optional


def _structure(name: str, rows: list[Row]) -> syntax.Run:
    tokens = [(token, row) for row in rows for token in _tokens(row)]
    try:
        return syntax.parse(token for token, _ in tokens)
    except syntax.BracketError as error:
        raise tokens[error.token_index][1].error(f"{name}: {error}") from None


def _contains_itself(name: str, types: Mapping[str, DataType]) -> bool:
    seen: set[str] = set()
    waiting = [name]
    while waiting:
        inner = {component.type for component in types[waiting.pop()].components} - seen
        seen |= inner
        waiting += inner & types.keys()
    return name in seen
