# cython: language_level=3, boundscheck=True, nonecheck=True
"""A message's pipe lines as XML, just as `SegmentWriter` writes them.

A field is ordinary if it fits its slot and draws no finding. Any other is given to the writer, and
so is a segment without a definition. A part of a line is known by its start and end, in UTF-8.
"""

cimport cython

from functools import lru_cache

from gateway.codec.dialects import VARYING
from gateway.codec.dialects.slots import Kind
from gateway.codec.limits import MAX_POSITION
from gateway.codec.message import HEADERS
from gateway.codec.pipe.escapes import xml_text

include "../_bytes.pxi"

cdef Py_ssize_t LAST_POSITION = MAX_POSITION


@cython.final
cdef class Place:
    """A defined slot, with its attributes where C can reach them."""

    cdef object slot
    cdef bytes open, close, empty, list_open, list_close
    cdef bint is_header, is_composite, is_untyped, is_text, required, repeats
    cdef Py_ssize_t depth, last_required
    cdef list parts

    def __init__(self, slot):
        self.slot, self.depth, self.is_header = slot, slot.depth, slot.name in HEADERS
        tags = (slot.open, slot.close, slot.empty, slot.list_open, slot.list_close)
        self.open, self.close, self.empty, self.list_open, self.list_close = map(str.encode, tags)
        self.is_composite, self.is_untyped = slot.kind is Kind.COMPOSITE, slot.kind is Kind.OPEN
        self.is_text = slot.kind in (Kind.TEXT, Kind.FORMATTED)
        self.required, self.repeats = slot.required, slot.repeats
        self.last_required = max(slot.needed, default=0)
        self.parts = [None] * (max(slot.parts, default=0) + 1)
        for position, part in slot.parts.items():
            self.parts[position] = Place(part)

    cdef Place part(self, Py_ssize_t position):
        return <Place>self.parts[position] if position < len(self.parts) else None


place_of = lru_cache(maxsize=1024)(Place)


@cython.final
cdef class Walk:
    cdef object dialect, content
    cdef unsigned char field, component, repeat, escape, subcomponent
    cdef bytes field_xml, declared_xml
    cdef Py_ssize_t header_size
    cdef ByteSet special
    cdef dict places, simple

    def __init__(self, dialect, escapes):
        delimiters = escapes.delimiters
        marks = "".join(delimiters[:5]).encode()
        self.dialect, self.content, self.places = dialect, escapes.content, {}
        self.field, self.component, self.repeat, self.escape, self.subcomponent = marks
        self.field_xml = xml_text(delimiters.field).encode()
        self.declared_xml = xml_text(delimiters.declared).encode()
        self.header_size = 5 + len(delimiters.declared.encode())
        # What stands for one character of text. For HAPI, an escape character may be more.
        markup = [char for char in "<>&" if char not in delimiters[:5]]
        self.simple = {char.encode(): xml_text(char).encode() for char in markup}
        for code, char in delimiters.escape_codes().items():
            if code != "E" or dialect.encoding != "hapi":
                sequence = delimiters.escape + code + delimiters.escape
                self.simple[sequence.encode()] = xml_text(char).encode()
        # XML cannot hold U+FFFE and U+FFFF, whose first byte is EF.
        self.special = ByteSet(b"\xef<>&" + marks, below=32)

    def write(self, list names, list lines, list tags, writer):
        """Each line after its tags."""
        cdef Output out = Output()
        cdef Py_ssize_t index
        cdef bytes line
        for index in range(len(names)):
            out.add(tags[index])
            line = (<str?>lines[index]).encode()
            segment = self.segment_of(names[index], line)
            if segment is None or not self.write_segment(line, segment, out, writer, index):
                out.add(writer.segment_xml(index).encode())
        return out.as_bytes()

    cdef Place segment_of(self, str name, bytes line):
        cdef Py_ssize_t start = 0, end = -1
        cdef object key = name
        value_type = ""
        if name in VARYING:
            for _ in range(<int>VARYING[name][1] + 1):
                start = min(end + 1, len(line))
                end = end_of_part(line, self.field, start, len(line))
            value_type = line[start:end].decode()
            key = (name, value_type)
        if (found := self.places.get(key)) is None and name in self.dialect.segment_names:
            found = place_of(self.dialect.segment(name, value_type))
            # What a sender makes up must not fill the table.
            if not value_type or value_type in self.dialect.type_names:
                self.places[key] = found
        return found

    cdef bint write_segment(self, bytes line, Place segment, Output out, writer, index) except -1:
        cdef Place own
        cdef Py_ssize_t start = 4, end, position = 1, opened, written
        if len(line) > LAST_POSITION and line.count(self.field) >= LAST_POSITION:
            return False
        if segment.is_header and (segment.part(1) is None or segment.part(2) is None):
            return False
        out.add(segment.open)
        opened = out.size
        if segment.is_header:
            write_text(self.field_xml, segment.part(1), out)
            write_text(self.declared_xml, segment.part(2), out)
            start, position = self.header_size, 3
        while start < len(line) or position <= segment.last_required:
            start = min(start, len(line))
            end = end_of_part(line, self.field, start, len(line))
            own, written = segment.part(position), out.size
            if start < end or (own is not None and own.required):
                if own is None or not self.write_field(line, start, end, own, out):
                    out.go_back_to(written)
                    xml = writer.field_xml(index, segment.slot, position, line[start:end].decode())
                    out.add(xml.encode())
            start, position = end + 1, position + 1
        if out.size == opened:
            out.go_back_to(opened - len(segment.open))
            out.add(segment.empty)
        else:
            out.add(segment.close)
        return True

    cdef bint write_field(
        self, bytes line, Py_ssize_t start, Py_ssize_t end, Place own, Output out
    ) except -1:
        cdef Py_ssize_t stop, filled = end
        while start < filled and (
            line[filled - 1] == self.repeat or self.is_empty(line, filled - 1, filled)
        ):
            filled -= 1
        if start == filled:
            return not own.required
        out.add(own.list_open)
        while start < filled:
            stop = end_of_part(line, self.repeat, start, end)
            if stop < filled and not own.repeats:
                return False
            if self.is_empty(line, start, stop):
                out.add(own.empty)
            elif not self.write_value(line, start, stop, own, out):
                return False
            start = stop + 1
        out.add(own.list_close)
        return True

    cdef bint write_value(
        self, bytes line, Py_ssize_t start, Py_ssize_t end, Place own, Output out
    ) except -1:
        cdef Place part
        cdef Py_ssize_t stop, position = 1
        cdef unsigned char separator = self.component if own.depth == 1 else self.subcomponent
        if not own.is_composite and self.special.meets(line, start, end):
            return self.write_special(line[start:end], own, out)
        out.add(own.open)
        if not own.is_composite:
            out.add_part(line, start, end)
        while own.is_composite and start < end:
            stop = end_of_part(line, separator, start, end)
            if not self.is_empty(line, start, stop):
                part = own.part(position)
                if part is None or not self.write_value(line, start, stop, part, out):
                    return False
            start, position = stop + 1, position + 1
        out.add(own.close)
        return True

    cdef bint write_special(self, bytes value, Place own, Output out) except -1:
        cdef Py_ssize_t written = out.size
        if own.is_untyped:
            return False
        if own.is_text and self.write_simple(value, own, out):
            return True
        out.go_back_to(written)
        xml, is_verbatim, fault = self.content(value.decode(), own.slot.kind, own.depth)
        write_text(xml.encode(), own, out)
        return not (is_verbatim or fault)

    cdef bint write_simple(self, bytes value, Place own, Output out) except -1:
        cdef Py_ssize_t at = 0, start = 0, size
        out.add(own.open)
        while at < len(value):
            if not self.special.has[<unsigned char>value[at]]:
                at += 1
                continue
            size = 3 if value[at] == self.escape else 1
            if (xml := self.simple.get(value[at : at + size])) is None:
                return False
            out.add_part(value, start, at)
            out.add(xml)
            start = at = at + size
        out.add_part(value, start, len(value))
        out.add(own.close)
        return True

    cdef bint is_empty(self, bytes line, Py_ssize_t start, Py_ssize_t end) except -1:
        while start < end and (line[start] == self.component or line[start] == self.subcomponent):
            start += 1
        return start == end


cdef int write_text(bytes xml, Place own, Output out) except -1:
    out.add(own.open)
    out.add(xml)
    return out.add(own.close)
