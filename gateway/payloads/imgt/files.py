"""IPD's files as they are downloaded: plain, gzipped or zipped."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator
from io import BufferedReader, FileIO
from pathlib import Path
from typing import IO, Any

from gateway.codec import Input, Refusal

_CHUNK = 1 << 20


class IpdError(ValueError):
    """A file of IPD's, or a catalogue, cannot be used. The text names the place and the cause."""


class _Counted(FileIO):
    advance: Callable[[int], object]

    def readinto(self, buffer: Any) -> int:
        size = super().readinto(buffer) or 0
        self.advance(size)
        return size


def members(
    path: Path, advance: Callable[[int], object] = bool
) -> Iterator[tuple[str, Iterator[bytes]]]:
    """The name and chunks of each file inside, as UTF-8 with LF. `advance` hears of bytes read."""
    raw = _Counted(path)
    raw.advance = advance
    with BufferedReader(raw, _CHUNK) as file:
        start = file.peek(2)[:2]
        if start == b"PK":
            try:
                archive = zipfile.ZipFile(file)
            except zipfile.BadZipFile:
                raise IpdError(f"{path}: the archive is damaged or cut short") from None
            for member in archive.infolist():
                if not member.is_dir() and not member.filename.startswith("__MACOSX"):
                    name = f"{path}/{member.filename}"
                    yield name, _text(name, archive.open(member))
        else:
            yield (
                str(path),
                _text(str(path), gzip.GzipFile(fileobj=file) if start == b"\x1f\x8b" else file),
            )


def _text(name: str, file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    try:
        held = b""
        for chunk in Input(iter(lambda: file.read(_CHUNK), b"")).chunks:
            if held or b"\r" in chunk:
                chunk = held + chunk
                held = b"\r" * chunk.endswith(b"\r")
                chunk = chunk.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield chunk
        yield b"\n"
    except Refusal as refusal:
        raise IpdError(f"{name}: {refusal.finding.message}") from None
    except (EOFError, zlib.error, zipfile.BadZipFile, gzip.BadGzipFile):
        raise IpdError(f"{name}: the archive is damaged or cut short") from None
