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

from functools import lru_cache

from lxml import etree

from gateway.codec.from_xml.xml_parser import BLANK
from gateway.codec.message import BOUNDARIES, HEADERS, SEGMENT_NAME, UNPARSED

include "../_bytes.pxi"

cdef extern from "lxml-version.h":
    const char* LXML_VERSION_STRING

if etree.__version__.partition(".")[0] != LXML_VERSION_STRING.decode().partition(".")[0]:
    raise ImportError("built for another major version of lxml")
cetree.import_lxml__etree()

cdef ByteSet STARTS_A_BLANK = ByteSet(bytes([each.encode()[0] for each in BLANK]))
cdef enum:
    DEEPEST = 8
    DEEPEST_GROUP = 30
    # A few bytes of XML can ask for many separators. The reader counts those of higher positions.
    LAST_POSITION = 99


def segments_under(cetree._Element root not None, known, set groups not None):
    """Those of a document that is one message and nothing else, as `Wrappers` finds them.

    It adds the names of their wrappers to `groups`. None for any other document.
    """
    cdef tree.xmlNode* header = element_from(root._c_node.children)
    cdef list found = []
    if header is NULL or <bytes>(<const char*>header.name) != b"MSH" or not has_own_field(header):
        return None
    return found if add_segments(root._c_node, root._doc, known, groups, found, 0) else None


cdef bint add_segments(
    tree.xmlNode* wrapper, cetree._Document document, known, set groups, list found, int depth
) except -1:
    cdef tree.xmlNode* node = element_from(wrapper.children)
    if depth > DEEPEST_GROUP or not has_only_elements(wrapper):
        return False
    while node is not NULL:
        name = cetree.pyunicode(node.name)
        if name in known or SEGMENT_NAME.fullmatch(name):
            if (found and name in BOUNDARIES) or not (name in known or has_own_field(node)):
                return False
            found.append((name, cetree.elementFactory(document, node)))
        elif name == UNPARSED or node.properties is not NULL:
            return False
        elif add_segments(node, document, known, groups, found, depth + 1):
            groups.add(name)
        else:
            return False
        node = element_from(node.next)
    return True


@lru_cache(maxsize=16)
def marks(delimiters):
    field, component, repeat, escape, subcomponent = [each.encode() for each in delimiters[:5]]
    special = ByteSet(b"\r\n" + field + component + repeat + escape + subcomponent)
    return field, component, repeat, subcomponent, special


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
        self.field, self.component, self.repeat, self.subcomponent, self.special = marks(delimiters)
        self.out = Output()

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
        if parent.properties is not NULL or not has_only_elements(parent):
            return False
        while node is not NULL:
            name = <const char*>node.name
            if name.endswith(b".LST"):
                if is_list or not self.read_fields(node, True):
                    return False
            elif not self.read_field(node, field_position(name, self.prefix)):
                return False
            node = element_from(node.next)
        return True

    cdef bint read_field(self, tree.xmlNode* node, int position) except -1:
        cdef Py_ssize_t start = self.out.size, padded
        if position == 0:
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
        cdef bint is_read
        if first is NULL and self.read_plain_text(node):
            return True
        self.path.append(position)
        if has_parts(node):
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
        may_be_blank = STARTS_A_BLANK.meets(text, 0, min(1, len(text)))
        if may_be_blank or self.special.meets(text, 0, len(text)):
            return False
        self.out.add(text)
        return True

    cdef bint read_parts(self, tree.xmlNode* node) except -1:
        cdef int position, last = 0, written = 1
        cdef Py_ssize_t depth = len(self.path), start, padded
        cdef bytes separator = self.component if depth == 1 else self.subcomponent
        while node is not NULL:
            position, start = position_in(<const char*>node.name), self.out.size
            if position <= last or (depth > 2 and position > 1):
                return False
            padded = self.pad(separator, position - written)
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


cdef int field_position(bytes name, bytes prefix) except -1:
    """0 unless the name is the prefix and a number."""
    cdef int position = position_in(name)
    cdef Py_ssize_t digits = 1 if position < 10 else 2
    return position if len(name) == len(prefix) + digits and name.startswith(prefix) else 0


cdef bint has_own_field(tree.xmlNode* segment) except -1:
    cdef tree.xmlNode* first = element_from(segment.children)
    cdef bytes name = <const char*>segment.name
    return first is not NULL and field_position(<const char*>first.name, name + b".") > 0


cdef bint has_parts(tree.xmlNode* node) except -1:
    cdef tree.xmlNode* first = element_from(node.children)
    if first is NULL or node.properties is not NULL:
        return False
    return position_in(<const char*>first.name) > 0 and has_only_elements(node)


cdef bint has_only_elements(tree.xmlNode* parent) except -1:
    """And indentation."""
    cdef tree.xmlNode* node = parent.children
    while node is not NULL:
        if node.type == tree.XML_TEXT_NODE and node.content is not NULL:
            if cetree.pyunicode(node.content).strip(BLANK):
                return False
        elif node.type != tree.XML_ELEMENT_NODE:
            return False
        node = node.next
    return True


cdef tree.xmlNode* element_from(tree.xmlNode* node) noexcept:
    while node is not NULL and node.type != tree.XML_ELEMENT_NODE:
        node = node.next
    return node
