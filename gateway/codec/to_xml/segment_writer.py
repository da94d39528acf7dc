"""A message's pipe lines as XML."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from gateway.codec import core
from gateway.codec.dialects import Dialect
from gateway.codec.dialects.slots import Kind, Slot
from gateway.codec.limits import MAX_POSITION, too_many_parts
from gateway.codec.message import HEADERS, UNPARSED, Message
from gateway.codec.pipe.delimiters import Delimiters
from gateway.codec.pipe.escapes import Unescaper, exact_xml
from gateway.codec.to_xml.departures import At, Departures


class _Tools(NamedTuple):
    escapes: Unescaper
    special: re.Pattern[str]
    """Finds what keeps a value from being its own XML."""
    walk: Any


@lru_cache(maxsize=64)
def _tools(dialect: Dialect, delimiters: Delimiters, codec: str | None) -> _Tools:
    escapes = Unescaper(delimiters, codec, dialect.encoding)
    special = re.compile(f"[\0-\x1f\ufffe\uffff<>&{re.escape(''.join(delimiters[:5]))}]")
    compiled = core.walk("to_xml", delimiters)
    return _Tools(escapes, special, compiled and compiled.Walk(dialect, escapes))


class SegmentWriter:
    def __init__(self, message: Message, names: list[str], dialect: Dialect) -> None:
        self._message, self._names, self._dialect = message, names, dialect
        self._delimiters = delimiters = message.delimiters
        self._escapes, self._special, self._walk = _tools(dialect, delimiters, message.codec)
        self._separators = delimiters.component + delimiters.subcomponent
        self._out: list[str] = []
        self.departures = Departures(message, dialect.database.version)

    def write(self, tags: list[bytes]) -> bytes:
        """All lines, each after its tags. Raises Refusal."""
        if self._walk:
            xml: bytes = self._walk.write(self._names, self._message.lines, tags, self)
            return xml
        indexes = range(len(self._names))
        return b"".join([tags[index] + self.segment_xml(index).encode() for index in indexes])

    def segment_xml(self, index: int) -> str:
        name, line = self._names[index], self._message.lines[index]
        dialect, separator = self._dialect, self._delimiters.field
        segment = dialect.segment(name, dialect.value_type(name, line, separator))
        self._out = []
        if name == UNPARSED:
            self._text(segment, exact_xml(line), verbatim=True)
            return "".join(self._out)
        values = line.rstrip(separator).split(separator, MAX_POSITION + 1)[1:]
        if len(values) + (name in HEADERS) > MAX_POSITION:
            raise too_many_parts(self._message.place(index))
        if not segment.defined:
            self.departures.subset.add_segment(segment)
        first = 1
        if name in HEADERS:
            self._delimiter_fields(segment)
            first, values = 3, values[1:]
        for position, value in enumerate(values, first):
            if value or position in segment.needed:
                self._field(index, segment, position, value)
        for position in segment.needed:
            if position >= first + len(values):
                self._field(index, segment, position, "")
        return "".join([segment.open, *self._out, segment.close]) if self._out else segment.empty

    def _delimiter_fields(self, segment: Slot) -> None:
        delimiters = self._delimiters
        for position, text in enumerate((delimiters.field, delimiters.declared), 1):
            slot = segment.part(position)
            if not slot.defined:
                self.departures.subset.add_part(segment, slot)
            # The mark tells a reader that this MSH-2 is no misprint, and must come back as it is.
            self._text(slot, exact_xml(text), verbatim=position == 2 and not delimiters.sound)

    def _field(self, index: int, segment: Slot, position: int, value: str) -> None:
        slot = segment.part(position)
        if value and slot.is_plain and not self._special.search(value):
            self._out += slot.list_open, slot.open, value, slot.close, slot.list_close
            return
        repeats, first = value.split(self._delimiters.repeat), (index, position, 1)
        while repeats and not repeats[-1].strip(self._separators):
            repeats.pop()
        if not repeats:
            if slot.required:
                self.departures.missing(first, slot)
            if slot.required and slot.encoding != "hapi":
                self._out += slot.list_open, slot.empty, slot.list_close
            return
        if not slot.defined:
            self.departures.undefined(first, segment, slot)
        if len(repeats) > 1 and not slot.repeats:
            self.departures.repeated(first, segment, slot, len(repeats))
        self._out.append(slot.list_open)
        for repeat, one in enumerate(repeats, 1):
            if one.strip(self._separators):
                self._value((index, position, repeat), slot, one)
            else:
                self._out.append(slot.empty)
        self._out.append(slot.list_close)

    def _value(self, at: At, slot: Slot, value: str) -> None:
        has_parts = slot.kind is Kind.COMPOSITE
        if slot.kind is Kind.OPEN:
            value = value.rstrip(self._separators)
            has_parts = self._separators[0] in value or self._separators[1] in value
            if has_parts and slot.defined:
                self.departures.untyped(at, slot)
        if has_parts:
            self._parts(at, slot, value)
            return
        xml, verbatim, fault = self._escapes.content(value, slot.kind, slot.depth)
        if fault:
            self.departures.in_text(at, slot, fault)
        self._text(slot, xml, verbatim)

    def _parts(self, at: At, slot: Slot, value: str) -> None:
        self._out.append(slot.open)
        parts = value.split(self._delimiters.between_parts(slot.depth), MAX_POSITION)
        if len(parts) > MAX_POSITION and parts[-1].strip(self._separators):
            raise too_many_parts(self._message.place(at[0]))
        written = len(slot.parts)
        for position, text in enumerate(parts, 1):
            if not text:
                continue
            part = slot.part(position)
            if part.is_plain and not self._special.search(text):
                self._out += part.open, text, part.close
            elif text.strip(self._separators):
                if not part.defined:
                    self.departures.undefined(at, slot, part)
                    if slot.encoding == "hapi" and slot.parts:
                        # HAPI looks for surplus components only up to the first gap.
                        self._out += (slot.part(gap).empty for gap in range(written + 1, position))
                        written = position
                self._value(at, part, text)
        self._out.append(slot.close)

    def _text(self, slot: Slot, xml: str, verbatim: bool) -> None:
        if not slot.defined:
            self.departures.subset.add_text(slot.name)
        if verbatim:
            self.departures.subset.add_verbatim(slot.name)
        self._out += slot.open_verbatim if verbatim else slot.open, xml, slot.close
