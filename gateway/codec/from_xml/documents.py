"""Cut XML input into documents: the frames of a capture, or files that were joined.

A document ends with its root's end tag. That is found by counting the tags of that name outside
comments and CDATA sections. If the count is ever wrong, the parser refuses the pieces.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from gateway.codec.message import DOCTYPE

_END_OF_FRAME = b"\x1c"
_MISCELLANY = rb"\s+|<!--.*?-->|<\?(?!xml\s).*?\?>"
_FILLING = rb"[\x00\x0b\x1a]|\xef\xbb\xbf|\xc2\xa0"
_GAP = re.compile(rb"(?:\s|%s)*+" % _FILLING)
_PROLOG = re.compile(
    rb"(?:<\?xml\s.*?\?>)?(?>%s|%s)*+<([^\s!?/>]+)[\s>]" % (_MISCELLANY, DOCTYPE), re.DOTALL
)
_EPILOG = re.compile(rb"(?>%s|%s)*+" % (_MISCELLANY, _FILLING), re.DOTALL)
_NEXT_DOCUMENT = re.compile(rb"<(?:\?xml\s|!DOCTYPE|\w)")
_SECTIONS = {b"<![CDATA[": b"]]>", b"<!--": b"-->"}
_LONGEST_PROLOG = 8 << 20
_LONGEST_TAG = 300


def documents(chunks: Iterable[bytes]) -> Iterator[Iterator[bytes]]:
    """The chunks of each, of which the first has its prolog. Each is read before the next."""
    pieces = _cut_at_frames(chunks)
    for first in pieces:
        # None follows a piece, so it never starts a frame.
        frame = _Frame(first or b"", iter(lambda: next(pieces, None), None))
        while frame.has_more():
            yield frame.document()


class _Frame:
    def __init__(self, first: bytes, rest: Iterator[bytes]) -> None:
        self._buffer, self._rest = first, rest
        self._start = 0
        """Of what has not been handed on."""

    def has_more(self) -> bool:
        return self._skip(_GAP)

    def document(self) -> Iterator[bytes]:
        while not (prolog := _PROLOG.match(self._buffer, self._start)):
            if len(self._buffer) - self._start > _LONGEST_PROLOG or not self._read():
                yield from self._remainder()
                return
        tags, at, depth, section_end = _tags(prolog[1]), prolog.end(), 1, b""
        while depth:
            if section_end and (end := self._buffer.find(section_end, at)) >= 0:
                at, section_end = end + 3, b""
            elif not section_end and (tag := tags.search(self._buffer, at)):
                at, section_end = tag.end(), _SECTIONS.get(tag[0], b"")
                depth += 0 if section_end else -1 if tag[0].startswith(b"</") else 1
            else:
                yield self._take(max(at, len(self._buffer) - _LONGEST_TAG))
                at = 0
                if not self._read():
                    yield from self._remainder()
                    return
        yield self._take(at)
        if self._skip(_EPILOG) and not _NEXT_DOCUMENT.match(self._buffer, self._start):
            yield from self._remainder()

    def _skip(self, pattern: re.Pattern[bytes]) -> bool:
        """Whether anything follows."""
        while True:
            self._start = found.end() if (found := pattern.match(self._buffer, self._start)) else 0
            is_in_comment = pattern is _EPILOG and self._buffer.startswith(b"<!--", self._start)
            enough = _LONGEST_PROLOG if is_in_comment else _LONGEST_TAG
            if len(self._buffer) - self._start > enough or not self._read():
                return self._start < len(self._buffer)

    def _take(self, end: int) -> bytes:
        start, self._start = self._start, end
        return self._buffer[start:end]

    def _read(self) -> bool:
        chunk = next(self._rest, None)
        if chunk is not None:
            self._buffer, self._start = self._buffer[self._start :] + chunk, 0
        return chunk is not None

    def _remainder(self) -> Iterator[bytes]:
        yield self._take(len(self._buffer))
        yield from self._rest


@lru_cache(maxsize=64)
def _tags(root: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"<(?:!\[CDATA\[|!--|/%s\s*>|%s[\s>])" % ((re.escape(root),) * 2))


def _cut_at_frames(chunks: Iterable[bytes]) -> Iterator[bytes | None]:
    """The chunks, with None where a frame ends."""
    for chunk in chunks:
        if _END_OF_FRAME in chunk:
            *ended, chunk = chunk.split(_END_OF_FRAME)
            for piece in ended:
                yield from (piece, None)
        yield chunk
