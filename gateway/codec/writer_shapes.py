"""Pipe lines as XML, by their shapes; `shapes` explains the method."""

from functools import lru_cache
from operator import truth
from typing import NamedTuple

from gateway.codec.delimiters import UNDECLARED, Delimiters
from gateway.codec.dialects import VARYING, Dialect
from gateway.codec.escapes import Unescaper
from gateway.codec.message import HEADERS, UNPARSED
from gateway.codec.segment_writer import Remark, SegmentWriter
from gateway.codec.shapes import MARKER, Shapes, split
from gateway.codec.slots import Slot
from gateway.codec.subset import Subset

# What XML must escape or cannot hold. EF is the first byte of U+FFFE and U+FFFF.
_MARKUP = bytes((*range(9), *range(11, 32), 0xEF)) + b"<>&"
# A segment with more is unlikely to come again.
_MAX_PARTS = 600


class Departures(NamedTuple):
    remarks: list[Remark]
    subset: Subset


class _Shape(NamedTuple):
    template: bytes
    slots: list[Slot | None]
    """Where each value goes; None if it shares its element, as in a TQ."""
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

    def write(self, name: str, line: str, out: list[bytes]) -> Departures | None:
        """Add the line's XML to `out`. Raises TooManyParts."""
        value_type = (
            self._dialect.value_type(name, line, self._delimiters.field) if name in VARYING else ""
        )
        if name == UNPARSED or not self._has_shapes:
            return self._directly(name, value_type, line, out)
        data = line.encode()[self._header_size if name in HEADERS else 3 :]
        marks = data.translate(None, self._plain)
        if len(marks) > _MAX_PARTS:
            return self._directly(name, value_type, line, out)
        for separator in self._others:
            data = data.replace(separator, self._field)
        parts = split(data, self._field)
        values: tuple[bytes, ...] | None = tuple(filter(None, parts))
        filled = bytes(map(truth, parts))
        shape = self._shapes.get((name, value_type, marks, filled))
        if shape is None:
            separators = marks.translate(None, self._special)
            key = (name, value_type, separators, filled)
            shape = self._shapes.get(key) or self._shapes.keep(key, self._shape(*key, line))
            if separators != marks:
                values = self._escaped(
                    [*filter(None, parts)], marks.translate(None, separators), shape
                )
        if values is None:
            return self._directly(name, value_type, line, out)
        out.append(shape.template % values)
        return shape.departures

    def _escaped(
        self, values: list[bytes], special: bytes, shape: _Shape
    ) -> tuple[bytes, ...] | None:
        """The values as XML; None if one of them changes more than itself."""
        for index in {
            i for byte in set(special) for i, value in enumerate(values) if byte in value
        }:
            slot = shape.slots[index]
            if slot is None:
                return None
            xml, verbatim, fault = self._escapes.content(
                values[index].decode(), slot.kind, slot.depth
            )
            if verbatim or fault:
                return None
            values[index] = xml.encode()
        return tuple(values)

    def _shape(
        self, name: str, value_type: str, separators: bytes, filled: bytes, line: str
    ) -> _Shape:
        start = f"{line[:4]}{self._delimiters.declared}" if name in HEADERS else name
        parts = zip(filled, [*separators.decode(), ""], strict=True)
        xml, departures, leaves = self._translated(
            name,
            value_type,
            start + "".join(MARKER * is_filled + after for is_filled, after in parts),
        )
        slots = [
            slot if value == MARKER else None
            for slot, value in leaves
            for _ in range(value.count(MARKER))
        ]
        return _Shape(xml.replace("%", "%%").replace(MARKER, "%b").encode(), slots, departures)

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
