"""Cut pipe-encoded bytes into messages and envelope segments.

Cutting looks only for the starts of headers and trailers, which are ASCII in every character set
that we read. The buffer holds one message and remembers how far it has been searched, so time is
linear and memory is flat.

A header need not start a line: it may be indented or quoted, follow a logger's stamp, or be glued
to the last line of the file before. Where it could also be part of a report's text there is no
cut, and the message that holds it is marked, so that it is refused.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

from gateway.codec.message import BOUNDARY

_STARTS = re.compile(BOUNDARY.encode())
_AFTER_LINE_END = (
    rb"(?=[MFB\x0b\x1a\x1c\xef \t>])[\x0b\x1a\x1c]{0,3}(?:\xef\xbb\xbf)?"
    rb"(?:(?=%s)|(?P<indent>[ \t>]{1,200})(?=MSH|[BF][HT]S\|)(?=%s))" % ((_STARTS.pattern,) * 2)
)
# A pattern that starts with one literal byte is searched for several times faster.
_AT_CR = re.compile(rb"\r" + _AFTER_LINE_END)
_AT_ANY_LINE_END = re.compile(rb"[\r\n]" + _AFTER_LINE_END)
_ANYWHERE = re.compile(rb"\|\^~(?<=(?:MSH|FHS|BHS)\|\^~)[\\&|]")
_LOOK_AHEAD = 250
_BETWEEN_FILES = re.compile(rb"(?:[\x00\x0b\x1a\x1c]|\xef\xbb\xbf)+\Z")
_SEGMENT = re.compile(rb"[ \t>]*([A-Z][A-Z0-9]{2})\|")
_STAMP = re.compile(rb"(?:\W*[0-9].{0,500}|[^|]{0,500})(?<![A-Za-z0-9|])|\W*\\\w{1,5}", re.DOTALL)
_LAST_TEXT_FIELD = {b"OBX": 5, b"NTE": 3, b"MSA": 3, b"ERR": 8, b"DSP": 3}


class Piece(NamedTuple):
    name: str
    """Of its first segment, or empty if it starts with no header or trailer."""
    line: int
    data: bytes | None
    """None if it was too large to keep."""
    start: "Start"
    holds_header: bool


class Start(NamedTuple):
    """What stood before a piece's first segment."""

    prefix: bytes = b""
    has_byte_order_mark: bool = False
    is_glued: bool = False


class _Cut(NamedTuple):
    position: int
    """Where the next piece starts."""
    end: int
    start: Start


def pieces(chunks: Iterable[bytes], line: int, max_size: int) -> Iterator[Piece]:
    buffer = bytearray()
    searched, how, holds_header = 0, Start(), False
    dropped: Piece | None = None

    def piece(start: int, end: int) -> Piece:
        name = buffer[start : start + 3].decode() if _STARTS.match(buffer, start) else ""
        data = bytes(buffer[start:end]) if end - start <= max_size else None
        return Piece(name, line, data, how, holds_header)

    # The last is known only when another has failed to come.
    for chunk, following in pairwise(chain(chunks, [None])):
        buffer += chunk or b""
        is_last = following is None
        start, decided = 0, len(buffer) - (0 if is_last else _LOOK_AHEAD)
        for position, found in _headers(buffer, searched, decided):
            # Of a message that is refused anyway, the rest is not looked into.
            if position <= start or (holds_header and not found):
                continue
            cut = found or _cut_within_line(buffer, start, position)
            if cut is None:
                holds_header = True
                continue
            if dropped or cut.end > start:
                yield dropped or piece(start, cut.end)
            line += line_ends(buffer[start : cut.position])
            dropped, start, how, holds_header = None, cut.position, cut.start, False
        searched = max(searched, decided, start)
        if is_last:
            yield dropped or piece(start, len(buffer))
        elif dropped or searched - start > max_size + _LOOK_AHEAD:
            dropped = dropped or piece(start, searched)
            # The start of the line, and a CR that an LF may follow, stay.
            kept = max(searched - _LOOK_AHEAD, start)
            kept -= kept > start and buffer[kept - 1] == ord("\r")
            line += line_ends(buffer[start:kept])
            start = kept
        del buffer[:start]
        searched -= start


def line_ends(data: bytes | bytearray) -> int:
    count = data.count(b"\r") + (data.count(b"\x1c\x0b") if b"\x1c" in data else 0)
    return count + data.count(b"\n") - data.count(b"\r\n") if b"\n" in data else count


def _headers(buffer: bytearray, start: int, end: int) -> list[tuple[int, _Cut | None]]:
    """Where each is, in order; with its cut, if it starts a line."""
    at_line_end = _AT_ANY_LINE_END if buffer.find(b"\n", start) >= 0 else _AT_CR
    found: dict[int, _Cut | None] = {
        match.start() - 3: None
        for match in _ANYWHERE.finditer(buffer, start, buffer.rfind(b"~") + 2)
        if match.start() < end
    }
    for match in at_line_end.finditer(buffer, start):
        if match.start() < end:
            how = Start(bytes(match["indent"] or b""), codecs.BOM_UTF8 in match[0])
            found[match.end()] = _Cut(match.end(), match.start() + 1, how)
    return sorted(found.items())


def _cut_within_line(buffer: bytearray, start: int, header: int) -> _Cut | None:
    line_start = max(start, *(buffer.rfind(end, start, header) + 1 for end in (b"\r", b"\n")))
    before = bytes(buffer[line_start:header])
    segment = _SEGMENT.match(before)
    between = _BETWEEN_FILES.search(before[-20:])
    if between and (segment or before == between[0]):
        is_glued = bool(segment) and b"\x1c" not in between[0]
        how = Start(b"", codecs.BOM_UTF8 in between[0], is_glued)
        return _Cut(header, header - len(between[0]), how)
    if segment:
        is_in_text = before.count(b"|") <= _LAST_TEXT_FIELD.get(segment[1], 0)
        is_quoted = before.endswith((b" ", b"\t", b":", b'"', b"'", b"(", b"["))
        return None if is_in_text or is_quoted else _Cut(header, header, Start(is_glued=True))
    return _Cut(header, line_start, Start(before)) if _STAMP.fullmatch(before) else None
