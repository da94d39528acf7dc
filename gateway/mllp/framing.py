"""MLLP frames: 0B, the message, 1C 0D.

What lies between frames is skipped. A frame ends at a 1C that stands at a line's end or start, so
a sender may leave out either CR, and a stray 1C inside a field does not cut a message short. Only
when both CRs are missing is there nothing to see; `is_in_doubt` then asks the caller to wait a
moment and call `settle`.

Each byte is searched once and copied as it comes, so time is linear, and the end of a large frame
takes no longer than any other read.
"""

import re
from collections.abc import Iterator
from io import BytesIO
from typing import Literal, NamedTuple

START, END = b"\x0b", b"\x1c"
HEAD_SIZE = 64 * 1024
"""How much of an oversized frame is kept, to find out whom to answer."""

_LINE_ENDS = (b"\r", b"\n")
_RESTART = re.compile(rb"\x0b(?=(?:MSH|FHS|BHS)[^\w\s]{3}|<\?xml)")


class Frame(NamedTuple):
    data: bytes
    fault: Literal["", "too-large", "abandoned"] = ""
    """Abandoned: its sender began another frame before ending it."""
    bookmark: bytes = b""
    """A source's own mark, which is stored in the same commit."""


def frame(data: bytes) -> bytes:
    return b"".join((START, data, END, b"\r"))


def frame_in_pieces(data: bytes, size: int) -> Iterator[bytes]:
    for start in range(0, len(data) or 1, size):
        is_last = start + size >= len(data)
        yield b"".join((START * (not start), data[start : start + size], (END + b"\r") * is_last))


def is_commit(data: bytes) -> bool:
    """Whether it is a block by which MLLP release 2 confirms or refuses a frame."""
    return len(data) < 4 and data.strip() in (b"\x06", b"\x15")


def fits_in_frame(data: bytes) -> bool:
    if END not in data and START not in data:
        return True
    return FrameReader(len(data)).feed(frame(data)) == [Frame(data)]


class FrameReader:
    def __init__(self, max_size: int) -> None:
        self._max_size = max_size
        self._kept = BytesIO()
        self._size = 0
        self._last = b""
        self.is_inside = False
        self.is_in_doubt = False
        """The last byte was a 1C that may end the frame."""
        self.forget_skipped()

    def forget_skipped(self) -> None:
        self.skipped = 0
        """How many bytes lay between frames, apart from gaps that were only line ends."""
        self.skipped_start = b""

    def feed(self, data: bytes) -> list[Frame]:
        if self.is_in_doubt:
            self.is_in_doubt, data = False, END + data
        frames: list[Frame] = []
        start = 0
        while start < len(data):
            if not self.is_inside:
                gap, start = start, data.find(START, start) + 1
                self._skip(data[gap : start - 1 if start else None])
                if not start:
                    break
                self.is_inside = True
            end = self._end(data, start)
            self._keep(data[start:end])
            if end == len(data) or self.is_in_doubt:
                break
            frames += self._finish()
            start = end + 1
        return frames

    def settle(self) -> list[Frame]:
        """Nothing has followed the doubtful 1C, so it was the end."""
        was_in_doubt, self.is_in_doubt = self.is_in_doubt, False
        return self._finish() if was_in_doubt else []

    def _end(self, data: bytes, start: int) -> int:
        end = data.find(END, start)
        while end >= 0:
            before = data[end - 1 : end] if end > start else self._last
            after = data[end + 1 : end + 2]
            if before in _LINE_ENDS or after in _LINE_ENDS or after == START:
                return end
            if not after:
                self.is_in_doubt = True
                return end
            end = data.find(END, end + 1)
        return len(data)

    def _skip(self, gap: bytes) -> None:
        if gap.strip(b"\r\n\0 "):
            gap = gap.lstrip(b"\r\n")
            self.skipped += len(gap)
            self.skipped_start += gap[: HEAD_SIZE - len(self.skipped_start)]

    def _keep(self, piece: bytes) -> None:
        if self._size <= self._max_size:
            self._kept.write(piece)
            if self._size + len(piece) > self._max_size:
                self._kept.truncate(min(HEAD_SIZE, self._max_size))
        self._size += len(piece)
        self._last = piece[-1:] or self._last

    def _finish(self) -> list[Frame]:
        data, too_large = self._kept.getvalue(), self._size > self._max_size
        self._kept, self._size, self._last, self.is_inside = BytesIO(), 0, b"", False
        if too_large:
            return [Frame(data, "too-large")]
        if START not in data:
            return [Frame(data)]
        *abandoned, data = _RESTART.split(data)
        return [*(Frame(part, "abandoned") for part in abandoned if part.strip()), Frame(data)]
