"""The allele names in a typing result: their form, and with a catalogue, what IPD says of them."""

import re

from gateway.payloads.document import Document, children
from gateway.payloads.hml import glstring
from gateway.payloads.hml.glstring import Expression, Genotype
from gateway.payloads.hml.model import Call, Typing
from gateway.payloads.imgt.catalogue import Catalogue
from gateway.payloads.imgt.judge import judge
from gateway.payloads.imgt.names import (
    Form,
    database_of,
    full_locus,
    locus_of,
    parse_name,
    same_release,
)

# A chromosome has one of these at most, so they stand for each other in a genotype.
_DRB345 = frozenset(f"HLA-DRB{number}" for number in "345X")


def names_in(call: Call) -> list[str]:
    return [*dict.fromkeys([*glstring.alleles(call.genotype), *call.absent, *call.untested])]


def check_forms(document: Document, typing: Typing) -> None:
    for call in (call for call in typing.calls if not call.is_serology):
        if call.fault:
            document.error(
                "glstring-syntax", call.element, f"this is not a GL String: {call.fault}"
            )
        if any(parse_name(name).form is Form.UNREADABLE for name in names_in(call)):
            cause = "an allele should be named as LOCUS*NAME, such as HLA-A*01:01"
            document.warning("allele-form", call.element, cause)


def check_names(document: Document, typing: Typing, catalogue: Catalogue) -> None:
    releases_seen = set()
    for call in (call for call in typing.calls if not call.is_serology):
        for name in names_in(call):
            if verdict := judge(name, catalogue):
                document.report(verdict.severity, verdict.code, call.element, verdict.message)
        for database in {*map(database_of, call.loci)}:
            ours = catalogue.release(database)
            if (database, call.release) in releases_seen or not ours or not call.release:
                continue
            releases_seen.add((database, call.release))
            if not same_release(call.release, ours):
                stated = call.release if re.fullmatch(r"[0-9.]{1,12}", call.release) else "another"
                cause = f"the document's release is {stated}, but the catalogue's is {ours}"
                document.warning("allele-release", call.element, cause)
    _check_loci(document, typing)


def _check_loci(document: Document, typing: Typing) -> None:
    methods = [
        each
        for parent in children(typing.element, "typing-method")
        for each in parent.iterchildren("{*}*")
    ]
    stated = [full_locus(method.get("locus", "")) for method in methods]
    # A method may name several loci in words of its own, and then says nothing that can be checked.
    tested = (
        {*map(_kin, stated)}
        if all(re.fullmatch(r"[A-Z]+-?[A-Z0-9]{1,5}", each) for each in stated)
        else set()
    )
    called = {_kin(locus) for call in typing.calls for locus in call.loci}
    for call in typing.calls:
        own = {locus_of(name) for name in glstring.alleles(call.genotype) if "*" in name}
        if mixed := _mixed(call.genotype):
            document.error(
                "allele-locus", call.element, f"{mixed} cannot stand for each other in a genotype"
            )
        elif strangers := sorted(own - set(call.loci)):
            cause = f"an allele of {strangers[0]} is given for the locus {call.loci[0]}"
            document.error("allele-locus", call.element, cause)
        elif tested and own and not tested & {*map(_kin, own)}:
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
    if genotype.operator in "/+":
        first, *others = (
            [name for name in glstring.alleles(each) if "*" in name] for each in genotype.operands
        )
        for other in others:
            if first and other and not _places(first) & _places(other):
                return f"{first[0]} and {other[0]}"
    return next(filter(None, map(_mixed, genotype.operands)), None)


def _places(names: list[str]) -> set[str]:
    loci = map(locus_of, names)
    return {
        "KIR" if locus.startswith("KIR") else "DRB345" if locus in _DRB345 else locus
        for locus in loci
    }
