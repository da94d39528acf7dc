"""One segment element as a pipe line. A part's position is the last number in its name."""

import re
from collections.abc import Iterable, Iterator

from gateway.codec.dialects.slots import Slot
from gateway.codec.findings import Finding, Refusal
from gateway.codec.from_xml.attributes import check_attributes
from gateway.codec.from_xml.embedded import document_value, holds_document
from gateway.codec.from_xml.value_reader import is_leaf, is_verbatim, leaf_value, with_line_breaks
from gateway.codec.from_xml.xml_parser import Element, is_blank, local_name, misplaced_text
from gateway.codec.limits import MAX_DEPTH, MAX_POSITION, too_deep, too_large, too_many_parts
from gateway.codec.message import HEADERS, TRIMMED
from gateway.codec.pipe import pipe_text
from gateway.codec.pipe.delimiters import Delimiters
from gateway.codec.pipe.pipe_text import FIELD, REPEAT, SEPARATOR_BELOW

_POSITION = re.compile(r"(.+)\.([0-9]+)")
_EMPTY_REPEATS = re.compile(f"(?<!{REPEAT}){REPEAT}+(?={FIELD})")


class SegmentReader:
    def __init__(
        self, element: Element, segment: Slot, delimiters: Delimiters, max_size: int
    ) -> None:
        """Raises Refusal or Unwritable. A header's line lacks its first two fields."""
        self._delimiters = delimiters
        self._max_size = self._room = max_size
        self.leaves: list[tuple[str, Slot]] = []
        """Each value that was an element's whole text, and where."""
        self.is_plain = True
        """Whether every value was, and there is nothing to report."""
        self.findings: list[Finding] = []
        self._check(element)
        last = 2 if segment.name in HEADERS else 0
        out = [segment.name]
        for slot, field in sorted(self._fields(element, segment, 0), key=_position):
            if slot.position > 2 or segment.name not in HEADERS:
                out.append(self._padding(FIELD, slot.position - last, field) or REPEAT)
                out.append(self._value(field, slot))
                last = slot.position
        marked = _EMPTY_REPEATS.sub("", "".join(out).rstrip(FIELD + REPEAT))
        self.line = pipe_text.finish(marked, delimiters)

    def _fields(self, parent: Element, segment: Slot, depth: int) -> Iterator[tuple[Slot, Element]]:
        """The fields in a segment, through any lists."""
        if depth > MAX_DEPTH:
            raise too_deep(f"line {parent.sourceline}")
        for child, match in _children(parent):
            if match and match[1] in (segment.name, f"{segment.name}_"):
                yield self._part(segment, child, match[2]), child
            else:
                self._check(child)
                yield from self._fields(child, segment, depth + 1)

    def _check(self, element: Element) -> None:
        if element.attrib and (findings := check_attributes(element)):
            self.findings += findings
            self.is_plain = False

    def _part(self, parent: Slot, element: Element, digits: str) -> Slot:
        position = int(digits) if len(digits) < 20 else MAX_POSITION + 1
        if position > MAX_POSITION:
            raise too_many_parts(f"line {element.sourceline}")
        if position == 0:
            raise Refusal("misplaced-text", f"line {element.sourceline}", "positions start at 1")
        return parent.part(position)

    def _value(self, element: Element, slot: Slot) -> str:
        self._check(element)
        if is_leaf(element):
            is_marked = is_verbatim(element) or TRIMMED in element.attrib
            self.is_plain = self.is_plain and not len(element) and not is_marked
            if element.text:
                self.leaves.append((element.text, slot))
            return leaf_value(element, slot, self._delimiters)
        if holds_document(element, slot):
            self.is_plain = False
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
                check_attributes(child)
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
