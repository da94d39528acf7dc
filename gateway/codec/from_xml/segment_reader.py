"""One segment element as a pipe line. A part's position is the last number in its name."""

import re
from collections.abc import Iterator
from functools import lru_cache, reduce
from operator import itemgetter

from gateway.codec import core
from gateway.codec.dialects import VARYING, Dialect
from gateway.codec.dialects.slots import Slot
from gateway.codec.findings import Finding, Refusal
from gateway.codec.from_xml.attributes import check_attributes
from gateway.codec.from_xml.embedded import document_value, holds_document
from gateway.codec.from_xml.value_reader import (
    field_of,
    first_text,
    is_leaf,
    leaf_value,
    with_line_breaks,
)
from gateway.codec.from_xml.xml_parser import BLANK, Element, is_blank, misplaced_text
from gateway.codec.limits import MAX_DEPTH, MAX_POSITION, too_deep, too_large, too_many_parts
from gateway.codec.message import HEADERS
from gateway.codec.pipe import pipe_text
from gateway.codec.pipe.delimiters import Delimiters
from gateway.codec.pipe.pipe_text import FIELD, REPEAT, SEPARATOR_BELOW

_POSITION_OF = itemgetter(0)
_EMPTY_REPEATS = re.compile(f"(?<!{REPEAT}){REPEAT}+(?={FIELD})")


class SegmentReader:
    def __init__(self, dialect: Dialect, delimiters: Delimiters, max_size: int) -> None:
        self._dialect, self._delimiters = dialect, delimiters
        self._max_size = self._room = max_size
        self._is_plain = _plain_text(delimiters).fullmatch
        compiled = core.walk("from_xml", delimiters)
        self._walk = compiled and compiled.Walk(delimiters)
        self.findings: list[Finding] = []

    def read(self, name: str, element: Element) -> str:
        """Raises Refusal or Unwritable. A header's line lacks its first two fields."""
        self._room = self._max_size
        if self._walk:
            reported = len(self.findings)
            line: str | None = self._walk.line(name, element, self)
            if line is not None:
                return line
            self._room, self.findings[reported:] = self._max_size, []
        skipped = 2 if name in HEADERS else 0
        self._check(element)
        out, last = [name], skipped
        segment = self._segment(name, element)
        for position, field in sorted(self._fields(element, name, 0), key=_POSITION_OF):
            if position > skipped:
                out.append(self._padding(FIELD, position - last, field) or REPEAT)
                out.append(self._value(field, segment.part(position)))
                last = position
        marked = "".join(out).rstrip(FIELD + REPEAT)
        if REPEAT + FIELD in marked:
            marked = _EMPTY_REPEATS.sub("", marked)
        return pipe_text.finish(marked, self._delimiters)

    def value_text(
        self, name: str, segment: Element, part: Element, path: list[int]
    ) -> bytes | None:
        """For the core. None if only `read` can judge it: another fault may have to come first."""
        try:
            marked = self._value(part, reduce(Slot.part, path, self._segment(name, segment)))
        except Refusal:
            return None
        is_whole = not marked.endswith(REPEAT)
        return pipe_text.finish(marked, self._delimiters).encode() if is_whole else None

    def _segment(self, name: str, element: Element) -> Slot:
        if name not in VARYING:
            return self._dialect.segment(name)
        value_type = first_text(field_of(element, f"{name}.{VARYING[name][1]}"))
        return self._dialect.segment(name, value_type)

    def _fields(self, parent: Element, segment: str, depth: int) -> Iterator[tuple[int, Element]]:
        """The fields in a segment, through any lists."""
        if depth > MAX_DEPTH:
            raise too_deep(f"line {parent.sourceline}")
        for position, prefix, child in _children(parent):
            if prefix in (segment, f"{segment}_"):
                yield _checked(position, child), child
            else:
                self._check(child)
                yield from self._fields(child, segment, depth + 1)

    def _check(self, element: Element) -> None:
        if element.attrib:
            self.findings += check_attributes(element)

    def _value(self, element: Element, slot: Slot) -> str:
        if not len(element) and not element.keys():
            text = element.text or ""
            if text.isalnum() or self._is_plain(text):
                return text
        self._check(element)
        if is_leaf(element):
            return leaf_value(element, slot, self._delimiters)
        if holds_document(element, slot):
            return with_line_breaks(document_value(element, slot), slot, self._delimiters)
        if slot.depth > MAX_DEPTH:
            raise too_deep(f"line {element.sourceline}")
        out: list[str] = []
        last, seen = 1, 0
        separator = SEPARATOR_BELOW[min(slot.depth, 3)]
        for position, prefix, child in sorted(_children(element), key=_POSITION_OF):
            if not prefix:
                _refuse_content(child)
            elif value := self._value(child, slot.part(_checked(position, child))):
                if position == seen or (position > 1 and not separator):
                    cause = "a part is doubled, or lies below a subcomponent, so it has no position"
                    raise Refusal("misplaced-text", f"line {child.sourceline}", cause)
                out += self._padding(separator, position - last, child), value
                seen = last = position
        return "".join(out)

    def _padding(self, separator: str, count: int, element: Element) -> str:
        # A few bytes of XML can ask for many separators.
        self._room -= count
        if self._room < 0:
            raise too_large(f"line {element.sourceline}", self._max_size)
        return separator * count


@lru_cache(maxsize=16)
def _plain_text(delimiters: Delimiters) -> re.Pattern[str]:
    """Text that means the same in every slot and dialect."""
    return re.compile(f"(?![{BLANK}])[^\n{re.escape(''.join(delimiters[:5]))}]*+")


def _children(parent: Element) -> list[tuple[int, str, Element]]:
    """The child elements, each with the number in its name and what precedes that, if any."""
    if not is_blank(parent.text):
        raise misplaced_text(parent)
    children = []
    for child in parent:
        if (tail := child.tail) and not is_blank(tail):
            raise misplaced_text(child)
        if isinstance(tag := child.tag, str):
            position, prefix = _short_name_in(tag) if len(tag) < 100 else _name_in(tag)
            children.append((position, prefix, child))
    return children


def _name_in(tag: str) -> tuple[int, str]:
    prefix, _, digits = tag.rpartition("}")[2].rpartition(".")
    if not (prefix and digits.isascii() and digits.isdigit()):
        return 0, ""
    return int(digits) if len(digits) < 20 else MAX_POSITION + 1, prefix


_short_name_in = lru_cache(maxsize=4096)(_name_in)


def _checked(position: int, element: Element) -> int:
    if position > MAX_POSITION:
        raise too_many_parts(f"line {element.sourceline}")
    if position == 0:
        raise Refusal("misplaced-text", f"line {element.sourceline}", "positions start at 1")
    return position


def _refuse_content(unnumbered: Element) -> None:
    if not is_blank("".join(unnumbered.itertext())) or unnumbered.attrib:
        check_attributes(unnumbered)
        raise misplaced_text(unnumbered)
