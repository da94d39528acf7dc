"""The commonest input by far: one short message that needs no cutting, tidying or guessing.

It is read just as `reader` would read it, in a third of the time.
"""

import re
from typing import NamedTuple

from gateway.codec.message import Message
from gateway.codec.pipe import charsets, pasted
from gateway.codec.pipe.delimiters import STANDARD, Delimiters
from gateway.codec.settings import Settings

_START = "MSH|^~\\&|"
# An attachment is passed over more quickly the long way.
_LONGEST = 16 * 1024
_ODD_LINE = re.compile(r"\r(?!(?!MSH|[BF][HT]S)[A-Z][A-Z0-9]{2}\||\r|\Z)")


class PlainMessage(NamedTuple):
    message: Message
    name: str = "MSH"
    line: int = 1

    def read(self, inherited: Delimiters = STANDARD) -> Message:
        return self.message


def plain_message(data: bytes, settings: Settings) -> PlainMessage | None:
    if len(data) > _LONGEST or len(data) > settings.max_size or not data.startswith(b"MSH|"):
        return None
    try:
        text = data.decode()
    except UnicodeDecodeError:
        return None
    if "\n" in text:
        text = text.replace("\r\n" if "\r" in text else "\n", "\r")
    has_controls = "\n" in text or "\x0b" in text or "\x1c" in text or "\x1a" in text
    if has_controls or "\x1b" in text or not text.startswith(_START):
        return None
    lines = text.split("\r")
    if _ODD_LINE.search(text) or text.find("|^~", 4) > 0 or pasted.has_marks(lines[0].encode()):
        return None
    message = Message(lines, STANDARD, "pipe")
    charsets.settle(message, settings.codec)
    is_same = message.codec in (None, "utf-8") or (message.codec == "iso8859-1" and text.isascii())
    return PlainMessage(message) if is_same and not message.findings else None
