"""The rows of hapi.txt, from tables of what HAPI's model classes define.

The folder has structures.tsv, segments.tsv, types.tsv and events.tsv. Each has a header, and the
columns version, name and definition. Definitions are as in hapi.txt, but fields have marks of
occurrence too.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from hl7db import Component, Field, hapi, versions

# HAPI's own stand-ins.
_TYPES = {"VARIES": "WILDCARD", "TSComponentOne": "ST", "NULLDT": "WD"}
# Its CM, in 2.1, grows to as many components as it is given, and takes no text of its own.
_GROWING = {"CM": " ".join(["WILDCARD"] * 12)}
# Windows forbids a file named CON.
_SEGMENTS = {"CON_": "CON"}


def rows(folder: Path) -> Iterator[tuple[object, ...]]:
    yield "versions", "kind", "name", "definition"
    merged: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for version in hapi.VERSIONS:
        for row in _differences(folder, version):
            merged[row].append(version)
    for row, own in sorted(merged.items()):
        yield " ".join(own), *row


def read(folder: Path, table: str, version: str) -> dict[str, str]:
    lines = (line.split("\t") for line in (folder / f"{table}.tsv").read_text().splitlines())
    return {_SEGMENTS.get(name, name): text for own, name, text in lines if own == version}


def _differences(folder: Path, version: str) -> Iterator[tuple[str, str, str]]:
    standard = versions.database(version)
    structures = read(folder, "structures", version)
    for name, text in structures.items():
        if hapi.parse_structure(name, text) != standard.structures.get(name):
            yield "structure", name, text
    yield from (
        ("structure", name, hapi.ABSENT) for name in standard.structures.keys() - structures
    )
    for event, structure in read(folder, "events", version).items():
        if structure in structures and structure != event:
            yield "event", event, structure

    segments = {name: _types(text) for name, text in read(folder, "segments", version).items()}
    for name, types in segments.items():
        if name.isupper() and types != _types_of(standard.segments.get(name)):
            yield "segment", name, types
    yield from (("segment", name, hapi.ABSENT) for name in standard.segments.keys() - segments)

    defined = {name: _types(text) for name, text in read(folder, "types", version).items()}
    used = {name for text in (*segments.values(), *defined.values()) for name in text.split()}
    for name, types in ({name: _GROWING.get(name, "") for name in used} | defined).items():
        if types != _types_of(standard.types[name].components if name in standard.types else None):
            yield "type", name, types


def _types(text: str) -> str:
    names = (name.rstrip("?*+") for name in text.split())
    return " ".join(_TYPES.get(name, name) for name in names)


def _types_of(parts: Sequence[Field | Component] | None) -> str | None:
    """A gap among the positions is a difference too."""
    if parts is None or any(part.position != number for number, part in enumerate(parts, 1)):
        return None
    return " ".join(part.type for part in parts)
