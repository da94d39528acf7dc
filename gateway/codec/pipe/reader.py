"""Cut pipe-encoded bytes into messages and envelope segments, then decode each by its MSH-18.

Cutting looks only at line starts, which are ASCII in every character set that we read. The buffer
holds one message and remembers how far it has been searched, so time is linear and memory is flat.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gateway.codec.findings import Finding, Refusal
from gateway.codec.limits import too_large
from gateway.codec.message import BOUNDARY, HEADERS, Message
from gateway.codec.pipe import charsets
from gateway.codec.pipe.delimiters import STANDARD, Delimiters, declared_by
from gateway.codec.settings import Settings
from gateway.codec.shapes import split

_STARTS = re.compile(BOUNDARY.encode())
_NEXT = re.compile(
    rb"\r(?=[MFB\x0b\x1c\xef])[\x0b\x1c]{0,2}(?:\xef\xbb\xbf)?(?=%s)" % _STARTS.pattern
)
_LOOK_AHEAD = 20
_FRAME_BYTES = "\x0b\x1c"


class RawPipeMessage(NamedTuple):
    name: str
    line: int
    data: bytes | None
    """None if it was too large to keep."""
    is_unicode: bool
    settings: Settings

    def read(self, inherited: Delimiters = STANDARD) -> Message:
        if self.data is None:
            raise too_large(f"line {self.line}", self.settings.max_size)
        if not self.name:
            cause = "neither XML nor a pipe message, which starts with MSH, BHS or FHS"
            raise Refusal("not-hl7", f"line {self.line}", cause)
        if self.is_unicode and charsets.is_utf8(self.data):
            message = self._message(self.data.decode(), inherited)
            charsets.settle(message, self.settings.codec)
            return message
        findings: list[Finding] = []
        codec = _declared_codec(self.data, findings) if self.name == "MSH" else None
        text, used = charsets.decode(self.data, codec, self.settings.codec, findings)
        message = self._message(text, inherited)
        message.codec = charsets.effective(codec, self.settings.codec)
        message.arrived_in = used
        message.findings[:0] = findings
        return message

    def _message(self, text: str, delimiters: Delimiters) -> Message:
        lines = split(text, "\r")
        if "\x1c" in text or "\x0b" in text:
            lines = [line.strip(_FRAME_BYTES) for line in lines]
        if self.name in HEADERS:
            delimiters = _delimiters(lines[0])
        message = Message(lines, delimiters, "pipe", self.line)
        if message.header[0] != self.name:
            cause = f"{self.name} does not use the field separator of its header"
            raise Refusal("bad-delimiters", f"line {self.line}", cause)
        if self.name in HEADERS and not delimiters.sound:
            cause = "should be four distinct marks, such as ^~\\&; the usable ones are taken"
            message.report("bad-delimiters", f"{self.name}[1]-2", cause)
        return message


def _delimiters(header: str) -> Delimiters:
    return declared_by(header[3], header[4:].partition(header[3])[0])


def _declared_codec(data: bytes, findings: list[Finding]) -> str | None:
    line = data[: data.find(b"\r")] if b"\r" in data else data
    header = line.decode("latin-1").rstrip(_FRAME_BYTES)
    if not line.isascii() or b"\x1b" in line:
        header = charsets.multibyte_header(line) or header
    label = "".join(header.split(header[3], 18)[17:18])
    return charsets.declared(label, _delimiters(header).repeat, findings) if label else None


def pipe_messages(
    chunks: Iterable[bytes], line: int, is_unicode: bool, settings: Settings
) -> Iterator[RawPipeMessage]:
    buffer = bytearray()
    searched, is_marked = 0, False
    dropped: RawPipeMessage | None = None

    def raw(start: int, end: int) -> RawPipeMessage:
        name = buffer[start : start + 3].decode() if _STARTS.match(buffer, start) else ""
        data = bytes(buffer[start:end]) if end - start <= settings.max_size else None
        return RawPipeMessage(name, line, data, is_unicode or is_marked, settings)

    for chunk, is_last in _with_plain_line_ends(chunks):
        buffer += chunk
        start, decided = 0, len(buffer) - (0 if is_last else _LOOK_AHEAD)
        while (match := _NEXT.search(buffer, searched)) and match.start() < decided:
            yield dropped or raw(start, match.start() + 1)
            line += buffer.count(b"\r", start, match.end())
            dropped, start, searched = None, match.end(), match.end()
            is_marked = match[0].endswith(codecs.BOM_UTF8)
        searched = max(searched, decided)
        if is_last:
            yield dropped or raw(start, len(buffer))
        elif dropped or searched - start > settings.max_size:
            dropped = dropped or raw(start, searched)
            line += buffer.count(b"\r", start, searched)
            start = searched
        del buffer[:start]
        searched -= start


def _with_plain_line_ends(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Each chunk with CR for every line end, and whether it is the last."""
    rest = iter(chunks)
    chunk = next(rest, b"")
    for following in rest:
        # A pair of bytes that means one line end must not be cut in two.
        held = chunk[-1:] if chunk.endswith((b"\r", b"\x1c")) else b""
        yield _plain(chunk[: len(chunk) - len(held)]), False
        chunk = held + following
    yield _plain(chunk), True


def _plain(chunk: bytes) -> bytes:
    if b"\n" in chunk:
        chunk = chunk.replace(b"\r\n", b"\r").replace(b"\n", b"\r")
    return chunk.replace(b"\x1c\x0b", b"\r") if b"\x1c" in chunk else chunk
