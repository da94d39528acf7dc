"""A message taken apart for people: named fields, each with the findings about it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from gateway.codec import (
    HEADERS,
    VARYING,
    Finding,
    Message,
    Settings,
    plain_text,
)
from hl7db import Database

_MOST_SEGMENTS = 300
_MOST_PARTS = 100
_LONGEST_VALUE = 500
_PLACE = re.compile(
    r"(?:message (\d+) at line \d+, )?([A-Z][A-Z0-9]{2}\[\d+\]|line \d+$)(?:-(\d+))?"
)


class Part(NamedTuple):
    name: str
    """Of the component; empty if the value has no others."""
    text: str


class FieldRow(NamedTuple):
    anchor: str
    label: str
    name: str
    repeats: list[list[Part]]
    findings: list[Finding]


class SegmentRows(NamedTuple):
    anchor: str
    place: str
    fields: list[FieldRow]
    findings: list[Finding]


def anchor(finding: Finding) -> str:
    """The id of the row that a finding is about; empty if it names none."""
    found = _PLACE.match(finding.location)
    return _anchor(int(found[1] or 1), found[2], found[3]) if found else ""


def _anchor(number: int, place: str, position: object = None) -> str:
    return "-".join(re.findall(r"\w+", f"m{number} {place} {position or ''}"))


def segments(
    messages: dict[int, Message], findings: list[Finding], settings: Settings
) -> Iterator[SegmentRows]:
    """The first ones, and as many later ones that have findings. `messages` go by number."""
    placed: dict[str, list[Finding]] = {}
    for finding in findings:
        placed.setdefault(anchor(finding), []).append(finding)
    faulty = {"-".join(each.split("-")[:3]) for each in placed}
    shown = 0
    for number, message in messages.items():
        database = settings.definitions.governing(message.version).database
        for index in range(len(message.lines)):
            place = message.place(index)
            own = _anchor(number, place)
            if shown < _MOST_SEGMENTS * (2 if own in faulty else 1):
                shown += 1
                fields = list(_fields(message, index, database, own, placed))
                yield SegmentRows(own, place, fields, placed.get(own, []))


def _fields(
    message: Message, index: int, database: Database, segment: str, placed: dict[str, list[Finding]]
) -> Iterator[FieldRow]:
    name = message.segment_name(index)
    if name is None:
        yield FieldRow("", "", "Not a segment", [[Part("", _cut(message.lines[index]))]], [])
        return
    values = dict(enumerate(message.fields(index)[: _MOST_PARTS + 1]))
    known = {field.position: field for field in database.segments.get(name, ())}
    for position in sorted({*values, *known} - {0}):
        value, field, own = values.get(position, ""), known.get(position), f"{segment}-{position}"
        if not value and own not in placed:
            continue
        if name in HEADERS and position < 3:
            repeats = [[Part("", value)]]
        else:
            kind = field.type if field else ""
            if name in VARYING and position == VARYING[name][0]:
                kind = values.get(VARYING[name][1], "")
            texts = value.split(message.delimiters.repeat, _MOST_PARTS)
            repeats = [_parts(text, kind, message, database) for text in texts]
        long_name = field.long_name if field else ""
        yield FieldRow(own, f"{name}-{position}", long_name, repeats, placed.get(own, []))


def _parts(text: str, kind: str, message: Message, database: Database) -> list[Part]:
    texts = text.split(message.delimiters.component, _MOST_PARTS)
    components = database.types[kind].components if kind in database.types else ()
    names = {each.position: each.long_name for each in components}
    return [
        Part(f"{position} {names.get(position, '')}" * (len(texts) > 1), _cut(each, message))
        for position, each in enumerate(texts, 1)
        if each
    ]


def _cut(text: str, message: Message | None = None) -> str:
    start, more = text[:_LONGEST_VALUE], len(text) - _LONGEST_VALUE
    start = plain_text(start, message) if message else start
    return f"{start} … and {more:,} more characters" if more > 0 else start
