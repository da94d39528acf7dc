"""Files that are not plain text: gzip is unpacked, and the others are named."""

import zlib
from collections.abc import Iterator
from itertools import chain

from gateway.codec.findings import Refusal
from gateway.codec.limits import MEGABYTE, XML_GROWTH, size_text

_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_IN_A_ZIP = {
    b"xl/": "an Excel workbook",
    b"word/": "a Word file",
    b"opendocument": "an OpenDocument file",
}
_FORMATS = {
    _ZIP: "a zip archive",
    b"\xd0\xcf\x11\xe0": "a Word, Excel or Outlook file",
    b"{\\rtf": "a Word file in RTF",
    b"%PDF-": "a PDF file",
    b"BZh": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"Rar!": "a RAR archive",
}
_STARTS = tuple(_FORMATS)
_STEP = MEGABYTE // 4


def is_gzip(data: bytes) -> bool:
    return data.startswith(_GZIP)


def unpacked(chunks: Iterator[bytes], max_size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first chunk, and all of them. Raises Refusal, also while they are read."""
    head = next(chunks, b"")
    if is_gzip(head):
        chunks = _inflated(chain([head], chunks), max_size)
        head = next(chunks, b"")
    if head.startswith(_STARTS) or head[257:263] == b"ustar\0" or head[257:264] == b"ustar  ":
        raise Refusal("not-hl7", "input", f"this is {_format_of(head)}")
    return head, chain([head], chunks)


def _format_of(head: bytes) -> str:
    kind = next(
        (name for start, name in _FORMATS.items() if head.startswith(start)), "a tar archive"
    )
    if head.startswith(_ZIP):
        kind = next((name for part, name in _IN_A_ZIP.items() if part in head), kind)
    return f"{kind}; {'unpack it first' if 'archive' in kind else 'save the message as plain text'}"


def _inflated(chunks: Iterator[bytes], max_size: int) -> Iterator[bytes]:
    """Several members may follow each other, as after `cat`."""
    member, size, limit = None, 0, max_size
    try:
        for data in chunks:
            while data := data if member else data.lstrip(b"\0"):
                member = member or zlib.decompressobj(wbits=31)
                text = member.decompress(data, _STEP)
                if not size and text.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
                    limit *= XML_GROWTH
                if (size := size + len(text)) > limit:
                    cause = f"the gzip file unpacks to over {size_text(limit)}; unpack it first"
                    raise Refusal("too-large", "input", cause)
                yield from [text] if text else []
                data, member = (
                    (member.unused_data, None) if member.eof else (member.unconsumed_tail, member)
                )
    except zlib.error:
        raise Refusal("unreadable", "input", "the gzip file is damaged") from None
    if member:
        raise Refusal("unreadable", "input", "the gzip file is cut short")
