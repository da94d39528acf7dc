"""The HML and MAML documents of an input, be it a bare one or messages that carry some."""

from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

from gateway.codec import Finding, Message, Refusal, Settings, has_errors, regraded
from gateway.payloads import Checks, kind_at
from gateway.payloads.carriage import find_payloads
from gateway.payloads.checking import check_document
from gateway.payloads.document import Document
from gateway.payloads.hml.observations import check_observations, observations, sample_of
from gateway.payloads.hml.summary import TypingRow, row, summary
from gateway.payloads.imgt.reduction import Level
from gateway.pipeline.plan import Plan
from gateway.pipeline.results import MessageResult
from gateway.pipeline.running import run

UNREADABLE = ("not-valid", "hml-namespace", "glstring-syntax")
RESULT_IN_DOUBT = (
    *UNREADABLE,
    *("allele-form", "allele-locus", "allele-unknown", "allele-deleted", "allele-group"),
    *("result-conflict", "result-contradicted"),
)
"""The errors after which a typing result cannot be relied on."""

Report = Callable[[list[Finding]], object]


class FoundDocument(NamedTuple):
    kind: str
    data: bytes
    place: str = ""
    line: int = 0

    def within_input(self, findings: list[Finding]) -> list[Finding]:
        return [finding.within(self.place) for finding in findings] if self.place else findings


def documents_of(result: MessageResult) -> tuple[list[FoundDocument], list[Finding]]:
    """Those that arrived whole, and what is wrong with how any are carried."""
    if result.bare_document:
        return [FoundDocument(kind_at(result.bare_document) or "", result.bare_document)], []
    payloads, findings = find_payloads(result.message) if result.message else ([], [])
    position = "" if result.is_alone else f"message {result.number}, "
    whole = (payload for payload in payloads if not payload.is_damaged)
    found = [FoundDocument(own.kind, own.data, position + own.place, own.line) for own in whole]
    return found, findings


def documents_in(
    data: bytes | str | Iterator[bytes], settings: Settings, report: Report, *kinds: str
) -> Iterator[FoundDocument]:
    """Raises Refusal if the input breaks off, or holds none and no error says why."""
    for _, documents in _by_message(data, settings, report, kinds, with_loci=False):
        yield from documents


def _by_message(
    data: bytes | str | Iterator[bytes],
    settings: Settings,
    report: Report,
    kinds: tuple[str, ...],
    with_loci: bool,
) -> Iterator[tuple[MessageResult, list[FoundDocument]]]:
    is_accounted_for = False
    for result in run(data, Plan(settings, "none")):
        documents, carriage = documents_of(result)
        findings = result._replace(own_findings=result.own_findings + carriage).findings
        report(findings)
        wanted = [document for document in documents if document.kind in kinds]
        has_loci = with_loci and result.message and observations(result.message)
        is_accounted_for = is_accounted_for or bool(wanted or has_loci) or has_errors(findings)
        yield result, wanted
    if not is_accounted_for:
        cause = f"holds no {' or '.join(map(str.upper, kinds))} document"
        raise Refusal("no-payload", "input", cause)


def typing_results(
    data: bytes | str | Iterator[bytes],
    settings: Settings,
    report: Report,
    fatal: Container[str],
    checks: Checks,
) -> Iterator[Document]:
    """Each HML document of a supported version. Its findings are reported when the caller is done.

    Only errors with a `fatal` code stay errors; validation is there for the others.
    """
    for found in documents_in(data, settings, report, "hml"):
        yield from _checked(found, report, fatal, checks)


def typing_rows(
    data: bytes | str | Iterator[bytes],
    settings: Settings,
    report: Report,
    checks: Checks,
    level: Level | None = None,
) -> Iterator[TypingRow]:
    """From the documents; for a message without any, from its OBX."""
    for result, found in _by_message(data, settings, report, ("hml",), with_loci=True):
        documents = [
            (each.line, document)
            for each in found
            for document in _checked(each, report, RESULT_IN_DOUBT, checks)
        ]
        for _, document in documents:
            yield from summary(document, level, checks.alleles)
        if message := result.message:
            findings = check_observations(message, documents, checks)
            report(result._replace(own_findings=findings).findings)
            yield from () if found else rows_of_observations(message, level, checks)


def rows_of_observations(message: Message, level: Level | None, checks: Checks) -> list[TypingRow]:
    """Linked loci each have an OBX, and share a row."""
    own = (each for each in observations(message) if not each.is_short_form)
    once = {(each.order, each.call): each for each in own}.values()
    return [row(*sample_of(message, each), each.call, level, checks.alleles) for each in once]


def _checked(
    found: FoundDocument, report: Report, fatal: Container[str], checks: Checks
) -> Iterator[Document]:
    try:
        document = Document(found.data)
        check_document(document, checks)
    except Refusal as refusal:
        report(found.within_input([refusal.finding]))
        return
    document.findings[:] = regraded(document.findings, "error", "warning", but=fatal)
    yield document
    report(found.within_input(document.findings))
