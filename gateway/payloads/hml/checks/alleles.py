"""The allele names in a typing result: their form, and with a catalogue, what IPD says of them."""

import re
from collections.abc import Iterator

from gateway.payloads.document import Document
from gateway.payloads.hml import glstring
from gateway.payloads.hml.agreement import possibilities
from gateway.payloads.hml.glstring import Expression, Genotype
from gateway.payloads.hml.model import Call, Typing, stated_loci
from gateway.payloads.hml.results import SampleResult
from gateway.payloads.imgt.catalogue import Catalogue
from gateway.payloads.imgt.judge import Verdict, judge, judge_antigen
from gateway.payloads.imgt.names import (
    Form,
    database_of,
    is_locus,
    locus_of,
    parse_name,
    same_release,
)

# A chromosome has one of these at most, so they stand for each other in a genotype.
_DRB345 = frozenset(f"HLA-DRB{number}" for number in "345X")


def names_in(call: Call) -> list[str]:
    names = dict.fromkeys([*glstring.alleles(call.genotype), *call.absent, *call.untested])
    return [name for name in names if not is_locus(name)]


def faults_of(call: Call) -> Iterator[Verdict]:
    """What shows without a catalogue."""
    if call.fault:
        yield call.fault
    if call.is_serology:
        return
    if any(parse_name(name).form is Form.UNREADABLE for name in names_in(call)):
        cause = "an allele should be named as LOCUS*NAME, such as HLA-A*01:01"
        yield Verdict("warning", "allele-form", cause)
    own = {locus_of(name) for name in glstring.alleles(call.genotype) if "*" in name}
    if mixed := _mixed(call.genotype):
        yield Verdict("error", "allele-locus", f"{mixed} cannot stand for each other in a genotype")
    elif strangers := sorted(own - set(call.loci)):
        cause = f"an allele of {strangers[0]} is given for the locus {call.loci[0]}"
        yield Verdict("error", "allele-locus", cause)
    # KIR genes vary in number.
    for locus in (locus for locus in call.loci if database_of(locus) != "KIR"):
        if (most := max(map(len, possibilities(call, locus)), default=0)) > 2:
            yield Verdict("warning", "allele-copies", f"{locus} has {most} copies")
        elif _is_twice_in_phase(call.genotype, locus):
            yield Verdict("warning", "allele-copies", f"{locus} is twice on one chromosome")


def verdicts_on(call: Call, catalogue: Catalogue) -> Iterator[Verdict]:
    for name in names_in(call) if call.outcome != "failed" else ():
        is_antigen = call.is_serology
        verdict = (
            judge_antigen(name, catalogue) if is_antigen else judge(name, catalogue, call.release)
        )
        if verdict:
            yield verdict


def check_forms(document: Document, typing: Typing) -> None:
    for call in typing.calls:
        for severity, code, cause in faults_of(call):
            document.report(severity, code, call.element, cause)


def check_sample(document: Document, sample: SampleResult) -> None:
    for call, locus in sample.superseded:
        cause = f"a later assignment has another result for {locus}, and that one stands"
        document.warning("result-superseded", call.element, cause)
    for call, locus in sample.conflicts:
        cause = f"the sample has another result for {locus}, and their dates do not decide"
        document.error("result-conflict", call.element, cause)
    for call in (call for call in sample.calls if call.is_without_result and not call.fault):
        cause = f"there is no result for {', '.join(call.loci) or 'this typing'}"
        document.warning(
            "hml-no-result", call.element, cause + ", only its address" * bool(call.uri)
        )


def check_names(document: Document, typing: Typing, catalogue: Catalogue) -> None:
    releases_seen = set()
    for call in typing.calls:
        for severity, code, cause in verdicts_on(call, catalogue):
            document.report(severity, code, call.element, cause)
        for database in () if call.is_serology else {*map(database_of, call.loci)}:
            ours = catalogue.release(database)
            if (database, call.release) in releases_seen or not ours or not call.release:
                continue
            releases_seen.add((database, call.release))
            if not same_release(call.release, ours):
                stated = call.release if re.fullmatch(r"[0-9.]{1,12}", call.release) else "another"
                cause = f"the document's release is {stated}, but the catalogue's is {ours}"
                document.warning("allele-release", call.element, cause)
    _check_methods(document, typing)


def _check_methods(document: Document, typing: Typing) -> None:
    stated = stated_loci(typing.element)
    # A method may name several loci in words of its own, and then says nothing that can be checked.
    if not all(re.fullmatch(r"[A-Z]+-?[A-Z0-9]{1,5}", each) for each in stated):
        return
    tested = {*map(_kin, stated)}
    called = {_kin(locus) for call in typing.calls for locus in call.loci}
    for call in typing.calls:
        own = {locus_of(name) for name in glstring.alleles(call.genotype) if "*" in name}
        if tested and own and not tested & {*map(_kin, own)}:
            cause = f"the result is for {min(own)}, but the methods typed {', '.join(stated)}"
            document.report(
                "warning" if tested & called else "error", "allele-locus", call.element, cause
            )


def _kin(locus: str) -> str:
    """Kits for DRB1 type its neighbours too, and KIR kits the whole cluster."""
    return "HLA-DRB" if locus.startswith("HLA-DRB") else "KIR" if locus.startswith("KIR") else locus


def _mixed(genotype: Genotype | None) -> str | None:
    """Two alleles of different loci that are given as alternatives, or as a pair."""
    if not isinstance(genotype, Expression):
        return None
    if genotype.operator in "/+|?":
        first, *others = (
            [name for name in glstring.alleles(each) if "*" in name] for each in genotype.operands
        )
        for other in (other for other in others if first and other):
            ones, theirs = _places(first), _places(other)
            # Not every chromosome has a DRB3, 4 or 5.
            lacking = (ones ^ theirs) - {"DRB345"}
            if not ones & theirs:
                return f"{first[0]} and {other[0]}"
            if lacking and genotype.operator in "|?":
                return f"alternatives with and without {min(lacking)}"
    return next(filter(None, map(_mixed, genotype.operands)), None)


def _places(names: list[str]) -> set[str]:
    return {
        "KIR" if locus.startswith("KIR") else "DRB345" if locus in _DRB345 else locus
        for locus in map(locus_of, names)
    }


def _is_twice_in_phase(genotype: Genotype | None, locus: str) -> bool:
    if not isinstance(genotype, Expression) or genotype.operator == "/":
        return False
    if genotype.operator != "~":
        return any(_is_twice_in_phase(each, locus) for each in genotype.operands)
    return sum(locus in map(locus_of, glstring.alleles(each)) for each in genotype.operands) > 1
