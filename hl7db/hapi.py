"""The definitions in HAPI's model classes, as their differences from the standard's.

A row of hapi.txt has versions, a kind, a name, and HAPI's definition, or - if HAPI has none. A
segment or type is the types of its parts. A structure is written as in a DTD, `MSH PATIENT(PID
NTE*)+`, with / before each alternative of a choice.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import groupby

from hl7db import versions
from hl7db.bundled import rows_for
from hl7db.model import Component, Database, DataType, Field
from hl7db.syntax import Bracket, Run

VERSIONS = tuple(sorted(set(versions.VERSIONS) - {"2.8.2"}))
ABSENT = "-"
_TOKEN = re.compile(r"(/?)(\w+|\))(\(?)([?*+]?)")


def nearest(version: str) -> str:
    return min(versions.nearest(version), VERSIONS[-1])


@cache
def database(version: str) -> Database:
    """Where both have a field, the standard still says whether it is required, and its name."""
    standard = versions.database(version)
    structures, segments = dict(standard.structures), dict(standard.segments)
    types, events = dict(standard.types), {}
    tables = {"structure": structures, "segment": segments, "type": types}
    for kind, name, text in rows_for(version, "hapi.txt"):
        if kind == "event":
            events[name] = text
        elif text == ABSENT:
            del tables[kind][name]  # type: ignore[attr-defined]
        elif kind == "structure":
            structures[name] = parse_structure(name, text)
        elif kind == "segment":
            segments[name] = tuple(_fields(text.split(), segments.get(name, ())))
        else:
            known = types[name].components if name in types else ()
            types[name] = DataType(name, "", tuple(_components(text.split(), known)))
    # Within a value without parts, HAPI knows no separators.
    for name in ("TS", "TQ", "CM"):
        if name in types and not types[name].components:
            types[name] = DataType("ST", "")
    return Database(version, structures, segments, types, events)


@cache
def group_names(version: str) -> tuple[frozenset[str], frozenset[str]]:
    """Those that only HAPI has, and those that only the standard has."""
    own, standard = (
        frozenset(name for run in each.structures.values() for name in _groups(run))
        for each in (database(version), versions.database(version))
    )
    return own - standard, standard - own


def parse_structure(structure: str, text: str) -> Run:
    def items(tokens: Iterator[tuple[str, ...]]) -> tuple[tuple[Run | str, ...], str]:
        """Up to the closing parenthesis, whose mark of occurrence comes with them."""
        found: list[tuple[bool, Run | str]] = []
        mark = ""
        for slash, name, parenthesis, mark in tokens:
            if name == ")":
                break
            item: Run | str = name
            if parenthesis:
                inner, mark = items(tokens)
                item = Run(Bracket.SEQUENCE, inner, f"{structure}.{name}")
            item = Run(Bracket.REPEATING, (item,)) if mark in ("*", "+") else item
            found.append(
                (bool(slash), Run(Bracket.OPTIONAL, (item,)) if mark in ("*", "?") else item)
            )
        result: list[Run | str] = []
        for is_choice, run in groupby(found, lambda each: each[0]):
            alike = tuple(item for _, item in run)
            result += [Run(Bracket.CHOICE, alike)] if is_choice else alike
        return tuple(result), mark

    return Run(Bracket.SEQUENCE, items(iter(_TOKEN.findall(text)))[0])


def _fields(types: Sequence[str], standard: Sequence[Field]) -> Iterator[Field]:
    known: Mapping[int, Field] = {field.position: field for field in standard}
    for position, name in enumerate(types, 1):
        yield known.get(position, Field(position, 0, "", name, False, True, 0))._replace(type=name)


def _components(types: Sequence[str], standard: Sequence[Component]) -> Iterator[Component]:
    known = {component.position: component for component in standard}
    for position, name in enumerate(types, 1):
        yield known.get(position, Component(position, "", name, 0))._replace(type=name)


def _groups(run: Run) -> Iterator[str]:
    if run.name:
        yield run.name
    for item in run.items:
        yield from () if isinstance(item, str) else _groups(item)
