"""What the console shows of a message's content. It has no I/O, so a worker process can do it."""

from contextlib import suppress
from itertools import islice

from lxml import etree

from gateway import pipeline
from gateway.codec import Finding, Input, Refusal, Settings, as_bytes, charsets, xml_parser
from gateway.payloads import Checks
from gateway.payloads.document import Document
from gateway.payloads.hml.summary import TypingRow, summary
from gateway.pipeline import MessageResult, Plan
from gateway.pipeline.documents import documents_of, rows_of_observations
from gateway.server.admin.pages import html
from gateway.server.admin.views import field_table

_LONGEST_TEXT = 200_000
_MOST_ROWS = 1000
_SEVERITIES = ("error", "warning", "info")


def view_stored(
    original: bytes, translation: bytes, findings: list[Finding], settings: Settings
) -> str:
    return _view(original, translation, findings, _read(original, settings), settings)


def view_pasted(text: str, plan: Plan) -> str:
    """Translated as the route would, and validated."""
    original = as_bytes(text)
    plan = plan._replace(validates=True, payloads="ignore")
    if plan.output != "hml" and not plan.stylesheet:
        plan = plan._replace(output="document")
    results: list[MessageResult] = []
    try:
        results.extend(pipeline.as_one_document(pipeline.run(original, plan)))
    except Refusal as refusal:
        results = [each._replace(data=b"") for each in results]
        results.append(MessageResult([refusal.finding]))
    # A route refuses a batch whole.
    is_whole = all(each.data or each.documents or each.is_filtered for each in results if each.name)
    translation = b"".join(each.data + b"".join(each.documents) for each in results if is_whole)
    findings = [finding for each in results for finding in each.findings]
    return _view(original, translation, findings, results, plan.settings)


def readable(data: bytes, settings: Settings, indent: bool = False) -> str:
    """Decoded as the gateway reads it, a segment to a line."""
    is_pipe = len(data) < 4 * _LONGEST_TEXT and not is_xml(data)
    return _text(data, _read(data, settings) if is_pipe else [], indent)


def editable(data: bytes, settings: Settings) -> str | None:
    """Text that a form can bring back with nothing changed, if there is such."""
    results = [] if is_xml(data) else _read(data[: _LONGEST_TEXT + 1], settings)
    if results and all(each.message for each in results):
        text = "\n".join(line for each in results if each.message for line in each.message.lines)
    else:
        text = data.decode("utf-8-sig", "replace").replace("\r\n", "\n").replace("\r", "\n")
    is_safe = (
        len(data) <= _LONGEST_TEXT and len(results) < _MOST_ROWS and not {*"\0\ufffd"} & {*text}
    )
    return text.rstrip("\n") if is_safe else None


def is_xml(data: bytes) -> bool:
    with suppress(Refusal):
        return Input.of(data[:4096]).is_xml
    return False


def _read(data: bytes, settings: Settings) -> list[MessageResult]:
    """As far as it can be read, and as many as a page could show."""
    results: list[MessageResult] = []
    with suppress(Refusal):
        results.extend(islice(pipeline.run(data, Plan(settings, "none")), _MOST_ROWS))
    return results


def _view(
    original: bytes,
    translation: bytes,
    findings: list[Finding],
    results: list[MessageResult],
    settings: Settings,
) -> str:
    messages = {
        each.number: each.message for each in results if each.message and each.name == "MSH"
    }
    findings = sorted(findings, key=lambda each: _SEVERITIES.index(each.severity))[:_MOST_ROWS]
    segments = list(field_table.segments(messages, findings, settings))
    anchors = {each.anchor for each in segments}
    anchors |= {field.anchor for each in segments for field in each.fields}
    links = [anchor if anchor in anchors else "" for anchor in map(field_table.anchor, findings)]
    typings = [row for result in results for row in _typings(result)]
    return html(
        "message_view",
        findings=[*zip(findings, links, strict=True)],
        typings=typings[:_MOST_ROWS],
        more_typings=len(typings[_MOST_ROWS:]),
        original=_text(original, results, indent=False),
        translation=readable(translation, settings, indent=True),
        segments=segments,
        more_segments=sum(len(message.lines) for message in messages.values()) - len(segments),
    )


def _typings(result: MessageResult) -> list[TypingRow]:
    rows: list[TypingRow] = []
    for document in documents_of(result)[0]:
        with suppress(Refusal):
            rows += summary(Document(document.data)) if document.kind == "hml" else ()
    return rows or (rows_of_observations(result.message, None, Checks()) if result.message else [])


def _text(data: bytes, results: list[MessageResult], indent: bool) -> str:
    """`results` are those of reading `data`, if that is pipe text."""
    text = charsets.guess(data[: 4 * _LONGEST_TEXT])[0]
    messages = [each.message for each in results if each.message]
    if is_xml(data) and len(data) < 4 * _LONGEST_TEXT:
        with suppress(Refusal, LookupError):
            text = _xml_text(data, indent)
    elif not is_xml(data) and 0 < len(messages) == len(results) < _MOST_ROWS:
        text = "\n".join(line for message in messages for line in message.lines)
    text = text.replace("\r\n", "\n").replace("\r", "\n").removeprefix("\ufeff").rstrip("\n")
    if len(text) > _LONGEST_TEXT:
        return f"{text[:_LONGEST_TEXT]}\n… cut short here; it has {len(data):,} bytes"
    return text


def _xml_text(data: bytes, indent: bool) -> str:
    content = Input.of(data)
    data = content.whole(len(data) * 2)
    tree = xml_parser.parse_document(data, content.is_unicode).getroottree()
    # Findings count the lines of a document that has any.
    if not indent and data.count(b"\n") > 3:
        return data.decode("utf-8" if content.is_unicode else tree.docinfo.encoding, "replace")
    etree.indent(tree, " ")
    return etree.tostring(tree, encoding="unicode")
