# What both walks do with bytes. Python owns all of them, and each range is checked before its use.

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.string cimport memchr, memcpy, strlen


@cython.final
cdef class Output:
    cdef bytearray data
    cdef Py_ssize_t size

    def __cinit__(self, Py_ssize_t room):
        self.data = bytearray(room)

    cdef inline int add(self, bytes source) except -1:
        return self.append(source, len(source))

    cdef inline int add_part(self, bytes source, Py_ssize_t start, Py_ssize_t end) except -1:
        check_range(source, start, end)
        return self.append(<char*>source + start, end - start)

    cdef inline int add_string(self, const char* string) except -1:
        return self.append(string, strlen(string))

    cdef inline int append(self, const char* first, Py_ssize_t count) except -1:
        cdef Py_ssize_t size = self.size + count
        if size > len(self.data):
            PyByteArray_Resize(self.data, size + size // 2)
        memcpy(PyByteArray_AS_STRING(self.data) + self.size, first, count)
        self.size = size
        return 0

    cdef int go_back_to(self, Py_ssize_t size) except -1:
        if not 0 <= size <= self.size:
            raise IndexError("outside the output")
        self.size = size
        return 0

    cdef bytes as_bytes(self):
        return PyByteArray_AS_STRING(self.data)[:self.size]

    cdef str as_text(self):
        return PyByteArray_AS_STRING(self.data)[:self.size].decode("utf-8")


@cython.final
cdef class ByteSet:
    cdef bint[256] has
    cdef bytes members
    cdef unsigned char below

    def __init__(self, bytes members, unsigned char below=0):
        """It also has all bytes under `below`."""
        self.members, self.below = members, below
        for byte in (*members, *range(below)):
            self.has[byte] = True

    cdef inline bint meets(self, bytes text, Py_ssize_t start, Py_ssize_t end) except -1:
        cdef const unsigned char* first = text
        cdef unsigned char byte, lowest = 255
        check_range(text, start, end)
        # Through an attachment these loops are quicker, since each takes many bytes at a step.
        if end - start > 1000:
            for byte in self.members:
                if end_of_part(text, byte, start, end) < end:
                    return True
            for at in range(start, end):
                lowest = min(lowest, first[at])
            return lowest < self.below
        for at in range(start, end):
            if self.has[first[at]]:
                return True
        return False


cdef inline Py_ssize_t end_of_part(
    bytes text, unsigned char separator, Py_ssize_t start, Py_ssize_t end
) except -1:
    """Where the next separator is, or else the end."""
    cdef const char* first = text
    check_range(text, start, end)
    cdef const char* found = <const char*>memchr(first + start, separator, end - start)
    return end if found is NULL else found - first


cdef inline int check_range(bytes text, Py_ssize_t start, Py_ssize_t end) except -1:
    if not 0 <= start <= end <= len(text):
        raise IndexError("the range is outside the text")
    return 0
