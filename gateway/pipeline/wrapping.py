"""From typing results to a message for each sample, with the right patient or not at all."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from gateway.codec import MAX_SIZE, MEGABYTE, Finding, Settings, has_errors
from gateway.payloads import Checks
from gateway.payloads.hml.patients import Patient, Patients, patient_of
from gateway.payloads.hml.results import SampleResult
from gateway.payloads.hml.samples import by_sample
from gateway.payloads.hml.wrap import Filing, Style, wrap
from gateway.payloads.imgt.catalogue import open_catalogue
from gateway.payloads.imgt.reduction import Level, check_level
from gateway.pipeline.documents import RESULT_IN_DOUBT, Report, typing_results
from gateway.store.orders import Order, OrderBook


class CheckedSample(NamedTuple):
    result: SampleResult
    document: bytes
    """Its own, with nothing of the others."""
    place: str
    findings: list[Finding]
    """Those about it, or about its whole document."""


class Wrapped(NamedTuple):
    """Without a message or an error, the sample waits for its order."""

    message: bytes = b""
    findings: Sequence[Finding] = ()
    filing: Filing | None = None


class Wrapping(NamedTuple):
    """Samples get their patients from orders, a list or options, or else from their own ids."""

    style: Style
    force: bool
    given: Mapping[str, str]
    """Fields of `Patient`. They hold where the list is silent."""
    patients: Patients | None = None
    book: OrderBook | None = None
    orders: Mapping[str, Sequence[Order]] | None = None
    """What the book has for each sample, once someone has looked."""

    def filing(self, sample: SampleResult, is_shared: bool) -> Filing | None:
        """`is_shared`: another centre has a sample with this id too. Raises ValueError."""
        if self.book:
            return self._by_order(sample, is_shared)
        if self.patients is not None:
            patient = patient_of(self.patients, sample.centre, sample.id, is_shared)
        else:
            # The centre is then all that tells two people apart.
            patient = Patient(self.given.get("id", sample.id), sample.centre * is_shared)
        if not patient.id:
            raise ValueError("this sample has no id")
        lacking = {key: value for key, value in self.given.items() if not getattr(patient, key)}
        return Filing.of(patient._replace(**lacking).checked())

    def _by_order(self, sample: SampleResult, is_shared: bool) -> Filing | None:
        orders = (self.orders or {}).get(sample.id, ())
        if is_shared or any(each.centre not in (None, sample.centre) for each in orders):
            raise ValueError("two centres have a sample with this id, and an order names no centre")
        if len({each.patient for each in orders}) > 1:
            raise ValueError("orders for different patients have this sample's id")
        if not sample.id:
            raise ValueError("this sample has no id")
        return Filing(*orders[-1][1:6], self.given.get("status", "F")) if orders else None


def reducing(checks: Checks, level: Level | None) -> Checks:
    """Raises ValueError if their catalogue is of no use, or not for that level."""
    if level and not checks.alleles:
        raise ValueError("reduce needs a catalogue of alleles; name it with --alleles")
    if level and checks.alleles:
        check_level(level, open_catalogue(checks.alleles))
    return checks.ready()


def samples_in(
    data: bytes | Iterator[bytes], settings: Settings, wrapping: Wrapping, report: Report
) -> Iterator[CheckedSample]:
    """Raises Refusal."""
    fatal, checks = (
        () if wrapping.force else RESULT_IN_DOUBT,
        Checks(alleles=wrapping.style.alleles),
    )
    for document in typing_results(data, settings, report, fatal, checks):
        findings = document.findings_within("sample")
        for sample, own in by_sample(document):
            about = [each for key in (None, *sample.elements) for each in findings.get(key, ())]
            yield CheckedSample(sample, own, document.place(sample.elements[0]), about)


def wrapped(samples: Sequence[CheckedSample], wrapping: Wrapping) -> Iterator[Wrapped]:
    """For each in turn. One bad sample does not stop the others."""
    centres = Counter(own for _, own in {each.result[:2] for each in samples})
    for sample in samples:
        if has_errors(sample.findings):
            yield Wrapped()
        else:
            yield _wrapped(sample, wrapping, centres[sample.result.id] > 1)


def _wrapped(sample: CheckedSample, wrapping: Wrapping, is_shared: bool) -> Wrapped:
    try:
        filing = wrapping.filing(sample.result, is_shared)
    except ValueError as error:
        return Wrapped(findings=[Finding("error", "no-patient", sample.place, str(error))])
    if filing is None:
        return Wrapped()
    message = wrap(sample.result, sample.document, filing, wrapping.style)
    cause = f"the message is over {MAX_SIZE // MEGABYTE} MB, so its readers need a higher limit"
    too_large = [Finding("warning", "too-large", sample.place, cause)]
    return Wrapped(message, too_large * (len(message) > MAX_SIZE), filing)
