"""Pipe lines as XML, by their shapes; `shapes` explains the method.

A line's shape is known by its outline: its separators, with an X for each value, as in |X||X^X.
"""

from functools import lru_cache
from itertools import compress, count, islice
from operator import truth
from typing import NamedTuple

from gateway.codec.delimiters import UNDECLARED, Delimiters
from gateway.codec.dialects import VARYING, Dialect
from gateway.codec.escapes import Unescaper
from gateway.codec.message import HEADERS, UNPARSED
from gateway.codec.segment_writer import Remark, SegmentWriter
from gateway.codec.shapes import LONG, MARKER, Shapes, split
from gateway.codec.slots import Slot
from gateway.codec.subset import Subset

# What XML must escape or cannot hold. EF is the first byte of U+FFFE and U+FFFF.
_MARKUP = bytes((*range(9), *range(11, 32), 0xEF)) + b"<>&"
# A segment with more is unlikely to come again.
_MAX_PARTS = 600
_ONE_AS_X = bytes.maketrans(b"\1", b"X")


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
        self._escapes = Unescaper(delimiters, codec, with_elements=not dialect.has_dtd)
        self._shapes: Shapes[_Shape] = Shapes()
        field, component, repeat, escape, subcomponent, declared, _ = delimiters
        self._header_size = 4 + len(declared.encode())
        self._has_shapes = (field + declared).isascii()
        self._field = field.encode()
        self._others = [
            char.encode() for char in (component, repeat, subcomponent) if char != UNDECLARED
        ]
        separators = b"".join([self._field, *self._others])
        self._special = (_MARKUP + escape.encode()).translate(None, separators)
        self._plain = bytes(range(256)).translate(None, separators + self._special)
        self._as_x = bytes.maketrans(self._plain, b"x" * len(self._plain))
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
            # `title` makes the first x of each run a capital. A special byte stays, so it misses.
            outline = data.translate(self._as_x).title().translate(None, b"x")
            if shape := self._shapes.get((name, value_type, outline)):
                parts = data.translate(self._as_fields).split(self._field)
                out.append(shape.template % tuple(parts))
                return shape.departures
        return self._part_by_part(name, value_type, line, data, out)

    def _part_by_part(
        self, name: str, value_type: str, line: str, data: bytes, out: list[bytes]
    ) -> Departures | None:
        """For a line that is long, has special bytes, or is the first of its shape."""
        marks = data.translate(None, self._plain)
        if len(marks) > _MAX_PARTS:
            return self._directly(name, value_type, line, out)
        for separator in self._others:
            data = data.replace(separator, self._field)
        parts = split(data, self._field)
        key = (name, value_type, _outline(parts, marks.translate(None, self._special)))
        shape = self._shapes.get(key) or self._shapes.keep(key, self._shape(*key, line, parts))
        for index in compress(count(), marks.translate(self._as_fields).split(self._field)):
            slot = shape.slots.get(index)
            content = slot and self._escapes.content(parts[index].decode(), slot.kind, slot.depth)
            # Such a value changes more than itself.
            if not content or content.verbatim or content.fault:
                return self._directly(name, value_type, line, out)
            parts[index] = content.xml.encode()
        out.append(shape.template % tuple(parts))
        return shape.departures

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


def _outline(parts: list[bytes], separators: bytes) -> bytes:
    outline = bytearray(len(parts) + len(separators))
    outline[::2], outline[1::2] = map(truth, parts), separators
    return bytes(outline.translate(_ONE_AS_X, b"\0"))


line_writer = lru_cache(maxsize=16)(LineWriter)
