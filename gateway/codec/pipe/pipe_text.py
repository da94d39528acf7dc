"""Pipe text under construction.

XML cannot hold control characters. So while a line is put together, five of them stand in for its
delimiters, and every real delimiter in the text is known to be data. One pass over the line then
escapes the data and puts the delimiters in.
"""

import re
from functools import lru_cache
from typing import NoReturn

from gateway.codec.pipe.delimiters import UNDECLARED, Delimiters
from gateway.codec.pipe.escapes import FORBIDDEN

FIELD, COMPONENT, REPEAT, ESCAPE, SUBCOMPONENT = MARKS = "\x01", "\x02", "\x03", "\x04", "\x05"
SEPARATOR_BELOW = (FIELD, COMPONENT, SUBCOMPONENT, "")
"""By the depth of the slot whose parts it separates."""

_SHIELDED = re.compile("[\ud800-\ud81f]")
_SHIELD = 0xD800


def shielded(control: int) -> str:
    """A control character that is data, out of the way of the marks until `finish`."""
    return chr(_SHIELD + control if control < 0x20 else control)


def standing(text: str, delimiters: Delimiters, chars: str) -> str:
    """`text`, in which the delimiters among `chars` stand for themselves."""
    for char, mark in zip(delimiters[:5], MARKS, strict=True):
        if char != UNDECLARED and char in chars:
            text = text.replace(char, mark)
    return text


class Unwritable(Exception):
    """Raised with the number of the field that MSH-2 gives no way to write, and the cause."""


def escaped(text: str, delimiters: Delimiters) -> str:
    """Any text as a value. What cannot be written becomes a space."""
    text = FORBIDDEN.sub(" ", text)
    if delimiters.escape == UNDECLARED:
        return text.translate(dict.fromkeys(map(ord, (*delimiters[:5], "\n")), " "))
    return finish(text, delimiters)


def finish(text: str, delimiters: Delimiters) -> str:
    escapes, marks = _replacements(delimiters)
    for char, escape in escapes:
        if char in text:
            if delimiters.escape == UNDECLARED:
                _refuse(text, char, "needs an escape, but MSH-2 declares none")
            text = text.replace(char, escape)
    for mark, delimiter in marks:
        if delimiter == UNDECLARED and mark in text:
            _refuse(text, mark, "needs a delimiter that MSH-2 does not declare")
        text = text.replace(mark, delimiter)
    return text if text.isascii() else _SHIELDED.sub(lambda c: chr(ord(c[0]) - _SHIELD), text)


@lru_cache(maxsize=64)
def _replacements(delimiters: Delimiters) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    codes = {**delimiters.escape_codes(), "X0D": "\r", "X0A": "\n"}
    escapes = [(char, f"{ESCAPE}{code}{ESCAPE}") for code, char in codes.items()]
    # The field mark goes last, so that a refusal can still count fields.
    return escapes, list(zip(MARKS, delimiters[:5], strict=True))[::-1]


def _refuse(text: str, char: str, cause: str) -> NoReturn:
    raise Unwritable(text.count(FIELD, 0, text.index(char)), cause)
