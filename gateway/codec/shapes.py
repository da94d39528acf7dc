"""Translate each shape of segment once, and from then on only fill in the values.

A segment's shape is which of its positions hold a value. Everything but the values follows from
it: the tags or separators, the findings, and the internal subset. A feed has few shapes.

So the first segment of a shape is translated with a marker in place of each value, by the same
code as any segment, and the result is cut at the markers. No value is kept. A segment whose
values themselves change the outcome, such as one that must go verbatim, is translated directly.
"""

from collections.abc import Hashable
from typing import AnyStr, Generic, TypeVar

MARKER = "\ue000"
"""Not printable, so no delimiter."""

LONG = 4096
"""Text of this length probably holds an attachment."""

_MAX_SHAPES = 2000
_Shape = TypeVar("_Shape")


class Shapes(dict[Hashable, _Shape], Generic[_Shape]):
    def keep(self, key: Hashable, shape: _Shape) -> _Shape:
        if len(self) >= _MAX_SHAPES:
            self.clear()
        self[key] = shape
        return shape


def split(text: AnyStr, separator: AnyStr) -> list[AnyStr]:
    """As `text.split`, which looks at each character; `find` leaps over an attachment."""
    if len(text) < LONG:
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
