"""What the console shows of a message's content. It has no I/O, so a worker process can do it."""

from contextlib import suppress
from functools import partial

from lxml import etree

from gateway.codec.findings import Finding, Refusal
from gateway.codec.from_xml import xml_parser
from gateway.codec.pipe import charsets
from gateway.codec.pipe.delimiters import STANDARD
from gateway.codec.reading import Source
from gateway.codec.settings import Settings
from gateway.codec.validation import validate
from gateway.mllp.framing import Frame
from gateway.payloads.carriage import find_payloads
from gateway.payloads.checking import check_payloads
from gateway.payloads.document import Document
from gateway.payloads.hml.summary import summary
from gateway.payloads.kinds import check_bytes, kind_at
from gateway.server.admin import field_table
from gateway.server.admin.pages import html
from gateway.server.intake import Rules, take_in

_LONGEST_TEXT = 200_000
_MOST_ROWS = 1000
_SEVERITIES = ("error", "warning", "info")


def exhibit(
    original: bytes, translation: bytes, findings: list[Finding], settings: Settings
) -> str:
    kind = kind_at(original)
    messages = [] if kind else field_table.messages_in(original, settings)
    findings = sorted(findings, key=lambda each: _SEVERITIES.index(each.severity))[:_MOST_ROWS]
    segments = list(field_table.segments(messages, findings, settings))
    anchors = {each.anchor for each in segments}
    anchors |= {field.anchor for each in segments for field in each.fields}
    documents = [original] if kind == "hml" else []
    documents += (
        payload.data
        for message in messages
        for payload in find_payloads(message)[0]
        if payload.kind == "hml" and not payload.is_damaged
    )
    typings = [row for data in documents for row in _typings(data)]
    return html(
        "message_view",
        findings=[
            (each, a if (a := field_table.anchor(each)) in anchors else "") for each in findings
        ],
        typings=typings[:_MOST_ROWS],
        more_typings=len(typings[_MOST_ROWS:]),
        original=readable(original, settings),
        translation=readable(translation, settings, indent=True),
        segments=segments,
        more_segments=sum(len(message.lines) for message in messages) - len(segments),
    )


def trial(text: str, rules: Rules) -> str:
    """The exhibit of a pasted message, translated and validated."""
    # It has been decoded already, and the mark makes every reader ignore its label.
    data = text.encode("utf-8-sig")
    if kind_at(data):
        return exhibit(data, b"", check_bytes(data, rules.checks), rules.settings)
    entry = take_in(Frame(data), rules._replace(mode="reply", payloads="ignore")).entries[0]
    findings: list[Finding] = []
    try:
        for each in validate(
            Source.of(data), rules.settings, partial(check_payloads, rules.checks)
        ):
            findings += each.findings
    except Refusal as refusal:
        findings.append(refusal.finding)
    # Validation repeats most of the translator's findings, some as errors.
    known = {finding[1:] for finding in findings}
    findings += (finding for finding in entry.findings if finding[1:] not in known)
    return exhibit(data, entry.translation, findings, rules.settings)


def readable(data: bytes, settings: Settings, indent: bool = False) -> str:
    """Decoded as the gateway reads it, a segment to a line."""
    text = charsets.guess(data[: 4 * _LONGEST_TEXT])[0]
    if len(data) < 4 * _LONGEST_TEXT:
        with suppress(Refusal, LookupError):
            text = _decoded(data, settings, indent)
    text = text.replace("\r\n", "\n").replace("\r", "\n").removeprefix("\ufeff").rstrip("\n")
    if len(text) > _LONGEST_TEXT:
        return f"{text[:_LONGEST_TEXT]}\n… cut short here; it has {len(data):,} bytes"
    return text


def _decoded(data: bytes, settings: Settings, indent: bool) -> str:
    source = Source.of(data)
    if not source.is_xml:
        units = source.units(settings)
        return "\n".join(line for unit in units for line in unit.read(STANDARD).lines)
    data = source.whole(len(data) * 2)
    tree = xml_parser.parse(data, xml_parser.forced_encoding(data, source.is_unicode)).getroottree()
    # Findings count the lines of a document that has any.
    if not indent and data.count(b"\n") > 3:
        return data.decode("utf-8" if source.is_unicode else tree.docinfo.encoding, "replace")
    etree.indent(tree, " ")
    return etree.tostring(tree, encoding="unicode")


def _typings(data: bytes) -> list[dict[str, object]]:
    try:
        return list(summary(Document(data)))
    except Refusal:
        return []
