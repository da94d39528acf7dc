"""For commands that take a bare document as well as messages that carry some."""

from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from gateway.cli import SetupError
from gateway.cli.common.inputs import Input
from gateway.cli.common.report import Report
from gateway.codec.findings import Finding, Refusal
from gateway.codec.message import Message
from gateway.codec.reading import Source, read_all
from gateway.codec.settings import Settings
from gateway.codec.writing import Result, outcomes
from gateway.payloads.carriage import Payload, find_payloads
from gateway.payloads.imgt.catalogue import Catalogue, open_catalogue
from gateway.payloads.imgt.files import IpdError
from gateway.payloads.kinds import kind_at


class Found(NamedTuple):
    kind: str
    data: bytes
    place: str = ""

    def placed(self, findings: list[Finding]) -> list[Finding]:
        return [finding.within(self.place) for finding in findings] if self.place else findings


def content_of(chunks: Iterator[bytes], limit: int) -> bytes | Source:
    """A bare document's bytes, or else a source of messages."""
    head = next(chunks, b"")
    chunks = chain([head], chunks)
    return read_all(chunks, limit) if kind_at(head) else Source(chunks)


def documents_in(each: Input, settings: Settings, report: Report, *kinds: str) -> Iterator[Found]:
    """Those that arrived whole. Raises Refusal if the input holds none."""
    content = content_of(each.chunks(), settings.max_size)
    errors = report.counts["error"]
    if isinstance(content, bytes):
        found = iter([Found(kind_at(content) or "", content)])
    else:
        found = _carried(content, settings, lambda findings: report.add(each.label, findings))
    is_empty = True
    for document in (document for document in found if document.kind in kinds):
        is_empty = False
        yield document
    if is_empty and report.counts["error"] == errors:
        raise Refusal(
            "no-payload", "input", f"holds no {' or '.join(map(str.upper, kinds))} document"
        )


def _carried(
    source: Source, settings: Settings, report: Callable[[list[Finding]], None]
) -> Iterator[Found]:
    payloads: list[Payload] = []

    def collect(message: Message, alone: bool) -> Result:
        payloads[:], findings = find_payloads(message)
        return Result(b"", findings)

    for outcome in outcomes(source.units(settings), collect):
        report(outcome.findings)
        position = "" if outcome.alone else f"message {outcome.number}, "
        for payload in payloads:
            if not payload.is_damaged:
                yield Found(payload.kind, payload.data, position + payload.place)
        payloads.clear()


def catalogue_at(path: Path) -> Catalogue:
    try:
        return open_catalogue(path)
    except IpdError as error:
        raise SetupError(str(error)) from None
