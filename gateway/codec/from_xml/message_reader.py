"""The segment elements of one message as a Message."""

import re

from gateway.codec.dialects import Dialect
from gateway.codec.findings import Finding, Refusal
from gateway.codec.from_xml.detection import Habits, dialects_of
from gateway.codec.from_xml.segment_reader import SegmentReader
from gateway.codec.from_xml.value_reader import exact_text, field_of, is_verbatim
from gateway.codec.from_xml.xml_parser import Element
from gateway.codec.limits import too_large
from gateway.codec.message import (
    BOUNDARY,
    HEADERS,
    SEGMENT_NAME,
    TRIMMED,
    UNPARSED,
    Message,
)
from gateway.codec.pipe.delimiters import STANDARD, Delimiters, can_delimit, declared_by
from gateway.codec.pipe.pasted import ANY_HEADER
from gateway.codec.pipe.pipe_text import Unwritable
from gateway.codec.settings import Settings

_BOUNDARY = re.compile(f"[\x0b\x1c\ufeff]*{BOUNDARY}")
_USUAL = (STANDARD.field, STANDARD.declared)


def read_message(
    segments: list[tuple[str, Element]], habits: Habits, inherited: Delimiters, settings: Settings
) -> Message:
    """`segments` have their names with them."""
    header, first = segments[0]
    findings: list[Finding] = []
    delimiters = _delimiters(first, header, findings) if header in HEADERS else inherited
    encoding, spoken, version = dialects_of(first, habits)
    dialect = settings.definitions.dialect(encoding, version)
    reader = SegmentReader(dialect, delimiters, settings.max_size)
    lines: list[str] = []
    room = settings.max_size
    for name, element in segments:
        try:
            line = (
                _unparsed(element, dialect, delimiters)
                if name == UNPARSED
                else reader.read(name, element)
            )
        except Unwritable as error:
            position, cause = error.args
            occurrence = 1 + sum(earlier == name for earlier, _ in segments[: len(lines)])
            raise Refusal(
                "unwritable", f"{name}[{occurrence}]-{position + 2 * (name in HEADERS)}", cause
            ) from None
        if not lines and name in HEADERS:
            line = f"{name}{delimiters.field}{delimiters.declared}{line[3:]}"
        lines.append(line)
        room -= len(line) + 1
        if room < 0:
            raise too_large(f"line {first.sourceline}", settings.max_size)
    message = Message(lines, delimiters, spoken)
    message.has_doctype = habits.has_doctype
    message.findings += dict.fromkeys(findings + reader.findings)
    if encoding == "v2xml":
        _report_commands_in_text(message)
    return message


def _report_commands_in_text(message: Message) -> None:
    """HL7's dialect means the characters. HAPI means the command, and may not have been known."""
    mark = message.delimiters.escape
    literal = f"{mark}E{mark}"
    for index, line in enumerate(message.lines):
        if (
            mark in line
            and literal in line
            and re.search(f"{re.escape(literal)}X(?:[0-9A-Fa-f]{{2}})+{re.escape(literal)}", line)
        ):
            cause = "text looks like a hex escape, and is read as plain text; write <escape V=...>"
            message.report("escape-in-text", message.place(index), cause, "info")


def _delimiters(header: Element, name: str, findings: list[Finding]) -> Delimiters:
    one, two = field_of(header, f"{name}.1"), field_of(header, f"{name}.2")
    field = "" if one is None else exact_text(one).strip()
    declared = "" if two is None else exact_text(two) + two.get(TRIMMED, "")
    if (field, declared) == _USUAL:
        return STANDARD
    if not can_delimit(field) or not field.isascii():
        cause = "is not a field separator; | is used"
        findings.append(Finding("warning", "bad-delimiters", f"{name}[1]-1", cause))
        field = STANDARD.field
    if two is not None and is_verbatim(two) and not set(declared) & {field, "\r", "\n"}:
        return declared_by(field, declared)
    delimiters = declared_by(field, declared.strip())
    if delimiters.sound:
        return delimiters
    cause = "cannot be the encoding characters; the standard ones, |^~\\&, are used"
    findings.append(Finding("warning", "bad-delimiters", f"{name}[1]-2", cause))
    return STANDARD


def _unparsed(element: Element, dialect: Dialect, delimiters: Delimiters) -> str:
    line = exact_text(element)
    name = line.lstrip("\x0b\x1c")[:4].removesuffix(delimiters.field)
    as_segment = SEGMENT_NAME.fullmatch(name) and name not in dialect.reserved | HEADERS
    if (
        as_segment
        or _BOUNDARY.match(line)
        or ANY_HEADER.search(line.encode())
        or "\r" in line
        or "\n" in line
    ):
        cause = f"{UNPARSED} holds a segment or a line break, and would break out of its place"
        raise Refusal("unsafe-verbatim", f"line {element.sourceline}", cause)
    return line
