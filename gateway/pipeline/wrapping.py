"""From typing results to a message for each sample, with the right patient or not at all."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from gateway.codec import MAX_SIZE, MEGABYTE, Finding, Settings
from gateway.payloads import Checks
from gateway.payloads.hml.patients import Patient, Patients, patient_of
from gateway.payloads.hml.results import SampleResult
from gateway.payloads.hml.samples import by_sample
from gateway.payloads.hml.wrap import Filing, Style, wrap
from gateway.payloads.imgt.catalogue import open_catalogue
from gateway.payloads.imgt.reduction import Level, check_level
from gateway.pipeline.documents import RESULT_IN_DOUBT, Report, typing_results


class CheckedSample(NamedTuple):
    result: SampleResult
    document: bytes
    """Its own, with nothing of the others."""
    place: str
    has_errors: bool


class Assignment(NamedTuple):
    """How samples get their patients: from a list, by options, or else from their own ids."""

    patients: Patients | None
    given: dict[str, str]
    """Fields of `Patient`. They hold where the list is silent."""

    def filing(self, sample: SampleResult, is_shared: bool) -> Filing:
        """Raises ValueError."""
        if self.patients is not None:
            patient = patient_of(self.patients, sample.centre, sample.id, is_shared)
        else:
            # The centre is then all that tells two people apart.
            patient = Patient(self.given.get("id", sample.id), sample.centre * is_shared)
        if not patient.id:
            raise ValueError("this sample has no id")
        lacking = {key: value for key, value in self.given.items() if not getattr(patient, key)}
        return Filing.of(patient._replace(**lacking).checked())


def reducing(checks: Checks, level: Level | None) -> Checks:
    """Raises ValueError if their catalogue is of no use, or not for that level."""
    if level and not checks.alleles:
        raise ValueError("reduce needs a catalogue; name it with --alleles")
    if level and checks.alleles:
        check_level(level, open_catalogue(checks.alleles))
    return checks.ready()


def samples_in(
    data: bytes | Iterator[bytes], settings: Settings, checks: Checks, force: bool, report: Report
) -> Iterator[CheckedSample]:
    """One bad sample does not stop the others. Raises Refusal."""
    for document in typing_results(
        data, settings, report, () if force else RESULT_IN_DOUBT, checks
    ):
        faulty = document.in_error("sample")
        for sample, own in by_sample(document):
            is_faulty = None in faulty or any(each in faulty for each in sample.elements)
            yield CheckedSample(sample, own, document.place(sample.elements[0]), is_faulty)


def wrapped(
    samples: Sequence[CheckedSample],
    filing_for: Callable[[SampleResult, bool], Filing],
    style: Style,
) -> Iterator[tuple[bytes, list[Finding]]]:
    """For each in turn, its message or nothing, and what there is to say."""
    centres = Counter(own for _, own in {each.result[:2] for each in samples})
    for sample in samples:
        if sample.has_errors:
            yield b"", []
            continue
        try:
            filing = filing_for(sample.result, centres[sample.result.id] > 1)
        except ValueError as error:
            yield b"", [Finding("error", "no-patient", sample.place, str(error))]
            continue
        message = wrap(sample.result, sample.document, filing, style)
        cause = f"the message is over {MAX_SIZE // MEGABYTE} MB, so its readers need a higher limit"
        too_large = [Finding("warning", "too-large", sample.place, cause)]
        yield message, too_large if len(message) > MAX_SIZE else []
