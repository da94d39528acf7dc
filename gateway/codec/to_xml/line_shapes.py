"""Pipe lines as XML, by their shapes; `shapes` explains the method.

A line's shape is known by its outline: its separators, with an X for each value, as in |X||X^X.
That is found without a loop. Each byte of a value becomes a letter, x or for a special one y;
`title` makes the first of each run a capital; and the small ones are deleted.
"""

import re
from functools import lru_cache
from itertools import compress, count, islice
from typing import NamedTuple

from gateway.codec.dialects import VARYING, Dialect
from gateway.codec.dialects.slots import Slot
from gateway.codec.message import HEADERS, UNPARSED
from gateway.codec.pipe.delimiters import UNDECLARED, Delimiters
from gateway.codec.pipe.escapes import Unescaper
from gateway.codec.shapes import LONG, MARKER, Shapes, split
from gateway.codec.to_xml.segment_writer import Remark, SegmentWriter
from gateway.codec.to_xml.subset import Subset

# What XML must escape or cannot hold. EF is the first byte of U+FFFE and U+FFFF.
_MARKUP = bytes((*range(9), *range(11, 32), 0xEF)) + b"<>&"
# A segment with more is unlikely to come again.
_MAX_PARTS = 600
_Y = ord("y")
_Y_AS_X = bytes.maketrans(b"Y", b"X")
_PART = re.compile(b"y*.?")


class Departures(NamedTuple):
    remarks: list[Remark]
    subset: Subset


class _Shape(NamedTuple):
    template: bytes
    """It takes every part between separators, the empty ones too."""
    slots: dict[int, Slot]
    """Where each part goes, unless it shares its element, as in a TQ."""
    departures: Departures | None


class LineWriter:
    def __init__(self, dialect: Dialect, delimiters: Delimiters, codec: str | None) -> None:
        self._dialect, self._delimiters = dialect, delimiters
        self._escapes = Unescaper(delimiters, codec, dialect.encoding)
        self._shapes: Shapes[_Shape] = Shapes()
        field, component, repeat, escape, subcomponent, declared, _ = delimiters
        self._header_size = 4 + len(declared.encode())
        self._has_shapes = (field + declared).isascii()
        self._field = field.encode()
        self._others = [
            char.encode() for char in (component, repeat, subcomponent) if char != UNDECLARED
        ]
        separators = b"".join([self._field, *self._others])
        special = (_MARKUP + escape.encode()).translate(None, separators)
        self._plain = bytes(range(256)).translate(None, separators + special)
        self._as_letters = bytes.maketrans(
            self._plain + special, b"x" * len(self._plain) + b"y" * len(special)
        )
        self._as_fields = bytes.maketrans(separators, self._field[:1] * len(separators))

    def write(self, name: str, line: str, out: list[bytes]) -> Departures | None:
        """Add the line's XML to `out`. Raises TooManyParts."""
        value_type = (
            self._dialect.value_type(name, line, self._delimiters.field) if name in VARYING else ""
        )
        if name == UNPARSED or not self._has_shapes:
            return self._directly(name, value_type, line, out)
        data = line.encode()[self._header_size if name in HEADERS else 3 :]
        if len(data) < LONG:
            letters = data.translate(self._as_letters)
            parts = data.translate(self._as_fields).split(self._field)
        elif abridged := self._abridged(data):
            letters, parts = abridged
        else:
            return self._directly(name, value_type, line, out)
        key = (name, value_type, letters.title().translate(_Y_AS_X, b"xy"))
        shape = self._shapes.get(key)
        if shape is None and len(parts) <= _MAX_PARTS:
            shape = self._shapes.keep(key, self._shape(*key, line, parts))
        if shape is None or (_Y in letters and not self._escape(parts, letters, shape)):
            return self._directly(name, value_type, line, out)
        out.append(shape.template % tuple(parts))
        return shape.departures

    def _abridged(self, data: bytes) -> tuple[bytes, list[bytes]] | None:
        """A long line's letters, with one x a value, and its parts; None if they are many."""
        marks = data.translate(self._as_letters, self._plain)
        if len(marks) > _MAX_PARTS:
            return None
        for separator in self._others:
            data = data.replace(separator, self._field)
        parts = split(data, self._field)
        ends = zip(parts, _PART.findall(marks), strict=False)
        return b"".join([b"x" + end if part else end for part, end in ends]), parts

    def _escape(self, parts: list[bytes], letters: bytes, shape: _Shape) -> bool:
        """Turn the special parts into XML. False if one of them changes more than itself."""
        for index in compress(count(), letters.translate(self._as_fields, b"x").split(self._field)):
            slot = shape.slots.get(index)
            content = slot and self._escapes.content(parts[index].decode(), slot.kind, slot.depth)
            if not content or content.verbatim or content.fault:
                return False
            parts[index] = content.xml.encode()
        return True

    def _shape(
        self, name: str, value_type: str, outline: bytes, line: str, parts: list[bytes]
    ) -> _Shape:
        start = f"{line[:4]}{self._delimiters.declared}" if name in HEADERS else name
        xml, departures, leaves = self._translated(
            name, value_type, start + outline.decode().replace("X", MARKER)
        )
        filled = compress(count(), parts)
        slots = {
            index: slot
            for slot, value in leaves
            for index in islice(filled, value.count(MARKER))
            if value == MARKER
        }
        pieces = iter(xml.replace("%", "%%").split(MARKER))
        template = "".join([f"{next(pieces)}%b" if part else "%b" for part in parts])
        return _Shape((template + next(pieces)).encode(), slots, departures)

    def _directly(
        self, name: str, value_type: str, line: str, out: list[bytes]
    ) -> Departures | None:
        xml, departures, _ = self._translated(name, value_type, line)
        out.append(xml.encode())
        return departures

    def _translated(
        self, name: str, value_type: str, line: str
    ) -> tuple[str, Departures | None, list[tuple[Slot, str]]]:
        segment = self._dialect.segment(name, value_type)
        writer = SegmentWriter(line, segment, self._escapes, self._dialect.database.version)
        departs = writer.remarks or writer.subset
        return (
            writer.xml,
            Departures(writer.remarks, writer.subset) if departs else None,
            writer.leaves,
        )


line_writer = lru_cache(maxsize=16)(LineWriter)
