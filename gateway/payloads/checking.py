"""Check a document by the rules of its kind, or all that a message carries."""

import importlib
from collections.abc import Callable

from gateway.codec import Finding, Message, Refusal, local_name
from gateway.payloads.carriage import find_payloads
from gateway.payloads.document import Document
from gateway.payloads.hml.observations import check_observations
from gateway.payloads.kinds import KINDS, Checks


def check_payloads(message: Message, checks: Checks) -> list[Finding]:
    payloads, findings = find_payloads(message)
    typings: list[tuple[int, Document]] = []
    for payload in payloads:
        try:
            document = Document(payload.data)
            own = check_document(document, checks)
            typings += [(payload.line, document)] * (payload.kind == "hml")
        except Refusal as refusal:
            own = [refusal.finding]
        findings += (finding.within(payload.place) for finding in own)
    return findings + check_observations(message, typings, checks)


def check_bytes(data: bytes, checks: Checks) -> list[Finding]:
    try:
        return check_document(Document(data), checks)
    except Refusal as refusal:
        return [refusal.finding]


def check_document(document: Document, checks: Checks) -> list[Finding]:
    check: Callable[[Document, Checks], None]
    check = importlib.import_module(KINDS[local_name(document.root)]).check
    check(document, checks)
    return document.findings
