"""Segment elements as pipe text. A part's position is the last number in its name."""

import re
from collections.abc import Iterable, Iterator

from gateway.codec import pipe_text
from gateway.codec.delimiters import STANDARD, Delimiters, can_delimit, declared_by
from gateway.codec.dialects import V2XML_NAMESPACE, VARYING, Dialect
from gateway.codec.embedded import document_value, holds_document
from gateway.codec.findings import Finding, Refusal
from gateway.codec.leaf_reader import exact_text, is_leaf, is_verbatim, leaf_value, with_line_breaks
from gateway.codec.limits import MAX_DEPTH, MAX_POSITION, too_deep, too_large, too_many_parts
from gateway.codec.message import BOUNDARY, HEADERS, SEGMENT_NAME, UNPARSED, Encoding, Message
from gateway.codec.pipe_text import FIELD, LINE_END, REPEAT, SEPARATOR_BELOW
from gateway.codec.settings import Settings
from gateway.codec.slots import Slot
from gateway.codec.xml_parser import Element, is_blank, local_name, misplaced_text

_POSITION = re.compile(r"(.+)\.([0-9]+)")
_BOUNDARY = re.compile(f"[\x0b\x1c\ufeff]*{BOUNDARY}")
# Holds the place of a line that is not a segment, which no escaping may touch.
_UNPARSED_MARK = "\x07"


def read_segments(segments: list[Element], inherited: Delimiters, settings: Settings) -> Message:
    first = segments[0]
    name = local_name(first)
    findings: list[Finding] = []
    encoding: Encoding = (
        "v2xml" if str(first.tag).startswith(f"{{{V2XML_NAMESPACE}}}") else "lstgrp"
    )
    delimiters = _delimiters(first, name, findings) if name in HEADERS else inherited
    version = _text_of(first, "MSH.12") if encoding == "v2xml" else ""
    reader = _Reader(settings.definitions.dialect(encoding, version), delimiters, settings.max_size)
    marked = LINE_END.join(map(reader.line, segments))
    try:
        text = pipe_text.finish(marked, delimiters)
    except pipe_text.Unwritable as error:
        offset, cause = error.args
        raise Refusal("unwritable", _place(marked[:offset], segments), cause) from None
    if reader.unparsed:
        lines = iter(reader.unparsed)
        text = "\r".join(
            next(lines) if line == _UNPARSED_MARK else line for line in text.split("\r")
        )
    if name in HEADERS:
        text = f"{name}{delimiters.field}{delimiters.declared}{text[3:]}"
    if len(text) >= settings.max_size:
        raise too_large(f"line {first.sourceline}", settings.max_size)
    message = Message(text, delimiters, encoding)
    message.findings += findings
    return message


def _place(before: str, segments: list[Element]) -> str:
    index = before.count(LINE_END)
    name = local_name(segments[index])
    occurrence = sum(local_name(segment) == name for segment in segments[: index + 1])
    position = before.rpartition(LINE_END)[2].count(FIELD) + 2 * (name in HEADERS)
    return f"{name}[{occurrence}]-{position}"


def _child(segment: Element, name: str) -> Element | None:
    return next(segment.iter(f"{{*}}{name}"), None)


def _text_of(segment: Element, name: str) -> str:
    """The first text in a field, however deep."""
    field = _child(segment, name)
    while field is not None and not is_leaf(field):
        field = min(field.iterchildren("{*}*"), key=local_name)
    return "" if field is None else "".join(field.xpath("text()")).strip()


def _delimiters(header: Element, name: str, findings: list[Finding]) -> Delimiters:
    one, two = _child(header, f"{name}.1"), _child(header, f"{name}.2")
    field = "" if one is None else exact_text(one).strip()
    declared = "" if two is None else exact_text(two)
    if not can_delimit(field) or not field.isascii():
        cause = "is not a field separator; | is used"
        findings.append(Finding("warning", "bad-delimiters", f"{name}[1]-1", cause))
        field = STANDARD.field
    if two is not None and is_verbatim(two) and not set(declared) & {field, "\r", "\n"}:
        return declared_by(field, declared)
    delimiters = declared_by(field, declared.strip())
    if delimiters.sound:
        return delimiters
    cause = "cannot be the encoding characters; the standard ones, |^~\\&, are used"
    findings.append(Finding("warning", "bad-delimiters", f"{name}[1]-2", cause))
    return STANDARD


class _Reader:
    def __init__(self, dialect: Dialect, delimiters: Delimiters, max_size: int) -> None:
        self._dialect, self._delimiters = dialect, delimiters
        self._max_size = self._room = max_size
        self.unparsed: list[str] = []

    def line(self, element: Element) -> str:
        name = local_name(element)
        if name == UNPARSED:
            self.unparsed.append(self._unparsed(element))
            return _UNPARSED_MARK
        value_type = _text_of(element, f"{name}.{VARYING[name][1]}") if name in VARYING else ""
        segment = self._dialect.segment(name, value_type)
        parts = sorted(self._fields(element, segment, 0), key=_position)
        last = 0
        if name in HEADERS:
            parts, last = [part for part in parts if part[0].position > 2], 2
        out = [name]
        for slot, field in parts:
            out.append(self._padding(FIELD, slot.position - last, field) or REPEAT)
            out.append(self._value(field, slot))
            last = slot.position
        return "".join(out).rstrip(FIELD + REPEAT)

    def _unparsed(self, element: Element) -> str:
        line = exact_text(element)
        name = line.lstrip("\x0b\x1c")[:4].removesuffix(self._delimiters.field)
        as_segment = SEGMENT_NAME.fullmatch(name) and name not in self._dialect.reserved | HEADERS
        if as_segment or _BOUNDARY.match(line) or "\r" in line or "\n" in line:
            cause = f"{UNPARSED} holds a segment or a line break, and would break out of its place"
            raise Refusal("unsafe-verbatim", f"line {element.sourceline}", cause)
        return line

    def _fields(self, parent: Element, segment: Slot, depth: int) -> Iterator[tuple[Slot, Element]]:
        """The fields in a segment, through any lists."""
        if depth > MAX_DEPTH:
            raise too_deep(f"line {parent.sourceline}")
        for child, match in _children(parent):
            if match and match[1] == segment.name:
                yield self._part(segment, child, match[2]), child
            else:
                yield from self._fields(child, segment, depth + 1)

    def _part(self, parent: Slot, element: Element, digits: str) -> Slot:
        position = int(digits) if len(digits) < 20 else MAX_POSITION + 1
        if position > MAX_POSITION:
            raise too_many_parts(f"line {element.sourceline}")
        if position == 0:
            raise Refusal("misplaced-text", f"line {element.sourceline}", "positions start at 1")
        return parent.part(position)

    def _value(self, element: Element, slot: Slot) -> str:
        if is_leaf(element):
            return leaf_value(element, slot, self._delimiters)
        if holds_document(element, slot):
            return with_line_breaks(document_value(element, slot), slot, self._delimiters)
        if slot.depth > MAX_DEPTH:
            raise too_deep(f"line {element.sourceline}")
        out: list[str] = []
        last, seen = 1, 0
        separator = SEPARATOR_BELOW[min(slot.depth, 3)]
        for part, child in sorted(self._components(element, slot), key=_position):
            value = self._value(child, part)
            if not value:
                continue
            if part.position == seen or (part.position > 1 and not separator):
                cause = "a part is doubled, or lies below a subcomponent, so it has no position"
                raise Refusal("misplaced-text", f"line {child.sourceline}", cause)
            out += self._padding(separator, part.position - last, child), value
            seen = last = part.position
        return "".join(out)

    def _components(self, parent: Element, slot: Slot) -> Iterator[tuple[Slot, Element]]:
        for child, match in _children(parent):
            if match:
                yield self._part(slot, child, match[2]), child
            elif not is_blank("".join(child.itertext())) or child.attrib:
                raise misplaced_text(child)

    def _padding(self, separator: str, count: int, element: Element) -> str:
        # A few bytes of XML can ask for many separators.
        self._room -= count
        if self._room < 0:
            raise too_large(f"line {element.sourceline}", self._max_size)
        return separator * count


def _position(part: tuple[Slot, Element]) -> int:
    return part[0].position


def _children(parent: Element) -> Iterable[tuple[Element, re.Match[str] | None]]:
    """The child elements, each with the prefix and the number in its name, if it has them."""
    if not is_blank(parent.text):
        raise misplaced_text(parent)
    for child in parent:
        if not is_blank(child.tail):
            raise misplaced_text(child)
        if name := local_name(child):
            yield child, _POSITION.fullmatch(name)
