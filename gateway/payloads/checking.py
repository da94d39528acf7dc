"""Check the documents that a message carries."""

from gateway.codec.findings import Finding
from gateway.codec.message import Message
from gateway.payloads.carriage import find_payloads
from gateway.payloads.document import Checks
from gateway.payloads.kinds import check_bytes


def check_payloads(checks: Checks, message: Message) -> list[Finding]:
    payloads, findings = find_payloads(message)
    for payload in payloads:
        findings += (finding.within(payload.place) for finding in check_bytes(payload.data, checks))
    return findings
