"""Pipe text under construction.

XML cannot hold control characters. So while a message is put together, five of them stand in for
its delimiters, and every real delimiter in the text is known to be data. One pass over the whole
message then escapes the data and puts the delimiters in, which spares a check for each value.
"""

import re

from gateway.codec.delimiters import UNDECLARED, Delimiters

FIELD, COMPONENT, REPEAT, ESCAPE, SUBCOMPONENT = MARKS = "\x01", "\x02", "\x03", "\x04", "\x05"
LINE_END = "\x06"
SEPARATOR_BELOW = (FIELD, COMPONENT, SUBCOMPONENT, "")
"""By the depth of the slot whose parts it separates."""

_EMPTY_REPEATS = re.compile(f"(?<!{REPEAT}){REPEAT}+(?={FIELD})")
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
    """Raised with the offset of what MSH-2 gives no way to write, and the cause."""


def finish(text: str, delimiters: Delimiters) -> str:
    if REPEAT + FIELD in text:
        text = _EMPTY_REPEATS.sub("", text)
    codes = {**delimiters.escape_codes(), "X0D": "\r", "X0A": "\n"}
    if delimiters.escape == UNDECLARED:
        for char in codes.values():
            if char in text:
                raise Unwritable(text.index(char), "needs an escape, but MSH-2 declares none")
    for code, char in codes.items():
        if char in text:
            text = text.replace(char, f"{ESCAPE}{code}{ESCAPE}")
    for mark, delimiter in zip(MARKS, delimiters[:5], strict=True):
        if delimiter == UNDECLARED and mark in text:
            raise Unwritable(text.index(mark), "needs a delimiter that MSH-2 does not declare")
        text = text.replace(mark, delimiter)
    text = text.replace(LINE_END, "\r")
    return text if text.isascii() else _SHIELDED.sub(lambda c: chr(ord(c[0]) - _SHIELD), text)
