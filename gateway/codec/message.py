"""One message as decoded lines of pipe text: what every reader gives and every writer takes."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, lru_cache, partial
from itertools import count
from typing import Literal, Protocol, get_args

from gateway.codec.findings import Finding, Severity
from gateway.codec.pipe.delimiters import STANDARD, Delimiters

Encoding = Literal["pipe", "lstgrp", "v2xml", "hapi", "mirth"]
ENCODINGS: tuple[Encoding, ...] = get_args(Encoding)
SUFFIXES = {each: ".hl7" if each == "pipe" else ".xml" for each in ENCODINGS}

HEADERS = frozenset(("MSH", "FHS", "BHS"))
TRAILERS = frozenset(("BTS", "FTS"))
BOUNDARIES = HEADERS | TRAILERS
SEGMENT_NAME = re.compile("[A-Z][A-Z0-9]{2}")
# A report's wrapped line may begin with "MSH" too, so other separators must show more.
BOUNDARY = r"(?:(?:MSH|FHS|BHS)(?:\||([!-/:-@\[-`{-~])[^\w\s]{0,5}\1)|[BF]TS(?![^\r!-/:-@\[-`{-~]))"
DOCTYPE = rb"<!DOCTYPE[^\[>]*+(?:\[(?:[^\]]*+\])+?\s*)?>"
UNPARSED = "UNPARSED"
"""The element for a line that is not a segment."""
MIRTH_ROOT = "HL7Message"
TRIMMED = "Trimmed"
"""The attribute for the end of a value that Mirth would cut off."""


class Message:
    """A message, or an envelope segment of a batch with any lines that follow it."""

    def __init__(
        self, lines: list[str], delimiters: Delimiters, encoding: Encoding, first_line: int = 1
    ) -> None:
        self._with_blanks = lines
        self.lines = list(filter(str.strip, lines))
        self.delimiters = delimiters
        self.encoding = encoding
        """The one that its sender speaks."""
        self.has_doctype = False
        self.first_line = first_line
        self.codec: str | None = None
        """Python's name for its character set, if MSH-18 or the user names one."""
        self.arrived_in = "utf-8"
        """The codec that an answer to its sender should use."""
        self.findings: list[Finding] = []
        self.header = header = self.fields(0)
        has_version = len(header) > 12 and header[0] == "MSH"
        self.version = header[12].partition(delimiters.component)[0].strip() if has_version else ""

    def fields(self, index: int) -> list[str]:
        """A line's fields, each at the index of its position."""
        fields = self.lines[index].split(self.delimiters.field)
        if fields[0] in HEADERS:
            fields.insert(1, self.delimiters.field)
        return fields

    def header_only(self) -> "Message":
        header = Message(self.lines[:1], self.delimiters, self.encoding)
        header.codec, header.arrived_in = self.codec, self.arrived_in
        header.has_doctype = self.has_doctype
        return header

    def with_lines(self, changed: dict[int, str]) -> "Message":
        lines = [changed.get(index, line) for index, line in enumerate(self.lines)]
        other = Message(lines, self.delimiters, self.encoding, self.first_line)
        other.codec, other.arrived_in = self.codec, self.arrived_in
        other.has_doctype, other.findings = self.has_doctype, self.findings
        return other

    def indexes(self, name: str) -> list[int]:
        """Of the lines that are segments with this name."""
        starts = (name, name + self.delimiters.field)
        return [index for index, line in enumerate(self.lines) if line[:4] in starts]

    def header_field(self, position: int) -> str:
        return self.header[position] if position < len(self.header) else ""

    @property
    def message_type(self) -> tuple[str, str, str]:
        """MSH-9: the type, the event and the structure."""
        parts = [*self.header_field(9).split(self.delimiters.component, 3), "", ""]
        return parts[0].strip(), parts[1].strip(), parts[2].strip()

    def segment_name(self, index: int) -> str | None:
        return _segment_name(self.lines[index][:4], self.delimiters.field, index == 0)

    def place(self, index: int) -> str:
        """PID[2] for the second PID; the line's number for what is not a segment."""
        if name := self.segment_name(index):
            return f"{name}[{self._occurrences[index]}]"
        return f"line {self._line_numbers[index]}"

    def field_place(self, index: int, position: int, repeat: int = 1) -> str:
        """PID[1]-3, and PID[1]-3[2] for its second repeat."""
        place = self.place(index)
        return f"{place}-{position}[{repeat}]" if repeat > 1 else f"{place}-{position}"

    @cached_property
    def _occurrences(self) -> list[int]:
        counters: dict[str, Iterator[int]] = defaultdict(partial(count, 1))
        separator = self.delimiters.field
        return [next(counters[line[:4].removesuffix(separator)]) for line in self.lines]

    @cached_property
    def _line_numbers(self) -> list[int]:
        numbered = enumerate(self._with_blanks, self.first_line)
        return [number for number, line in numbered if line.strip()]

    def place_of(self, char: str) -> str:
        """The first field that holds this character."""
        index = next(index for index, line in enumerate(self.lines) if char in line)
        name = self.segment_name(index)
        position = self.lines[index].partition(char)[0].count(self.delimiters.field)
        return self.field_place(index, position + (name in HEADERS)) if name else self.place(index)

    def report(self, code: str, location: str, text: str, severity: Severity = "warning") -> None:
        self.findings.append(Finding(severity, code, location, text))


@lru_cache(maxsize=1024)
def _segment_name(start: str, separator: str, is_first: bool) -> str | None:
    name = start.removesuffix(separator)
    is_segment = SEGMENT_NAME.fullmatch(name) and (is_first or name not in BOUNDARIES)
    return name if is_segment else None


class RawMessage(Protocol):
    """A message or envelope segment that has been found in the input, and not yet read."""

    @property
    def name(self) -> str:
        """Of its first segment, or empty if it starts with no header or trailer."""

    @property
    def line(self) -> int: ...

    def read(self, inherited: Delimiters = STANDARD) -> Message:
        """A trailer declares no delimiters, and takes the `inherited` ones."""
