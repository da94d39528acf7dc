"""Split text that may hold an attachment."""

from typing import AnyStr

_LONG = 4096


def split(text: AnyStr, separator: AnyStr) -> list[AnyStr]:
    """As `text.split`, which looks at each character; `find` leaps over an attachment."""
    if len(text) < _LONG:
        return text.split(separator)
    pieces: list[AnyStr] = []
    start = 0
    for _ in range(len(text) // 1024):
        end = text.find(separator, start)
        if end < 0:
            pieces.append(text[start:])
            return pieces
        pieces.append(text[start:end])
        start = end + 1
    return pieces + text[start:].split(separator)
