"""The rows of each bundled file."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from hl7db import syntax, versions
from hl7db.derive import allowances, corrections, hapi, sources
from hl7db.extracts import COLUMNS, VERSION

Rows = Iterator[tuple[object, ...]]
_ROW = re.compile(r"\[ \{ \w+ } ]|\[ \w+ ]|\{ \w+ }|\S+")


def _type(name: str) -> str:
    if name in corrections.PLAIN_COMPOSITES.split():
        return "CM"
    return corrections.RENAMED_TYPES.get(name, name)


def _messages() -> Rows:
    yield COLUMNS["messages.txt"]
    structures = dict(versions.database(VERSION).structures)
    for name, (version, source) in corrections.BORROWED.items():
        structures[name] = versions.database(version).structures[source]
    for name, run in sorted(structures.items()):
        if name in corrections.REWRITTEN:
            text = " ".join(syntax.tokens(run))
            run = syntax.parse_text(text.replace(*corrections.REWRITTEN[name]))
        # A single segment's brackets become its two flags.
        rows = _ROW.findall(" ".join(syntax.tokens(run)))
        for position, row in enumerate(rows, 1):
            token = row.strip("[{ }]") or row
            yield name, position, token, *("Yes" if mark in row != token else "No" for mark in "{[")


def _fields() -> Rows:
    yield COLUMNS["fields.txt"]
    for segment, fields in sorted(versions.database(VERSION).segments.items()):
        described = sources.parts("segments", segment)
        for field in fields:
            long_name, item, _ = described[field.position]
            usage, repeats = "R" if field.required else "O", "Y" if field.repeats else "N"
            facts = (long_name, _type(field.type), usage, repeats, f"{field.table:04}")
            yield segment, field.position, f"{item:05}", *facts


def _datatypes() -> Rows:
    yield COLUMNS["datatypes.txt"]
    for name, description in corrections.PRIMITIVES.items():
        yield name, "", description, "", "", "", ""
    for source, datatype in sorted(versions.database(VERSION).types.items()):
        name = _type(source)
        if name in corrections.PRIMITIVES or not datatype.components:
            continue
        description = sources.type_description(source)
        described = sources.parts("datatypes", source)
        for part in datatype.components:
            override = corrections.COMPONENT_TABLES.get(name, {}).get(part.position, 0)
            facts = (described[part.position].long_name, f"{part.table:04}", _type(part.type))
            yield name, part.position, description, f"{override:04}", *facts


def _events() -> Rows:
    yield "version", "event", "structure"
    for version in sorted(versions.VERSIONS):
        structures = versions.database(version).structures
        events = sources.events(version)
        for request in (
            *structures,
            *events,
            *(corrections.BORROWED if version == VERSION else ()),
        ):
            if reply := corrections.REPLIES.get(request[:3]):
                events.setdefault(reply[:3] + request[3:], reply)
        for event, structure in sorted({**corrections.EVENTS, **events}.items()):
            if structure in structures and event not in structures:
                yield version, event, structure


def _lengths() -> Rows:
    yield "field", "length"
    for segment in sorted(versions.database(VERSION).segments):
        for position, described in sources.parts("segments", segment).items():
            if described.length:
                yield f"{segment}.{position}", described.length


def _segments() -> Rows:
    yield ("segment",)
    names = {name for version in versions.VERSIONS for name in versions.database(version).segments}
    yield from zip(sorted(names))


_FILES: dict[str, Callable[[], Rows]] = {
    "messages.txt": _messages,
    "fields.txt": _fields,
    "datatypes.txt": _datatypes,
    "events.txt": _events,
    "lengths.txt": _lengths,
    "segments.txt": _segments,
}


def derive(hapi_tables: Path | None = None) -> dict[str, bytes]:
    """Two of them only if it is given the folder with HAPI's definitions."""
    files = dict(_FILES)
    if hapi_tables:
        files["hapi.txt"] = partial(hapi.rows, hapi_tables)
        files["allowances.txt"] = partial(allowances.rows, hapi_tables)
    return {
        name: "".join("\t".join(map(str, row)) + "\n" for row in rows()).encode()
        for name, rows in files.items()
    }
