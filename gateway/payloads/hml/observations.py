"""The OBX that give a result for one locus, which are what a clinician reads."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lxml import etree

from gateway.codec import Finding, Message, plain_text
from gateway.payloads.document import Document
from gateway.payloads.hml import codes
from gateway.payloads.hml.agreement import agree
from gateway.payloads.hml.checks.alleles import faults_of, verdicts_on
from gateway.payloads.hml.model import Call, compact_date, text_calls
from gateway.payloads.hml.results import sample_results
from gateway.payloads.hml.wrap import ABSENT, TEXT_PIECE_SIZE, UNTESTED
from gateway.payloads.imgt.catalogue import open_catalogue
from gateway.payloads.imgt.judge import Verdict
from gateway.payloads.imgt.names import is_locus
from gateway.payloads.kinds import Checks

_OWN_CODE = re.compile(rf"(.+)-({'|'.join(codes.LOCAL)})")
_MAY_BE_ONE = re.compile("|".join([*codes.LOCI, codes.GENOTYPE_DISPLAY_NAME, "HLA-|KIR|MIC"]))
_RELEASE = re.compile(r"(?:IMGT|IPD)\S* ([0-9.]+)")
_WITHOUT_A_VALUE = ("X", "D", "W", "I", "N")
_NO_ELEMENT = etree.Element("OBX")


class Observation(NamedTuple):
    line: int
    order: int
    """The line of its OBR."""
    loci: list[str]
    """Those that its code is for."""
    call: Call
    is_short_form: bool


def observations(message: Message) -> list[Observation]:
    found: list[Observation] = []
    if not any(_MAY_BE_ONE.search(message.lines[line], 0, 60) for line in message.indexes("OBX")):
        return found
    orders = [0, *message.indexes("OBR")]
    for line, fields, text in _joined(message):
        identifier, name, *_ = *fields[3].split(message.delimiters.component), ""
        own = _OWN_CODE.fullmatch(identifier)
        kind = own[2] if own else ""
        loci = codes.LOCI.get(identifier) or [*filter(is_locus, [own[1] if own else name])]
        is_typing = loci or (not own and re.match("HLA-|KIR|hla#", text))
        # A group or an antigen that was derived can be compared only with a catalogue.
        if not is_typing or kind in ("G", "P", "SEROEQ"):
            continue
        release = _RELEASE.search(fields[17])
        order = orders[bisect_left(orders, line) - 1]
        for call in _calls(text, loci, kind, fields[11].strip() in _WITHOUT_A_VALUE):
            release_text = call.release or (release[1] if release else "")
            call = call._replace(dates=("", compact_date(fields[14])), release=release_text)
            found.append(Observation(line, order, loci, call, kind == "2F"))
    return found


def sample_of(message: Message, observation: Observation) -> tuple[str, str]:
    """The id and the centre that its order gives."""
    obr = [*message.fields(observation.order), *[""] * 21] if observation.order else [""] * 21
    parts = [*(obr[3] or obr[2]).split(message.delimiters.component), ""]
    return plain_text(parts[0], message), plain_text(parts[1], message)


def check_observations(
    message: Message, documents: Sequence[tuple[int, Document]], checks: Checks
) -> list[Finding]:
    """Each HML document comes with the line at which it starts."""
    if not (own := observations(message)):
        return []
    orders = [0, *message.indexes("OBR")]
    known: dict[int, dict[tuple[str, bool], list[Call]]] = {}
    for line, document in documents:
        by_locus = known.setdefault(orders[bisect_left(orders, line) - 1], {})
        for call in (call for sample in sample_results(document) for call in sample.calls):
            for locus in call.loci:
                by_locus.setdefault((locus, call.is_serology), []).append(call)
    # A document may have an order of its own, but only one patient's can speak for the others.
    only = [*known.values()] if len(known) == 1 and len(message.indexes("PID")) < 2 else [None]
    findings = (
        Finding(verdict.severity, verdict.code, message.field_place(each.line, 5), verdict.message)
        for each in own
        for verdict in _verdicts(each, known.get(each.order, only[0]), checks)
    )
    return [*dict.fromkeys(findings)]


def _verdicts(
    observation: Observation, document: dict[tuple[str, bool], list[Call]] | None, checks: Checks
) -> Iterator[Verdict]:
    call = observation.call
    theirs = {locus: (document or {}).get((locus, call.is_serology), []) for locus in call.loci}
    if call.outcome in ("failed", "untested") and not call.fault:
        return
    # What the document says too has its findings there.
    if not any(each.says == call.says for calls in theirs.values() for each in calls):
        yield from faults_of(call)
        if checks.alleles and not observation.is_short_form:
            yield from verdicts_on(call, open_catalogue(checks.alleles))
    if call.loci and observation.loci and not {*call.loci} & {*observation.loci}:
        cause = f"the result is for {call.loci[0]}, but OBX-3 is for {observation.loci[0]}"
        yield Verdict("error", "allele-locus", cause)
    for locus, calls in theirs.items() if document is not None else ():
        results = [each for each in calls if each.outcome in ("typed", "absent")]
        if not calls:
            yield Verdict("warning", "result-contradicted", f"the document has nothing for {locus}")
        elif not any(_bears_out(each, call, locus) for each in results):
            cause = f"the result for {locus} is not the one in the document"
            yield Verdict("error", "result-contradicted", cause)


def _bears_out(theirs: Call, own: Call, locus: str) -> bool:
    return agree(theirs, own, locus) and bool(theirs.genotype or not own.genotype)


def _joined(message: Message) -> Iterator[tuple[int, list[str], str]]:
    """Each OBX that may be about a locus, with its text; one that `wrap` has cut is whole again."""
    separator, component = message.delimiters.field, message.delimiters.component
    first: tuple[int, list[str]] | None = None
    pieces: list[str] = []
    for line in message.indexes("OBX"):
        fields = [*message.lines[line].split(separator), *[""] * 17]
        identifier = fields[3].partition(component)[0]
        is_wanted = identifier in (*codes.LOCI, codes.GENOTYPE_DISPLAY_NAME)
        if not (is_wanted or _OWN_CODE.fullmatch(identifier)) or fields[2] == "ED":
            continue
        value = fields[5]
        if fields[2] in ("CE", "CWE", "CNE"):
            # Each repeat is a chromosome.
            repeats = value.split(message.delimiters.repeat)
            value = "+".join(each.lstrip(component).partition(component)[0] for each in repeats)
        if first and (fields[3] != first[1][3] or len(pieces[-1]) != TEXT_PIECE_SIZE):
            yield *first, "".join(pieces).strip()
            first, pieces = None, []
        first = first or (line, fields)
        pieces.append(plain_text(value, message))
    if first:
        yield *first, "".join(pieces).strip()


def _calls(text: str, loci: list[str], kind: str, has_no_value: bool) -> Iterator[Call]:
    empty = Call(tuple(loci[:1]), None, _NO_ELEMENT)
    if kind == "PRESENCE" and text.endswith(ABSENT):
        yield empty._replace(absent=(text.removesuffix(ABSENT),))
    elif kind == "PRESENCE" and text.endswith(UNTESTED):
        yield empty._replace(untested=(text.removesuffix(UNTESTED),))
    elif has_no_value or text in ("", '""'):
        yield empty
    elif kind == "SER":
        yield from (
            each._replace(loci=empty.loci, is_serology=True)
            for each in text_calls(text, _NO_ELEMENT)
        )
    else:
        yield from text_calls(text, _NO_ELEMENT)
