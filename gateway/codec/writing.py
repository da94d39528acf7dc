"""One message as bytes, in any encoding."""

from typing import NamedTuple

from gateway.codec.findings import Finding, Refusal, has_errors, regraded
from gateway.codec.message import Encoding, Message
from gateway.codec.pipe import charsets
from gateway.codec.settings import Settings
from gateway.codec.to_xml.indent import indented
from gateway.codec.to_xml.message_writer import DECLARATION, NAMESPACE, write_xml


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


def batch_tags(to: Encoding) -> tuple[bytes, bytes]:
    """What goes before and after messages that share a document."""
    if to == "pipe":
        return b"", b""
    return f"{DECLARATION}<BATCH{NAMESPACE * (to == 'v2xml')}>\n".encode(), b"</BATCH>\n"
