# cython: language_level=3, boundscheck=True, nonecheck=True
"""An ordinary segment element as a pipe line, just as `SegmentReader` reads it.

It is ordinary if its parts are named by position and stand in order; for any other the walk gives
None. A value that is more than plain text is given to the reader.

Separators are written before a value, and taken back if the value turns out to be empty. The walk
only follows the links of lxml's tree, which the element keeps alive.
"""

cimport cython
cimport lxml.includes.etreepublic as cetree
from lxml.includes cimport tree

from lxml import etree

from gateway.codec.from_xml.xml_parser import BLANK
from gateway.codec.message import HEADERS

include "../_bytes.pxi"

cdef extern from "lxml-version.h":
    const char* LXML_VERSION_STRING

if etree.__version__.partition(".")[0] != LXML_VERSION_STRING.decode().partition(".")[0]:
    raise ImportError("built for another major version of lxml")
cetree.import_lxml__etree()

cdef ByteSet STARTS_A_BLANK = ByteSet(bytes([each.encode()[0] for each in BLANK]))
cdef enum:
    DEEPEST = 8
    # A few bytes of XML can ask for many separators. The reader counts those of higher positions.
    LAST_POSITION = 99


@cython.final
cdef class Walk:
    """For one message."""

    cdef bytes field, component, repeat, subcomponent
    cdef ByteSet special
    cdef Output out
    # Of the segment that is being read:
    cdef object reader
    cdef cetree._Element segment
    cdef str name
    cdef bytes prefix
    cdef list path
    # Its fields up to `skipped` are left out. The last one that was read, the last one that was
    # written, and the repeats since then:
    cdef int skipped, position, written
    cdef Py_ssize_t repeats

    def __init__(self, delimiters):
        marks = [each.encode() for each in delimiters[:5]]
        self.field, self.component, self.repeat, _, self.subcomponent = marks
        self.special, self.out = ByteSet(b"\r\n" + b"".join(marks)), Output()

    def line(self, str name not None, cetree._Element segment not None, reader):
        self.name, self.segment, self.path, self.reader = name, segment, [], reader
        self.prefix = name.encode() + b"."
        self.skipped = self.position = self.written = 2 if name in HEADERS else 0
        self.out.go_back_to(0)
        self.out.add_part(self.prefix, 0, len(self.prefix) - 1)
        try:
            return self.out.as_text() if self.read_fields(segment._c_node, False) else None
        finally:
            self.reader = None

    cdef bint read_fields(self, tree.xmlNode* parent, bint is_list) except -1:
        cdef tree.xmlNode* node = element_from(parent.children)
        cdef bytes name
        if not has_only_elements(parent):
            return False
        while node is not NULL:
            name = <const char*>node.name
            if name.endswith(b".LST"):
                if is_list or not self.read_fields(node, True):
                    return False
            elif not (name.startswith(self.prefix) and self.read_field(node, name)):
                return False
            node = element_from(node.next)
        return True

    cdef bint read_field(self, tree.xmlNode* node, bytes name) except -1:
        cdef int position = position_in(name)
        cdef Py_ssize_t start = self.out.size, padded
        if position == 0 or len(name) != len(self.prefix) + (1 if position < 10 else 2):
            return False
        if position <= self.skipped:
            return True
        if position < self.position:
            return False
        self.repeats = self.repeats + 1 if position == self.position else 0
        self.position = position
        self.pad(self.field, position - self.written)
        padded = self.pad(self.repeat, self.repeats)
        if not self.read_value(node, position):
            return False
        if self.out.size == padded:
            self.out.go_back_to(start)
        else:
            self.written, self.repeats = position, 0
        # A long run of empty repeats would be written again and again.
        return self.repeats < LAST_POSITION

    cdef bint read_value(self, tree.xmlNode* node, int position) except -1:
        cdef tree.xmlNode* first = element_from(node.children)
        cdef bint is_read = True
        if first is NULL and self.read_plain_text(node):
            return True
        self.path.append(position)
        if first is not NULL and position_in(<const char*>first.name) and has_only_elements(node):
            is_read = len(self.path) < DEEPEST and self.read_parts(first)
        else:
            part = cetree.elementFactory(self.segment._doc, node)
            value = self.reader.value_text(self.name, self.segment, part, self.path)
            is_read = value is not None
            self.out.add(value or b"")
        self.path.pop()
        return is_read

    cdef bint read_plain_text(self, tree.xmlNode* node) except -1:
        cdef tree.xmlNode* first = node.children
        cdef bytes text
        if first is NULL or node.properties is not NULL:
            return node.properties is NULL
        if first.type != tree.XML_TEXT_NODE or first.next is not NULL or first.content is NULL:
            return False
        text = <const char*>first.content
        if STARTS_A_BLANK.meets(text, 0, min(1, len(text))) or self.special.meets(text, 0, len(text)):
            return False
        self.out.add(text)
        return True

    cdef bint read_parts(self, tree.xmlNode* node) except -1:
        cdef int position, last = 0, written = 1
        cdef Py_ssize_t depth = len(self.path), start, padded
        while node is not NULL:
            position, start = position_in(<const char*>node.name), self.out.size
            if position <= last or (depth > 2 and position > 1):
                return False
            padded = self.pad(self.component if depth == 1 else self.subcomponent, position - written)
            if not self.read_value(node, position):
                return False
            if self.out.size == padded:
                self.out.go_back_to(start)
            else:
                written = position
            node, last = element_from(node.next), position
        return True

    cdef Py_ssize_t pad(self, bytes separator, Py_ssize_t count) except -1:
        """Gives the size of the output afterwards."""
        for _ in range(count):
            self.out.add(separator)
        return self.out.size


cdef int position_in(bytes name) except -1:
    """The number after the last dot; 0 if there is none, or it is too high."""
    cdef Py_ssize_t at = len(name) - 1
    cdef int position = 0, weight = 1
    while at > 0 and weight <= LAST_POSITION and c"0" <= name[at] <= c"9":
        position += (name[at] - c"0") * weight
        at, weight = at - 1, weight * 10
    return position if at > 0 and name[at] == c"." else 0


cdef bint has_only_elements(tree.xmlNode* parent) except -1:
    """And indentation, but no attributes."""
    cdef tree.xmlNode* node = parent.children
    while node is not NULL:
        if node.type == tree.XML_TEXT_NODE and node.content is not NULL:
            if cetree.pyunicode(node.content).strip(BLANK):
                return False
        elif node.type != tree.XML_ELEMENT_NODE:
            return False
        node = node.next
    return parent.properties is NULL


cdef tree.xmlNode* element_from(tree.xmlNode* node) noexcept:
    while node is not NULL and node.type != tree.XML_ELEMENT_NODE:
        node = node.next
    return node
