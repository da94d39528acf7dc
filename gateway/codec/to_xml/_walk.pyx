# cython: language_level=3, boundscheck=True, wraparound=False, nonecheck=True
"""A message's pipe lines as XML, just as `SegmentWriter` writes them, method for method.

`Departures` judges what does not fit, and `Unescaper` any text that is not simple. A line that is
no segment, or may be over a limit, is given to the writer. A part of a line is known by its start
and end, in UTF-8.
"""

cimport cython

from functools import lru_cache

from gateway.codec.dialects import VARYING
from gateway.codec.dialects.slots import Kind
from gateway.codec.limits import MAX_POSITION
from gateway.codec.message import HEADERS, UNPARSED
from gateway.codec.pipe.escapes import xml_text

include "../_bytes.pxi"

cdef Py_ssize_t LAST_POSITION = MAX_POSITION
# One copy of each tag stays in the processor's cache, where one for each place would not.
shared = lru_cache(maxsize=8192)(str.encode)


@cython.final
cdef class Place:
    """A slot, with its attributes where C can reach them."""

    cdef object slot
    cdef bytes open, open_verbatim, close, empty, list_open, list_close
    cdef bint is_header, is_composite, is_untyped, is_text, defined, required, repeats
    cdef Py_ssize_t depth, last_required
    cdef list parts

    def __init__(self, slot):
        self.slot, self.depth, self.is_header = slot, slot.depth, slot.name in HEADERS
        self.open, self.open_verbatim = shared(slot.open), shared(slot.open_verbatim)
        self.close, self.empty = shared(slot.close), shared(slot.empty)
        self.list_open, self.list_close = shared(slot.list_open), shared(slot.list_close)
        self.is_composite, self.is_untyped = slot.kind is Kind.COMPOSITE, slot.kind is Kind.OPEN
        self.is_text = slot.kind is not Kind.COMPOUND
        self.defined, self.required, self.repeats = slot.defined, slot.required, slot.repeats
        self.last_required = max(slot.needed, default=0)
        self.parts = [None] * (max(slot.parts, default=0) + 1)
        for position, part in slot.parts.items():
            self.parts[position] = Place(part)

    cdef inline Place defined_part(self, Py_ssize_t position):
        return <Place>self.parts[position] if position < len(self.parts) else None

    cdef inline Place part(self, Py_ssize_t position):
        found = self.defined_part(position)
        return found if found is not None else <Place>undefined_part(self, position)


place_of = lru_cache(maxsize=1024)(Place)


@lru_cache(maxsize=4096)
def undefined_part(Place parent, position):
    return Place(parent.slot.part(position))


@cython.final
cdef class Walk:
    """What holds for all messages of one dialect, with the same delimiters."""

    cdef object dialect, content
    cdef unsigned char field, component, repeat, escape, subcomponent
    cdef bytes field_xml, declared_xml
    cdef Py_ssize_t header_size
    cdef bint is_hapi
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
        self.is_hapi = dialect.encoding == "hapi"
        # What stands for one character of text. For HAPI, an escape character may be more.
        markup = [char for char in "<>&" if char not in delimiters[:5]]
        self.simple = {char.encode(): xml_text(char).encode() for char in markup}
        for code, char in delimiters.escape_codes().items():
            if code != "E" or not self.is_hapi:
                sequence = delimiters.escape + code + delimiters.escape
                self.simple[sequence.encode()] = xml_text(char).encode()
        # XML cannot hold U+FFFE and U+FFFF, whose first byte is EF.
        self.special = ByteSet(b"\xef<>&" + marks, below=32)

    def write(self, list names, list lines, list tags, writer):
        """Each line after its tags."""
        cdef Writing writing = Writing.__new__(Writing)
        writing.walk, writing.out, writing.departures = self, Output(4096), writer.departures
        for index in range(len(names)):
            writing.out.add(tags[index])
            writing.index, writing.line = index, (<str?>lines[index]).encode()
            segment = self.segment_of(names[index], writing.line)
            if segment is None:
                writing.out.add(writer.segment_xml(index).encode())
            else:
                writing.segment(segment)
        return writing.out.as_bytes()

    cdef Place segment_of(self, str name, bytes line):
        """None if the writer must write it."""
        cdef Py_ssize_t start = 0, end = -1
        cdef object key = name
        cdef Place found
        if len(line) > LAST_POSITION and LAST_POSITION <= (
            line.count(self.field) + line.count(self.component) + line.count(self.subcomponent)
        ):
            return None
        value_type = ""
        if name in VARYING:
            for _ in range(<int>VARYING[name][1] + 1):
                start = min(end + 1, len(line))
                end = end_of_part(line, self.field, start, len(line))
            value_type = line[start:end].decode()
            key = (name, value_type)
        if (found := self.places.get(key)) is None:
            found = place_of(self.dialect.segment(name, value_type))
            has_marks = not found.is_header or (found.part(1).defined and found.part(2).defined)
            if name == UNPARSED or not has_marks:
                return None
            # What a sender makes up must not fill the table.
            if found.defined and (not value_type or value_type in self.dialect.type_names):
                self.places[key] = found
        return found

    cdef inline bint is_separator(self, unsigned char byte) noexcept:
        return byte == self.component or byte == self.subcomponent


@cython.final
cdef class Writing:
    """Of one message."""

    cdef Walk walk
    cdef Output out
    cdef object departures
    cdef bytes line
    cdef Py_ssize_t index, position, repeat

    cdef tuple at(self):
        return self.index, self.position, self.repeat

    cdef int segment(self, Place segment) except -1:
        cdef Py_ssize_t start = 4, end, opened, size = len(self.line)
        if not segment.defined:
            self.departures.subset.add_segment(segment.slot)
        self.out.add(segment.open)
        opened, self.position = self.out.size, 1
        if segment.is_header:
            self.text(segment.part(1), self.walk.field_xml, False)
            self.text(segment.part(2), self.walk.declared_xml, False)
            start, self.position = self.walk.header_size, 3
        while start < size or self.position <= segment.last_required:
            start = min(start, size)
            end = end_of_part(self.line, self.walk.field, start, size)
            self.field(segment, start, end)
            start, self.position = end + 1, self.position + 1
        if self.out.size > opened:
            return self.out.add(segment.close)
        self.out.go_back_to(opened - len(segment.open))
        return self.out.add(segment.empty)

    cdef int field(self, Place segment, Py_ssize_t start, Py_ssize_t end) except -1:
        cdef Py_ssize_t stop, filled = self.filled(start, end)
        while start < filled and self.line[filled - 1] == self.walk.repeat:
            filled = self.filled(start, filled - 1)
        self.repeat = 1
        if start == filled:
            return self.empty_field(segment.defined_part(self.position))
        own = segment.part(self.position)
        if not own.defined:
            self.departures.undefined(self.at(), segment.slot, own.slot)
        if not own.repeats and end_of_part(self.line, self.walk.repeat, start, filled) < filled:
            count = self.line.count(self.walk.repeat, start, filled) + 1
            self.departures.repeated(self.at(), segment.slot, own.slot, count)
        self.out.add(own.list_open)
        while start < filled:
            stop = end_of_part(self.line, self.walk.repeat, start, end)
            if start < self.filled(start, stop):
                self.value(own, start, stop)
            else:
                self.out.add(own.empty)
            start, self.repeat = stop + 1, self.repeat + 1
        return self.out.add(own.list_close)

    cdef int empty_field(self, Place own) except -1:
        if own is not None and own.required:
            self.departures.missing(self.at(), own.slot)
            if not self.walk.is_hapi:
                self.out.add(own.list_open + own.empty + own.list_close)
        return 0

    cdef int value(self, Place own, Py_ssize_t start, Py_ssize_t end) except -1:
        if own.is_composite:
            return self.parts(own, start, end)
        if own.is_untyped:
            end = self.filled(start, end)
        if not self.walk.special.meets(self.line, start, end):
            self.begin_text(own, False)
            self.out.add_part(self.line, start, end)
            return self.out.add(own.close)
        if own.is_untyped and self.has_separator(start, end):
            if own.defined:
                self.departures.untyped(self.at(), own.slot)
            return self.parts(own, start, end)
        text = self.line[start:end]
        if own.is_text and (simple := self.simple_xml(text)) is not None:
            return self.text(own, simple, False)
        xml, is_verbatim, fault = self.walk.content(text.decode(), own.slot.kind, own.depth)
        if fault:
            self.departures.in_text(self.at(), own.slot, fault)
        return self.text(own, xml.encode(), is_verbatim)

    cdef int parts(self, Place own, Py_ssize_t start, Py_ssize_t end) except -1:
        cdef Py_ssize_t stop, gap, position = 1, written = 0
        cdef unsigned char separator = self.walk.subcomponent
        if own.depth == 1:
            separator = self.walk.component
        self.out.add(own.open)
        while start < end:
            stop = end_of_part(self.line, separator, start, end)
            if start < self.filled(start, stop):
                part = own.part(position)
                if not part.defined:
                    self.departures.undefined(self.at(), own.slot, part.slot)
                    if self.walk.is_hapi and own.is_composite:
                        for gap in range((written or len(own.slot.parts)) + 1, position):
                            self.out.add(own.part(gap).empty)
                        written = position
                self.value(part, start, stop)
            start, position = stop + 1, position + 1
        return self.out.add(own.close)

    cdef int text(self, Place own, bytes xml, bint is_verbatim) except -1:
        self.begin_text(own, is_verbatim)
        self.out.add(xml)
        return self.out.add(own.close)

    cdef inline int begin_text(self, Place own, bint is_verbatim) except -1:
        if not own.defined:
            self.departures.subset.add_text(own.slot.name)
        if is_verbatim:
            self.departures.subset.add_verbatim(own.slot.name)
        return self.out.add(own.open_verbatim if is_verbatim else own.open)

    cdef bytes simple_xml(self, bytes text):
        """None unless all that is special in it stands for a character."""
        cdef Output out = Output(len(text))
        cdef Py_ssize_t at = 0, start = 0, size
        while at < len(text):
            if not self.walk.special.has[<unsigned char>text[at]]:
                at += 1
                continue
            size = 3 if text[at] == self.walk.escape else 1
            if (xml := self.walk.simple.get(text[at : at + size])) is None:
                return None
            out.add_part(text, start, at)
            out.add(xml)
            start = at = at + size
        out.add_part(text, start, len(text))
        return out.as_bytes()

    cdef inline Py_ssize_t filled(self, Py_ssize_t start, Py_ssize_t end) except -1:
        """Where a part ends without its last separators."""
        while start < end and self.walk.is_separator(self.line[end - 1]):
            end -= 1
        return end

    cdef bint has_separator(self, Py_ssize_t start, Py_ssize_t end) except -1:
        return (
            end_of_part(self.line, self.walk.component, start, end) < end
            or end_of_part(self.line, self.walk.subcomponent, start, end) < end
        )
