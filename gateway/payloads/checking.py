"""Check a document by the rules of its kind, or all that a message carries."""

import importlib
from collections.abc import Callable

from gateway.codec import Finding, Message, Refusal, local_name
from gateway.payloads.carriage import find_payloads
from gateway.payloads.document import Document
from gateway.payloads.kinds import KINDS, Checks


def check_payloads(message: Message, checks: Checks) -> list[Finding]:
    payloads, findings = find_payloads(message)
    for payload in payloads:
        findings += (finding.within(payload.place) for finding in check_bytes(payload.data, checks))
    return findings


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
