"""The rows of allowances.txt: what another source allows, and hl7apy's definitions do not."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from hl7db import Database, Run, hapi, syntax, versions
from hl7db.derive import corrections, sources
from hl7db.derive.hapi import read
from hl7db.derive.sources import Part

_Row = tuple[str, str, str]
"""The subject, what is allowed, and the source."""

_Parts = Mapping[str, Mapping[int, Part]]
# Two types of one class are checked alike.
_CLASSES = {
    **{name: name for name in ("NM", "SI", "DT", "TM", "ID")},
    **dict.fromkeys(("TS", "DTM"), "TS"),
}


def rows(hapi_tables: Path) -> Iterator[tuple[object, ...]]:
    yield "versions", "subject", "allowed", "source"
    merged: dict[_Row, list[str]] = defaultdict(list)
    for version in sorted(versions.VERSIONS):
        sources_of: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        for subject, allowed, source in _allowances(version, hapi_tables):
            sources_of[subject, allowed][source] = None
        for (subject, allowed), names in sources_of.items():
            merged[subject, allowed, "; ".join(names)].append(version)
    for row, own in sorted(merged.items()):
        yield " ".join(own), *row


def _allowances(version: str, hapi_tables: Path) -> Iterator[_Row]:
    own = versions.database(version)
    theirs = {kind: sources.definitions(version, kind) for kind in ("segments", "datatypes")}
    yield from _parts(own, theirs["segments"], theirs["datatypes"], "hl7types")
    yield from _structures(own, sources.structures(version), "hl7types")
    if version in hapi.VERSIONS:
        fields, components = (
            _hapi_parts(hapi_tables, kind, version) for kind in ("segments", "types")
        )
        yield from _parts(own, fields, components, "HAPI")
    for (subjects, allowed), (in_versions, reason) in corrections.ALLOWED.items():
        if version in (in_versions.split() or versions.VERSIONS):
            yield from ((subject, allowed, reason) for subject in subjects.split())
    for names, (changes, reason) in corrections.WIDENED.items():
        for name in own.structures.keys() & names.split():
            text = " ".join(
                changes.get(token, token) for token in syntax.tokens(own.structures[name])
            )
            yield name, f"syntax {text}", reason


def _parts(own: Database, fields: _Parts, components: _Parts, source: str) -> Iterator[_Row]:
    def kind_of(name: str, has_parts: bool) -> str:
        return _CLASSES.get(name) or (
            "parts" if has_parts or name in ("CM", "*", "VARIES") else "text"
        )

    def other_type(type_name: str, other: Part) -> Iterator[str]:
        has_parts = type_name in own.types and bool(own.types[type_name].components)
        ours = kind_of(type_name, has_parts or type_name == "WILDCARD")
        theirs = kind_of(other.type, bool(components.get(other.type)))
        if type_name == "WILDCARD" or (ours == "text" and theirs != "parts"):
            return
        if ours != theirs:
            yield theirs if theirs in ("text", "parts") else f"type {other.type}"
        elif ours == "parts" and other.type != type_name:
            others = components.get(other.type, {})
            pairs = (
                (each.type, others.get(each.position)) for each in own.types[type_name].components
            )
            if any(
                mine in _CLASSES and part and _CLASSES[mine] != _CLASSES.get(part.type)
                for mine, part in pairs
            ):
                yield "parts"

    for segment, defined in own.segments.items():
        for field in defined:
            if other := fields.get(segment, {}).get(field.position):
                allowed = [*other_type(field.type, other)]
                allowed += ["empty"] * (field.required and not other.required)
                allowed += ["repeats"] * (other.repeats and not field.repeats)
                yield from ((f"{segment}.{field.position}", each, source) for each in allowed)
    for name, datatype in own.types.items():
        for component in datatype.components:
            if other := components.get(name, {}).get(component.position):
                subject = f"{name}.{component.position}"
                yield from ((subject, each, source) for each in other_type(component.type, other))


def _structures(own: Database, theirs: Mapping[str, Run], source: str) -> Iterator[_Row]:
    for name, run in theirs.items():
        text = " ".join(syntax.tokens(run))
        if name not in own.structures or text != " ".join(syntax.tokens(own.structures[name])):
            yield name, f"syntax {text}", source


def _hapi_parts(folder: Path, table: str, version: str) -> _Parts:
    return {
        name: {
            position: Part(word.rstrip("?*+"), word[-1] not in "?*", word[-1] in "*+")
            for position, word in enumerate(text.split(), 1)
        }
        for name, text in read(folder, table, version).items()
    }
