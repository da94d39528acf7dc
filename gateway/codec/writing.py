"""Translate units one by one, and put them together as one document."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from gateway.codec.findings import Finding, Refusal, has_errors, regraded
from gateway.codec.message import Encoding, Message, Unit
from gateway.codec.pipe import charsets
from gateway.codec.pipe.delimiters import STANDARD
from gateway.codec.pipe.envelope import Envelope
from gateway.codec.reading import Source
from gateway.codec.settings import Settings
from gateway.codec.to_xml.indent import indented
from gateway.codec.to_xml.message_writer import DECLARATION, NAMESPACE, write_xml


class Result(NamedTuple):
    data: bytes
    findings: list[Finding]


def target(source: Source, to: Encoding | None) -> Encoding:
    return to or ("pipe" if source.is_xml else "lstgrp")


def write(message: Message, to: Encoding, settings: Settings, standalone: bool = True) -> Result:
    """One message in the encoding `to`. With an error among the findings there is no data."""
    if to == "pipe":
        if message.codec in charsets.WIDE and not standalone:
            cause = f"{message.codec} cannot share a file with other messages; use --split"
            raise Refusal("unwritable", "MSH[1]-18", cause)
        data = charsets.encode(message)
        if settings.strict:
            write_xml(
                message, settings.definitions.dialect(message.encoding, message.version), False
            )
    else:
        dialect = settings.definitions.dialect(to, message.version)
        pieces = write_xml(message, dialect, standalone)
        if settings.pretty:
            pieces[1:] = [indented(b"".join(pieces[1:]).decode(), int(not standalone)).encode()]
        data = b"".join(pieces)
    findings = (
        regraded(message.findings, "warning", "error") if settings.strict else message.findings
    )
    return Result(b"" if findings and has_errors(findings) else data, findings)


class Outcome(NamedTuple):
    name: str
    """Of the unit's first segment."""
    number: int
    """How many messages the input has had so far."""
    alone: bool
    data: bytes
    findings: list[Finding]


Handler = Callable[[Message, bool], Result]
"""Takes a message, and whether it is all that the input holds."""


def outcomes(
    units: Iterable[Unit], handle: Handler, may_be_alone: bool = True
) -> Iterator[Outcome]:
    """Read and handle each unit. One may fail alone; Refusal means that the input broke off."""
    units = iter(units)
    first = list(islice(units, 2))
    if len(first) == 1 and first[0].name in ("MSH", ""):
        yield Outcome(
            first[0].name, 1, may_be_alone, *handled(first[0], handle, may_be_alone, None)
        )
        return
    envelope = Envelope()
    for unit in chain(first, units):
        envelope.enter(unit.name)
        yield placed(
            unit.name, unit.line, handled(unit, handle, False, envelope), envelope.messages
        )


def handled(unit: Unit, handle: Handler, alone: bool, envelope: Envelope | None) -> Result:
    try:
        return handle(envelope.read(unit) if envelope else unit.read(STANDARD), alone)
    except Refusal as refusal:
        return Result(b"", [refusal.finding])


def placed(name: str, line: int, result: Result, number: int) -> Outcome:
    """The outcome for one unit of several, whose findings say which."""
    findings = [
        finding.within(f"message {number} at line {line}" if name == "MSH" else f"line {line}")
        if name == "MSH" or not finding.location.startswith("line")
        else finding
        for finding in result.findings
    ]
    return Outcome(name, number, False, result.data, findings)


def into_document(to: Encoding, settings: Settings, message: Message, alone: bool) -> Result:
    """With `to` and `settings` bound, the handler whose outcomes `Document` puts together."""
    return write(message, to, settings, standalone=alone)


def into_own_file(to: Encoding, settings: Settings, message: Message, alone: bool) -> Result:
    """Likewise, the handler for `--split`. Envelope segments get no file."""
    name = message.header[0]
    if name == "MSH":
        return write(message, to, settings)
    if len(message.lines) > 1:
        cause = "follows an envelope segment, not an MSH, so it belongs to no message"
        raise Refusal("unexpected-segment", message.place(1), cause)
    message.report("envelope-left-out", f"{name}[1]", "is part of no single message", "info")
    return Result(b"", write(message, to, settings).findings)


class Document:
    """Puts a BATCH element round outcomes that need one."""

    def __init__(self, to: Encoding) -> None:
        self._to = to
        self._is_batch = False

    def add(self, outcome: Outcome) -> bytes:
        if self._is_batch or outcome.alone or self._to == "pipe" or not outcome.data:
            return outcome.data
        self._is_batch = True
        return f"{DECLARATION}<BATCH{NAMESPACE * (self._to == 'v2xml')}>\n".encode() + outcome.data

    def end(self) -> bytes:
        return b"</BATCH>\n" if self._is_batch else b""
