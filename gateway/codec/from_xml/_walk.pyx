# cython: language_level=3, boundscheck=True, wraparound=False, nonecheck=True
"""An ordinary segment element as a pipe line, just as `SegmentReader` reads it.

It is ordinary if its parts are named by position and stand in order; for any other the walk gives
None. A value that is more than plain text is given to the reader.

Separators are written before a value, and taken back if the value turns out to be empty. The walk
only reads lxml's tree, which the element keeps alive, and its strings, which end in a zero.
"""

cimport cython
cimport lxml.includes.etreepublic as cetree
from libc.string cimport strcmp, strlen, strncmp, strpbrk, strrchr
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
    if header is NULL or strcmp(name_of(header), b"MSH") or not has_own_field(header):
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
    ending = b"\r\n" + field + repeat
    # By depth, what a verbatim value cannot hold.
    unsafe = [ending, ending + component, ending + component + subcomponent]
    return field, component, repeat, subcomponent, unsafe[2] + escape, unsafe


@cython.final
cdef class Walk:
    """For one message."""

    cdef bytes field, component, repeat, subcomponent, special
    cdef list unsafe
    cdef Output out
    # Of the segment that is being read:
    cdef object reader
    cdef cetree._Element segment
    cdef str name
    cdef list path
    # Its fields up to `skipped` are left out. The last one that was read, the last one that was
    # written, and the repeats since then:
    cdef int skipped, position, written
    cdef Py_ssize_t repeats

    def __init__(self, delimiters):
        own = marks(delimiters)
        self.field, self.component, self.repeat, self.subcomponent, self.special, self.unsafe = own
        self.out = Output(1024)

    def line(self, str name not None, cetree._Element segment not None, reader):
        self.name, self.segment, self.path, self.reader = name, segment, [], reader
        self.skipped = self.position = self.written = 2 if name in HEADERS else 0
        self.out.go_back_to(0)
        self.out.add_string(name_of(segment._c_node))
        try:
            return self.out.as_text() if self.read_fields(segment._c_node, False) else None
        finally:
            self.reader = None

    cdef bint read_fields(self, tree.xmlNode* parent, bint is_list) except -1:
        cdef tree.xmlNode* node = element_from(parent.children)
        cdef const char* ending
        if parent.properties is not NULL or not has_only_elements(parent):
            return False
        while node is not NULL:
            ending = strrchr(name_of(node), c".")
            if ending is not NULL and strcmp(ending, b".LST") == 0:
                if is_list or not self.read_fields(node, True):
                    return False
            elif not self.read_field(node, field_position(node, self.segment._c_node)):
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
        if first is NULL and self.read_text(node):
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

    cdef bint read_text(self, tree.xmlNode* node) except -1:
        """If it is the same in a pipe line."""
        cdef const char* text = only_text(node.children)
        if node.properties is NULL:
            if node.children is NULL:
                return True
            if text is NULL or STARTS_A_BLANK.has[<unsigned char>text[0]]:
                return False
            if strpbrk(text, self.special) is not NULL:
                return False
        elif text is NULL or not is_verbatim(node):
            return False
        elif strpbrk(text, <bytes>self.unsafe[min(len(self.path), 2)]) is not NULL:
            return False
        self.out.add_string(text)
        return True

    cdef bint read_parts(self, tree.xmlNode* node) except -1:
        cdef int position, last = 0, written = 1
        cdef Py_ssize_t depth = len(self.path), start, padded
        cdef bytes separator = self.component if depth == 1 else self.subcomponent
        while node is not NULL:
            position, start = position_in(node), self.out.size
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

    cdef inline Py_ssize_t pad(self, bytes separator, Py_ssize_t count) except -1:
        """Gives the size of the output afterwards."""
        for _ in range(count):
            self.out.add(separator)
        return self.out.size


def child_named(cetree._Element parent not None, str name not None):
    """The first, in any namespace."""
    cdef bytes wanted = name.encode()
    cdef tree.xmlNode* node = element_from(parent._c_node.children)
    while node is not NULL and strcmp(name_of(node), wanted):
        node = element_from(node.next)
    return None if node is NULL else cetree.elementFactory(parent._doc, node)


cdef inline const char* name_of(tree.xmlNode* element) noexcept:
    return <const char*>element.name


cdef inline const char* only_text(tree.xmlNode* first) noexcept:
    """That of these children, if they are one text."""
    if first is NULL or first.type != tree.XML_TEXT_NODE or first.next is not NULL:
        return NULL
    return <const char*>first.content


cdef bint is_verbatim(tree.xmlNode* node) noexcept:
    """And has no other attribute."""
    cdef tree.xmlAttr* mark = node.properties
    cdef const char* value = only_text(mark.children)
    if mark.next is not NULL or mark.ns is not NULL or value is NULL:
        return False
    return strcmp(<const char*>mark.name, b"Verbatim") == 0 and strcmp(value, b"true") == 0


cdef int position_in(tree.xmlNode* element) noexcept:
    """The number after the last dot in its name; 0 if there is none, or it is too high."""
    cdef const char* dot = strrchr(name_of(element), c".")
    if dot is NULL or dot == name_of(element) or not c"1" <= dot[1] <= c"9":
        return 0
    if dot[2] == 0:
        return dot[1] - c"0"
    return (dot[1] - c"0") * 10 + dot[2] - c"0" if c"0" <= dot[2] <= c"9" and dot[3] == 0 else 0


cdef int field_position(tree.xmlNode* field, tree.xmlNode* segment) noexcept:
    """0 unless its name is the segment's, a dot and a number."""
    cdef size_t size = strlen(name_of(segment))
    if strncmp(name_of(field), name_of(segment), size):
        return 0
    return position_in(field) if strrchr(name_of(field), c".") == name_of(field) + size else 0


cdef bint has_own_field(tree.xmlNode* segment) noexcept:
    cdef tree.xmlNode* first = element_from(segment.children)
    return first is not NULL and field_position(first, segment) > 0


cdef bint has_parts(tree.xmlNode* node) except -1:
    cdef tree.xmlNode* first = element_from(node.children)
    if first is NULL or node.properties is not NULL:
        return False
    return position_in(first) > 0 and has_only_elements(node)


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


cdef inline tree.xmlNode* element_from(tree.xmlNode* node) noexcept:
    while node is not NULL and node.type != tree.XML_ELEMENT_NODE:
        node = node.next
    return node
