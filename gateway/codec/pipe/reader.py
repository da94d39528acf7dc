"""One message or envelope segment of pipe-encoded bytes, decoded by its MSH-18."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gateway.codec.dialects.slots import Kind
from gateway.codec.findings import Finding, Refusal
from gateway.codec.limits import too_large
from gateway.codec.message import HEADERS, Message
from gateway.codec.pipe import charsets, cutter, pasted
from gateway.codec.pipe.delimiters import STANDARD, UNDECLARED, Delimiters, declared_by
from gateway.codec.pipe.splitting import split
from gateway.codec.settings import Settings

_FRAME_BYTES = "\x0b\x1c"
_STANDARD_START = b"|^~\\"


class RawPipeMessage(NamedTuple):
    name: str
    line: int
    piece: cutter.Piece
    is_unicode: bool
    settings: Settings

    def tidied(self, findings: list[Finding]) -> bytes:
        """Its bytes as they were meant, with CR for each line end. Raises Refusal."""
        data, start, place = self.piece.data, self.piece.start, f"line {self.line}"
        if data is None:
            raise too_large(place, self.settings.max_size)
        if not self.name:
            return data.replace(b"\r\n", b"\r").replace(b"\n", b"\r")
        has_own_signs = self.name == "MSH" and data[3:7] != _STANDARD_START
        if self.piece.holds_header or (has_own_signs and pasted.ANY_HEADER.search(data, 4)):
            raise pasted.holds_header(place)
        if start.is_glued:
            cause = "the header starts inside a line, and is taken as the start of a new message"
            findings.append(Finding("warning", "header-in-line", place, cause))
        return pasted.tidied(data, start.prefix, self.line, findings)

    def read(self, inherited: Delimiters = STANDARD) -> Message:
        findings: list[Finding] = []
        data = self.tidied(findings)
        if not self.name:
            cause = "neither XML nor a pipe message, which starts with MSH, BHS or FHS"
            raise Refusal("not-hl7", f"line {self.line}", cause)
        default = self.settings.codec
        if self.is_unicode and charsets.is_plain_utf8(data):
            message = self._message(data.decode(), inherited)
            charsets.settle(message, default)
        else:
            codec = _declared_codec(data, default, findings) if self.name == "MSH" else None
            text, used = charsets.decode(data, codec, default, findings)
            message = self._message(text, inherited)
            message.codec, message.arrived_in = charsets.effective(codec, default), used
        message.findings[:0] = findings
        return message

    def _message(self, text: str, delimiters: Delimiters) -> Message:
        lines = split(text, "\r")
        if "\x1c" in text or "\x0b" in text:
            lines = [line.strip(_FRAME_BYTES) for line in lines]
        if self.name in HEADERS:
            delimiters = _delimiters(lines[0])
        has_feeds = "\n" in text
        if has_feeds:
            lines = [each for line in lines for each in _keeping_count(line, delimiters)]
        message = Message(lines, delimiters, "pipe", self.line)
        if message.header[0] != self.name:
            cause = f"{self.name} does not use the field separator of its header"
            raise Refusal("bad-delimiters", f"line {self.line}", cause)
        if self.name in HEADERS and not delimiters.sound:
            cause = "should be four distinct marks, such as ^~\\&; the usable ones are taken"
            message.report("bad-delimiters", f"{self.name}[1]-2", cause)
        if has_feeds:
            _escape_line_feeds(message, self.settings)
        return message


def pipe_messages(
    chunks: Iterable[bytes], line: int, is_unicode: bool, settings: Settings
) -> Iterator[RawPipeMessage]:
    for piece in cutter.pieces(chunks, line, settings.max_size):
        is_marked = is_unicode or piece.start.has_byte_order_mark
        yield RawPipeMessage(piece.name, piece.line, piece, is_marked, settings)


def _keeping_count(line: str, delimiters: Delimiters) -> list[str]:
    """Empty lines make up for its line feeds. They end lines where they can have no escape."""
    if delimiters.escape == UNDECLARED or line[3:4] != delimiters.field or "." in delimiters[:5]:
        return line.split("\n")
    return [line, *[""] * line.count("\n")]


def _escape_line_feeds(message: Message, settings: Settings) -> None:
    dialect, delimiters = settings.definitions.governing(message.version), message.delimiters
    for index, line in enumerate(message.lines):
        if "\n" not in line:
            continue
        name, fields = line[:3], line.split(delimiters.field)
        segment = dialect.segment(name, dialect.value_type(name, line, delimiters.field))
        for position, value in enumerate(fields):
            if "\n" in value:
                code = ".br" if segment.part(position).kind is Kind.FORMATTED else "X0A"
                escape = f"{delimiters.escape}{code}{delimiters.escape}"
                fields[position] = value.replace("\n", escape)
                cause = f"a line feed is taken as part of the field; write it as {escape}"
                message.report("line-feed-in-field", message.field_place(index, position), cause)
        message.lines[index] = delimiters.field.join(fields)


def _delimiters(header: str) -> Delimiters:
    return declared_by(header[3], header[4:].partition(header[3])[0])


def _declared_codec(data: bytes, default: str | None, findings: list[Finding]) -> str | None:
    line = data[: data.find(b"\r")] if b"\r" in data else data
    header = line.decode("latin-1").rstrip(_FRAME_BYTES)
    if not line.isascii() or b"\x1b" in line:
        header = charsets.multibyte_header(line, default) or header
    label = "".join(header.split(header[3], 18)[17:18])
    return charsets.declared(label, _delimiters(header).repeat, findings) if label else None
