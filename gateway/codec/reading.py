"""Find out what a stream of bytes holds, and hand it to the reader for that encoding."""

import codecs
import re
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import import_module
from itertools import chain
from types import ModuleType

from gateway.codec.findings import Refusal
from gateway.codec.limits import MEGABYTE, too_large
from gateway.codec.message import RawMessage
from gateway.codec.pipe.cutter import line_ends
from gateway.codec.pipe.plain import plain_pipe_message
from gateway.codec.pipe.reader import RawPipeMessage, pipe_messages
from gateway.codec.settings import Settings

_LEADING = b" \t\r\n\x0b\x1c"
_MARKED_PIPE = re.compile(rb"<(?:VT|SB|0B|0x0B)>\s*(?:MSH|FHS|BHS)\|", re.IGNORECASE)
"""A frame's first byte as logs and specifications write it."""
_HARD_SPACE = "\xa0".encode()
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Without a mark, the zero bytes among the first four tell, since both encodings start in ASCII.
_ZEROS = {
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
}


class Input:
    """The start of an input, looked at. Wide text is turned into UTF-8 as it is read."""

    def __init__(self, chunks: Iterable[bytes], is_unicode: bool = False) -> None:
        rest = iter(chunks)
        head = _at_least(4, b"", rest)
        if wide := wide_codec(head):
            rest = _as_utf8(chain([head], rest), wide)
            head = b""
        self.first_line = 1
        while True:
            head = _at_least(16, head, rest)
            start = head.lstrip(_LEADING)
            if len(start) < len(head):
                self.first_line += line_ends(head[: len(head) - len(start)])
            elif start.startswith(_HARD_SPACE):
                start = start[2:]
            elif start.startswith(codecs.BOM_UTF8):
                start, is_unicode = start[3:], True
            else:
                break
            head = start
        if not head:
            raise Refusal("not-hl7", "line 1", "the input is empty")
        self.chunks: Iterator[bytes] = chain([head], rest)
        self.is_xml = head.startswith(b"<") and not _MARKED_PIPE.match(head)
        self.is_unicode = is_unicode or wide is not None
        """The bytes are UTF-8, whatever a label inside them says."""

    @classmethod
    def of(cls, data: bytes | str) -> "Input":
        return cls([as_bytes(data)])

    def peek(self) -> bytes:
        """The first chunk, which can still be read afterwards."""
        head = next(self.chunks)
        self.chunks = chain([head], self.chunks)
        return head

    def whole(self, limit: int) -> bytes:
        """All the bytes at once. They can still be read afterwards."""
        data = read_all(self.chunks, limit)
        self.chunks = iter([data])
        return data

    def raw_messages(self, settings: Settings, is_nested: bool = False) -> Iterator[RawMessage]:
        if not self.is_xml:
            return self.pipe_messages(settings)

        def read_text(text: str) -> Iterator[RawMessage]:
            return Input.of(text).raw_messages(settings, is_nested=True)

        found: Iterator[RawMessage] = _xml_reader().xml_messages(
            self.chunks, self.is_unicode, settings, None if is_nested else read_text
        )
        return found

    def pipe_messages(self, settings: Settings) -> Iterator[RawPipeMessage]:
        return pipe_messages(self.chunks, self.first_line, self.is_unicode, settings)


def plain_message(data: bytes, settings: Settings) -> RawMessage | None:
    """The short way for the commonest input, which is one message and nothing else."""
    # With more, it would gain little, and trying in vain would cost much.
    if len(data) > MEGABYTE or len(data) > settings.max_size:
        return None
    if not data.startswith(b"<?xml"):
        return plain_pipe_message(data, settings)
    found: RawMessage | None = _xml_reader().plain_xml_message(data, settings)
    return found


@cache
def _xml_reader() -> ModuleType:
    """Only XML input needs lxml, which is slow to import."""
    return import_module("gateway.codec.from_xml.document_reader")


def as_bytes(data: bytes | str) -> bytes:
    """Text is decoded already, and its byte-order mark makes every reader ignore its label."""
    if not isinstance(data, str):
        return bytes(data)
    try:
        return codecs.BOM_UTF8 + data.removeprefix("\ufeff").encode()
    except UnicodeEncodeError as error:
        place = f"character {error.start + 1}"
        raise Refusal("charset-mismatch", place, "a lone surrogate is not text") from None


def read_all(chunks: Iterable[bytes], limit: int) -> bytes:
    pieces, size = [], 0
    for chunk in chunks:
        pieces.append(chunk)
        size += len(chunk)
        if size > limit:
            raise too_large("line 1", limit)
    return b"".join(pieces)


def _at_least(size: int, head: bytes, rest: Iterator[bytes]) -> bytes:
    while len(head) < size and (chunk := next(rest, None)) is not None:
        head += chunk
    return head


def wide_codec(head: bytes) -> str | None:
    if head[:1] not in (b"\xff", b"\xfe", b"\0") and head[1:2] != b"\0":
        return None
    marked = (codec for mark, codec in _MARKS.items() if head.startswith(mark))
    return next(marked, None) or _ZEROS.get(tuple(byte == 0 for byte in head[:4]))  # type: ignore[arg-type]


def _as_utf8(chunks: Iterator[bytes], codec: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, codec):
            yield text.encode()
    except UnicodeError:
        cause = f"the input starts as {codec}, but is cut short or goes on as something else"
        raise Refusal("charset-mismatch", "input", cause) from None
