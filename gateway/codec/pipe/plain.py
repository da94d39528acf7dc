"""One pipe message that needs no cutting, tidying or guessing.

It is read just as `reader` would read it, in a third of the time.
"""

import re
from typing import NamedTuple

from gateway.codec.message import Message
from gateway.codec.pipe import charsets, pasted
from gateway.codec.pipe.delimiters import STANDARD, Delimiters
from gateway.codec.pipe.splitting import split
from gateway.codec.settings import Settings

_START = "MSH|^~\\&|"
_LINE_START = re.compile(r"(?!MSH|[BF][HT]S)[A-Z][A-Z0-9]{2}\||")


class PlainMessage(NamedTuple):
    message: Message
    name: str = "MSH"
    line: int = 1

    def read(self, inherited: Delimiters = STANDARD) -> Message:
        return self.message


def plain_pipe_message(data: bytes, settings: Settings) -> PlainMessage | None:
    if not data.startswith(b"MSH|"):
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
    lines = split(text, "\r")
    if not all(map(_LINE_START.fullmatch, {line[:4] for line in lines[1:]})):
        return None
    holds_header = text.find("|^~", 4, text.rfind("~") + 1) > 0
    if holds_header or pasted.has_marks(lines[0].encode()):
        return None
    message = Message(lines, STANDARD, "pipe")
    charsets.settle(message, settings.codec)
    is_same = message.codec in (None, "utf-8") or (message.codec == "iso8859-1" and text.isascii())
    return PlainMessage(message) if is_same and not message.findings else None
