"""The HML and MAML documents of an input, be it a bare one or messages that carry some."""

from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

from gateway.codec import Finding, Refusal, Settings, has_errors, regraded
from gateway.payloads import Checks, kind_at
from gateway.payloads.carriage import find_payloads
from gateway.payloads.checking import check_document
from gateway.payloads.document import Document
from gateway.pipeline.plan import Plan
from gateway.pipeline.results import MessageResult
from gateway.pipeline.running import run

RESULT_IN_DOUBT = ("not-valid", "hml-namespace", "glstring-syntax")
"""The errors after which a typing result cannot be relied on."""

Report = Callable[[list[Finding]], object]


class FoundDocument(NamedTuple):
    kind: str
    data: bytes
    place: str = ""

    def within_input(self, findings: list[Finding]) -> list[Finding]:
        return [finding.within(self.place) for finding in findings] if self.place else findings


def documents_of(result: MessageResult) -> tuple[list[FoundDocument], list[Finding]]:
    """Those that arrived whole, and what is wrong with how any are carried."""
    if result.bare_document:
        return [FoundDocument(kind_at(result.bare_document) or "", result.bare_document)], []
    payloads, findings = find_payloads(result.message) if result.message else ([], [])
    position = "" if result.is_alone else f"message {result.number}, "
    whole = (payload for payload in payloads if not payload.is_damaged)
    return [FoundDocument(each.kind, each.data, position + each.place) for each in whole], findings


def documents_in(
    data: bytes | str | Iterator[bytes], settings: Settings, report: Report, *kinds: str
) -> Iterator[FoundDocument]:
    """Raises Refusal if the input breaks off, or holds none and no error says why."""
    is_accounted_for = False
    for result in run(data, Plan(settings, "none")):
        documents, carriage = documents_of(result)
        findings = result._replace(own_findings=result.own_findings + carriage).findings
        report(findings)
        wanted = [document for document in documents if document.kind in kinds]
        is_accounted_for = is_accounted_for or bool(wanted) or has_errors(findings)
        yield from wanted
    if not is_accounted_for:
        cause = f"holds no {' or '.join(map(str.upper, kinds))} document"
        raise Refusal("no-payload", "input", cause)


def typing_results(
    data: bytes | str | Iterator[bytes],
    settings: Settings,
    report: Report,
    fatal: Container[str] = RESULT_IN_DOUBT,
) -> Iterator[Document]:
    """Each HML document of a supported version. Its findings are reported when the caller is done.

    Only errors with a `fatal` code stay errors; validation is there for the others.
    """
    for found in documents_in(data, settings, report, "hml"):
        try:
            document = Document(found.data)
            check_document(document, Checks())
        except Refusal as refusal:
            report(found.within_input([refusal.finding]))
            continue
        document.findings[:] = regraded(document.findings, "error", "warning", but=fatal)
        yield document
        report(found.within_input(document.findings))
