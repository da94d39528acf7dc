"""A typing result, the same for every version of HML."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from gateway.codec import Element, local_name
from gateway.payloads.document import Document, children, text_of
from gateway.payloads.hml import glstring
from gateway.payloads.hml.glstring import Genotype, GlStringError, joined
from gateway.payloads.imgt.names import full_locus, full_name, locus_of


class Call(NamedTuple):
    """What was found at one locus, or at several that are linked."""

    loci: tuple[str, ...]
    genotype: Genotype | None
    element: Element
    database: str = ""
    release: str = ""
    absent: tuple[str, ...] = ()
    untested: tuple[str, ...] = ()
    uri: str = ""
    """Where the GL String is, if the document has only its address."""
    is_serology: bool = False
    fault: str = ""
    """Why its GL String cannot be read."""


class Typing(NamedTuple):
    date: str
    """As YYYYMMDD, or empty."""
    calls: list[Call]
    element: Element


class Sample(NamedTuple):
    id: str
    center_code: str
    typings: list[Typing]
    element: Element


def samples(document: Document) -> list[Sample]:
    return [
        Sample(
            sample.get("id", "").strip(),
            sample.get("center-code", ""),
            [_typing(typing) for typing in children(sample, "typing", "hla-typing")],
            sample,
        )
        for sample in document.all("sample")
    ]


def compact_date(text: str) -> str:
    found = re.match(r"\s*(\d{4})-?(\d\d)-?(\d\d)", text, re.ASCII)
    return "".join(found.groups()) if found else ""


def _typing(typing: Element) -> Typing:
    assignments = children(typing, "allele-assignment", "interpretation")
    dates = (compact_date(element.get("date", "")) for element in (typing, *assignments))
    calls = [
        call._replace(
            database=call.database or assignment.get("allele-db", ""),
            release=call.release or assignment.get("allele-version", ""),
        )
        for assignment in assignments
        for call in assignment_calls(assignment)
    ]
    return Typing(next(filter(None, dates), ""), calls, typing)


def assignment_calls(assignment: Element) -> Iterator[Call]:
    yield from _haploids(children(assignment, "haploid"))
    yield from _allele_lists(children(assignment, "allele-list"))
    for element in children(assignment, "genotype-list", "glstring"):
        if local_name(element) == "genotype-list":
            yield _genotype_list(element)
        else:
            yield from _gl_string(element)


def _loci(names: Iterator[str] | list[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(locus_of, names)))


def haploid_kind(haploid: Element) -> tuple[str, bool]:
    """Its locus, and whether it is serology."""
    return full_locus(haploid.get("locus", "")), haploid.get("method", "").upper().startswith("SER")


def _haploids(haploids: list[Element]) -> Iterator[Call]:
    """Each is one chromosome's type at its locus."""
    by_locus: dict[tuple[str, bool], list[Element]] = defaultdict(list)
    for haploid in haploids:
        by_locus[haploid_kind(haploid)].append(haploid)
    for (locus, is_serology), own in by_locus.items():
        types = filter(None, (haploid.get("type", "").strip() for haploid in own))
        # An antigen is no allele: A2 is not A*02.
        start = re.sub("(?<=D[PQR])[AB]1?$", "", locus) if is_serology else f"{locus}*"
        names = (
            full_name(each) if each[0].isalpha() and (is_serology or "*" in each) else start + each
            for each in types
        )
        yield Call((locus,), joined("+", names), own[0], is_serology=is_serology)


def _allele_lists(lists: list[Element]) -> Iterator[Call]:
    """In HML 0.2, each is the possibilities for one chromosome."""
    by_loci: dict[tuple[str, ...], list[Element]] = defaultdict(list)
    for element in lists:
        by_loci[_loci(_names(element))].append(element)
    for loci, own in by_loci.items():
        source = next((allele.get("source", "") for allele in children(own[0], "allele")), "")
        database, _, release = source.rpartition("-") if "-" in source else (source, "", "")
        genotype = joined("+", (joined("/", _names(element)) for element in own))
        yield Call(loci, genotype, own[0], database, release)


def _genotype_list(element: Element) -> Call:
    def block(locus_block: Element) -> Genotype | None:
        return joined(
            "~", (joined("/", _names(each)) for each in children(locus_block, "allele-list"))
        )

    combinations = (
        joined("+", map(block, children(combination, "locus-block")))
        for combination in children(element, "diploid-combination")
    )
    genotype = joined("|", combinations)
    absent, untested = (tuple(dict.fromkeys(_names(element, mark))) for mark in "NU")
    loci = _loci(glstring.alleles(genotype)) or _loci([*absent, *untested])
    return Call(
        loci, genotype, element, element.get("db", ""), element.get("version", ""), absent, untested
    )


def _names(parent: Element, present: str = "Y") -> list[str]:
    own = (each for each in parent.iter("{*}allele") if each.get("present", "Y").strip() == present)
    return [
        full_name(name) for each in own if (name := each.get("name", "").strip() or text_of(each))
    ]


def _gl_string(element: Element) -> Iterator[Call]:
    text = text_of(element)
    if not text:
        if uri := element.get("uri", ""):
            yield Call((), None, element, uri=uri)
        return
    try:
        genotype = glstring.parse(text)
    except GlStringError as error:
        yield Call((), None, element, fault=str(error))
        return
    for part in glstring.unlinked(genotype):
        yield Call(_loci(glstring.alleles(part)), part, element)
