"""From a pipe value with escapes to the content of an XML element."""

import re
from functools import lru_cache
from typing import NamedTuple

from gateway.codec.dialects.slots import Kind
from gateway.codec.message import Encoding, Message
from gateway.codec.pipe import charsets, east_asian
from gateway.codec.pipe.delimiters import UNDECLARED, Delimiters

FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
"""The characters that XML 1.0 cannot hold, not even as references."""
CHARACTER_PI = "hl7-char"
INDENTATION = re.compile("[ \t\r\n]*\n[ \t]+")
"""What a formatter leaves in an element that is empty."""

_FORMATTING = r"\.(?:br|ce|fi|nf|(?:in|sk|sp|ti) ?[-+]?\d*)|H|N"
_SWITCHES = r"[CM][0-9a-fA-F]+|Z\w*"
_HEX = "X(?:[0-9a-fA-F][0-9a-fA-F])+"


class Content(NamedTuple):
    xml: str
    verbatim: bool = False
    fault: str = ""
    """The code of the finding that the value deserves."""


def xml_text(text: str) -> str:
    # A parser would turn a literal carriage return into a line feed.
    return (
        text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\r", "&#13;")
    )


def exact_xml(text: str) -> str:
    """For text that can have no escapes: a forbidden character becomes an instruction."""
    return FORBIDDEN.sub(lambda char: f"<?{CHARACTER_PI} {ord(char[0]):02X}?>", xml_text(text))


class Unescaper:
    def __init__(self, delimiters: Delimiters, codec: str | None, to: Encoding) -> None:
        self.delimiters = delimiters
        self._escape = delimiters.escape
        self._literals = delimiters.escape_codes()
        self._codec = None if codec in charsets.WIDE else codec
        self._with_elements = to != "lstgrp"
        """Commands are written as v2.xml's `<escape>`, and the value need not go verbatim."""
        self._is_for_hapi = to == "hapi"
        self._below = [delimiters.below(depth) for depth in range(1, 4)]
        letters = "FSRETP" if len(delimiters.declared) == 5 else "FSRET"
        mark = re.escape(delimiters.escape)
        self._split = re.compile(
            f"{mark}([{letters}]|{_HEX}|{_FORMATTING}|{_SWITCHES}){mark}"
        ).split

    def content(self, value: str, kind: Kind, depth: int) -> Content:
        lower = self._below[min(depth, 3) - 1]
        if kind is not Kind.COMPOUND:
            value = value.rstrip(lower)
            if lower and (lower[0] in value or lower[-1] in value):
                return self._verbatim(value, "unescaped-delimiter")
        has_control = not value.isprintable() and FORBIDDEN.search(value)
        if has_control and (not self._with_elements or self._escape == UNDECLARED):
            return self._verbatim(value, "control-character")
        if self._escape not in value and not has_control:
            return Content(xml_text(value))

        pieces = self._split(value)
        strays = sum(text.count(self._escape) for text in pieces[::2])
        if strays > 1:
            # This may be a sequence that only its sender knows.
            return self._verbatim(value, "bad-escape")
        fault = "control-character" if has_control else "bad-escape" if strays else ""
        if self._is_for_hapi:
            return Content(self._for_hapi(pieces), fault=fault)
        pieces[::2] = map(self._with_hex_elements if has_control else xml_text, pieces[::2])
        for index in range(1, len(pieces), 2):
            code = pieces[index]
            text = self._meaning(code, kind, lower if kind is Kind.COMPOUND else "")
            if text is None and not self._with_elements:
                return self._verbatim(value, "verbatim-value")
            pieces[index] = _element(code) if text is None else xml_text(text)
        xml = "".join(pieces)
        if INDENTATION.fullmatch(xml.replace("&#13;", "\r")):
            return self._verbatim(value, "verbatim-value")
        return Content(xml, fault=fault)

    def _for_hapi(self, pieces: list[str]) -> str:
        """HAPI has elements for formatting only. Other commands stay in its text as they are."""
        mark, commands = self._escape, commands_in_text(self._escape)
        intended = [
            code
            for index, piece in enumerate(pieces)
            for code in ([piece] if index % 2 else map(_hex, FORBIDDEN.finditer(piece)))
            if code[0] in "XCMZ"
        ]

        def written(literal_mark: str) -> list[str]:
            texts = [*pieces]
            texts[::2] = (_hex_escaped(text, mark, literal_mark) for text in pieces[::2])
            literals = self._literals | {"E": literal_mark}
            texts[1::2] = (
                literals.get(code, mark + code + mark if code[0] in "XCMZ" else f"\0{code}\0")
                for code in pieces[1::2]
            )
            return "".join(texts).split("\0")

        parts = written(mark)
        if [code for text in parts[::2] for code in commands.findall(text)] != intended:
            # An escape character that is text would be taken for part of a command.
            parts = written(f"{mark}X{mark.encode().hex().upper()}{mark}")
        return "".join(_element(part) if n % 2 else xml_text(part) for n, part in enumerate(parts))

    def text(self, value: str) -> str:
        """For those who read a value rather than carry it: other commands are left as they are."""
        pieces = self._split(value)
        for index in range(1, len(pieces), 2):
            code = pieces[index]
            text = self._from_hex(code[1:]) if code[0] == "X" else self._literals.get(code)
            pieces[index] = "\n" if code == ".br" else text or self._escape + code + self._escape
        return "".join(pieces)

    def _meaning(self, code: str, kind: Kind, standing: str) -> str | None:
        """The text of an escape, if that text would be read back as the same escape."""
        formatted = kind is Kind.FORMATTED
        if code == ".br":
            return "\n" if formatted and not self._with_elements else None
        text = self._from_hex(code[1:]) if code[0] == "X" else self._literals.get(code)
        if text is None or FORBIDDEN.search(text) or (formatted and "\n" in text):
            return None
        return None if any(separator in text for separator in standing) else text

    def _from_hex(self, digits: str) -> str | None:
        data = bytes.fromhex(digits)
        try:
            return east_asian.decode(data, self._codec) if self._codec else charsets.guess(data)[0]
        except UnicodeDecodeError:
            return None

    def _verbatim(self, value: str, fault: str) -> Content:
        return Content(exact_xml(self.with_controls_escaped(value)), True, fault)

    def with_controls_escaped(self, value: str) -> str:
        """Still pipe text, but without the characters that XML forbids, if it can have escapes."""
        if self._escape == UNDECLARED or not FORBIDDEN.search(value):
            return value
        mark, pieces = self._escape, self._split(value)
        # A stray escape character must not pair up with one that is added here.
        pieces[::2] = (_hex_escaped(text, mark, f"{mark}E{mark}") for text in pieces[::2])
        pieces[1::2] = (mark + code + mark for code in pieces[1::2])
        return "".join(pieces)

    @staticmethod
    def _with_hex_elements(text: str) -> str:
        return FORBIDDEN.sub(lambda char: _element(_hex(char)), xml_text(text))


_unescaper = lru_cache(maxsize=64)(Unescaper)


def plain_text(value: str, message: Message) -> str:
    if message.delimiters.escape not in value:
        return value
    return _unescaper(message.delimiters, message.codec, "lstgrp").text(value)


def with_controls_escaped(value: str, delimiters: Delimiters) -> str:
    return _unescaper(delimiters, None, "mirth").with_controls_escaped(value)


@lru_cache(maxsize=16)
def commands_in_text(escape: str) -> re.Pattern[str]:
    """Those for which HAPI has no element."""
    return re.compile(f"{re.escape(escape)}({_HEX}|{_SWITCHES}){re.escape(escape)}")


def _hex_escaped(text: str, mark: str, literal_mark: str) -> str:
    return FORBIDDEN.sub(lambda char: mark + _hex(char) + mark, text.replace(mark, literal_mark))


def _hex(char: re.Match[str]) -> str:
    return f"X{char[0].encode().hex().upper()}"


def _element(code: str) -> str:
    return f'<escape V="{code}"/>'
