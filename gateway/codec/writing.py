"""One message as bytes, in any encoding."""

from copy import copy
from typing import NamedTuple

from gateway.codec.dialects import Dialect
from gateway.codec.findings import Finding, Refusal, has_errors, regraded
from gateway.codec.message import Encoding, Message
from gateway.codec.pipe import charsets
from gateway.codec.settings import Settings
from gateway.codec.to_xml.indent import indented
from gateway.codec.to_xml.message_writer import declaration, namespace, write_xml
from gateway.codec.validation.second_opinions import with_other_structures


class Result(NamedTuple):
    data: bytes
    findings: list[Finding]


def write(message: Message, to: Encoding, settings: Settings, standalone: bool = True) -> Result:
    """One message in the encoding `to`. With an error among the findings there is no data."""
    if to == "pipe":
        if message.codec in charsets.WIDE and not standalone:
            cause = f"{message.codec} cannot share a file with other messages; use --split"
            raise Refusal("unwritable", "MSH[1]-18", cause)
        data = charsets.encode(message)
    else:
        data = _as_xml(message, to, settings, standalone)
    findings = _strict_findings(message, to, settings) if settings.strict else message.findings
    return Result(b"" if findings and has_errors(findings) else data, findings)


def _as_xml(message: Message, to: Encoding, settings: Settings, standalone: bool) -> bytes:
    dialect = settings.definitions.dialect(to, message.version)
    pieces = write_xml(message, dialect, standalone, settings.doctype)
    if settings.pretty:
        pieces[1:] = [indented(b"".join(pieces[1:]).decode(), int(not standalone)).encode()]
    data = b"".join(pieces)
    if to in ("hapi", "mirth") and not data.isascii():
        # The engines decode a frame by a setting of their own, before any XML parser sees it.
        return data.decode().encode("ascii", "xmlcharrefreplace")
    return data


def _strict_findings(message: Message, to: Encoding, settings: Settings) -> list[Finding]:
    """Every warning is an error. Encodings without tables of their own borrow some."""
    definitions, findings = settings.definitions, message.findings
    own = definitions.governing(message.version)
    is_held_to_lstgrp = to == "lstgrp" or (to == "pipe" and message.encoding == "lstgrp")
    if to in ("pipe", "mirth"):
        spoken = definitions.lstgrp if is_held_to_lstgrp else own
        if message.encoding in ("v2xml", "hapi"):
            spoken = definitions.v2xml(message.version)
        findings = [*dict.fromkeys(findings + _departures(message, spoken))]
    if not is_held_to_lstgrp:
        findings = with_other_structures(findings, message, own)
    findings = regraded(findings, "warning", "error")
    if is_held_to_lstgrp and not own.has_dtd and has_errors(findings):
        fair = {each[1:3] for each in _departures(message, own)}
        if any(
            each.severity == "warning" and each[1:3] not in fair
            for each in _departures(message, definitions.lstgrp)
        ):
            cause = f"lstgrp holds {own.database.version} to 2.3.1; use the dialect v2xml or hapi"
            others = [each for each in findings if each.code != "other-version"]
            return [Finding("error", "other-version", "MSH[1]-12", cause), *others]
    return findings


def _departures(message: Message, dialect: Dialect) -> list[Finding]:
    trial = copy(message)
    trial.findings = []
    write_xml(trial, dialect, standalone=False)
    return trial.findings


def batch_tags(to: Encoding) -> tuple[bytes, bytes]:
    """What goes before and after messages that share a document."""
    if to == "pipe":
        return b"", b""
    return f"{declaration(to)}<BATCH{namespace(to)}>\n".encode(), b"</BATCH>\n"
