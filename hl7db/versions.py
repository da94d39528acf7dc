"""Every version that hl7apy defines, in our model, with v2.xml's group names and types."""

import importlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from hl7db.bundled import events
from hl7db.extracts import VERSION
from hl7db.model import Component, Database, DataType, Field
from hl7db.syntax import ANY_SEGMENT, Bracket, Run

VERSIONS = (*(f"2.{minor}" for minor in range(1, 9)), "2.3.1", "2.5.1", "2.8.1", "2.8.2")
_ANY = "ANYHL7SEGMENT"
# hl7apy's stand-ins, by the names that HL7's schemas use.
_SCHEMA_TYPES = {"CQ_SIMPLE": "CQ", "DR_SIMPLE": "DR", "CN_SIMPLE": "CN", "varies": "WILDCARD"}
# Where HL7's 2.3.1 schemas and hl7apy disagree, the schemas are right.
_SCHEMA_231 = {"NDL_1": "CN", "OM1_44": "TX_CHALLENGE"}


def nearest(version: str) -> str:
    """The defined version to use for an MSH-12: itself, else the one before it, else 2.3.1."""
    if version in VERSIONS:
        return version
    earlier = [known for known in VERSIONS if version.startswith("2.") and known < version]
    return max(earlier, default=VERSION)


@cache
def database(version: str) -> Database:
    library = _library(version)
    retyped = _SCHEMA_231 if version == VERSION else {}
    types = {name: DataType(name, "") for name in (*library.BASE_DATATYPES, "WILDCARD")}
    for name, entries in library.DATATYPES_STRUCTS.items():
        if name not in _SCHEMA_TYPES:
            fields = _fields(entries, retyped)
            parts = (Component(f.position, f.long_name, f.type, f.table) for f in fields)
            types[name] = DataType(name, "", tuple(parts))
    segments = {
        # 2.1's ORO lacks the leading 'sequence', and withdrawn segments have nothing after it.
        name: tuple(_fields(sum(entry[1:], ()) if entry[0] == "sequence" else entry, retyped))
        for name, entry in library.SEGMENTS.items()
        if name != _ANY
    }
    structures = {name: _run(name, "", entry) for name, entry in library.MESSAGES.items()}
    return Database(version, structures, segments, types, events(version))


@cache
def tables(version: str) -> Mapping[int, Sequence[str]]:
    """The values of each table. hl7apy has none before 2.3.1."""
    if version < VERSION:
        return {}
    entries = _library(version, ".tables").TABLES
    return {_table(name): entry[1] for name, entry in entries.items()}


def _library(version: str, module: str = "") -> Any:
    return importlib.import_module(f"hl7apy.v{version.replace('.', '_')}{module}")


def _table(name: str | None) -> int:
    digits = (name or "").removeprefix("HL7")
    return int(digits) if digits.isdigit() else 0


def _fields(entries: Sequence[Any], retyped: Mapping[str, str]) -> Iterator[Field]:
    for name, (_, _, type_name, *_, long_name, table, _), (least, most), _ in entries:
        yield Field(
            position=int(name.rpartition("_")[2]),
            item=0,
            long_name=(long_name or "").replace("_", " ").title(),
            type=retyped.get(name) or _SCHEMA_TYPES.get(type_name, type_name or "ST"),
            required=least > 0,
            repeats=most not in (0, 1),
            table=_table(table),
        )


def _run(structure: str, group: str, entry: Sequence[Any]) -> Run:
    items: list[Run | str] = []
    for name, inner, (least, most), kind in entry[1]:
        item: Run | str = name
        if name == "MSH" and items:
            # 2.6's QBP_Qnn has its response appended.
            break
        if name == _ANY:
            item, least, most = ANY_SEGMENT, 0, -1
        elif kind == "GRP":
            if not inner[1]:
                continue
            item = _run(structure, f"{structure}.{name[len(structure) + 1 :]}", inner)
        if most != 1:
            item = Run(Bracket.REPEATING, (item,))
        items.append(item if least else Run(Bracket.OPTIONAL, (item,)))
    return Run(Bracket.CHOICE if entry[0] == "choice" else Bracket.SEQUENCE, tuple(items), group)
