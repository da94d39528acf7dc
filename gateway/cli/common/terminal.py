"""Users' text on a terminal, where a control character could hide a line or give a command."""

import io
import sys
from typing import Any, BinaryIO


def printable(text: str) -> str:
    """Unable to break a line or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def standard_output() -> BinaryIO:
    """A file or a pipe gets the exact bytes. A terminal gets a line a segment, all visible."""
    return _Visible() if sys.stdout.isatty() else sys.stdout.buffer  # type: ignore[return-value]


class _Visible(io.RawIOBase):
    def write(self, data: Any) -> int:
        lines = bytes(data).replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n")
        texts = (printable(line.decode(errors="backslashreplace")) for line in lines)
        sys.stdout.buffer.write("\n".join(texts).encode())
        sys.stdout.buffer.flush()
        return len(data)
