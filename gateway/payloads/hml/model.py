"""A typing result, the same for every version of HML."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

from gateway.codec import Element, local_name
from gateway.payloads.document import Document, children, text_of
from gateway.payloads.hml import glstring
from gateway.payloads.hml.glstring import Genotype, GlStringError, joined
from gateway.payloads.imgt.antigens import antigen
from gateway.payloads.imgt.judge import Verdict
from gateway.payloads.imgt.names import (
    Form,
    full_locus,
    full_name,
    is_antigen,
    is_locus,
    locus_of,
    parse_name,
)

# Registries write these for a gene that is absent, was not tested, or has no result.
_ABSENT, _UNTESTED = ("NNNN", "NEG"), ("UUUU",)
_PLACEHOLDER = re.compile(r"\*(?:NNNN|NEG|UUUU|XXXX|00:?00)$")
_GL_STRING_CODE = re.compile(r"\s*(?:hla|kir|nmdp)#([^#\s]*)#", re.IGNORECASE)
_NO_ALLELE = Verdict(
    "error", "allele-form", "this is no allele; each must be named in full, such as HLA-A*01:01"
)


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
    fault: Verdict | None = None
    """Why it cannot be read."""
    dates: tuple[str, str] = ("", "")
    """Of its assignment and of its typing, as YYYYMMDD."""
    has_stand_in: bool = False
    """It is only an address, but its typing has a result too."""

    @property
    def date(self) -> str:
        return self.dates[1]

    @property
    def says(self) -> tuple[object, ...]:
        return self.genotype, self.absent

    @property
    def outcome(self) -> Literal["typed", "absent", "untested", "failed"]:
        if self.genotype and not all(map(_PLACEHOLDER.search, glstring.alleles(self.genotype))):
            return "typed"
        return "absent" if self.absent else "untested" if self.untested else "failed"

    @property
    def is_without_result(self) -> bool:
        return self.outcome == "failed" and not self.has_stand_in


class Typing(NamedTuple):
    date: str
    """As YYYYMMDD, or empty."""
    calls: list[Call]
    element: Element


class Sample(NamedTuple):
    id: str
    centre: str
    typings: list[Typing]
    element: Element


def samples(document: Document) -> list[Sample]:
    reporting = {
        each.getparent(): each.get("reporting-center-id", "") or each.get("code", "")
        for each in document.all("reporting-center")
    }
    return [
        Sample(
            sample.get("id", "").strip(),
            (sample.get("center-code") or reporting.get(sample.getparent(), "")).strip(),
            [_typing(typing) for typing in children(sample, "typing", "hla-typing")],
            sample,
        )
        for sample in document.all("sample")
    ]


def compact_date(text: str) -> str:
    found = re.match(r"\s*(\d{4})-?(\d\d)-?(\d\d)", text, re.ASCII)
    return "".join(found.groups()) if found else ""


def stated_loci(typing: Element) -> list[str]:
    """What each of its methods says that it typed."""
    methods = (
        each for own in children(typing, "typing-method") for each in own.iterchildren("{*}*")
    )
    return [full_locus(method.get("locus", "")) for method in methods]


def typed_loci(typing: Element) -> list[str]:
    return [*dict.fromkeys(filter(is_locus, stated_loci(typing)))]


def _typing(typing: Element) -> Typing:
    assignments = children(typing, "allele-assignment", "interpretation")
    dates = [compact_date(element.get("date", "")) for element in (typing, *assignments)]
    typed = next(filter(None, dates), "")
    calls = [
        call._replace(
            database=call.database or assignment.get("allele-db", ""),
            release=call.release or assignment.get("allele-version", ""),
            dates=(assigned or typed, typed),
        )
        for assignment, assigned in zip(assignments, dates[1:], strict=True)
        for call in map(_understood, assignment_calls(assignment))
    ]
    if any(call.loci for call in calls) or typed_loci(typing):
        calls = [call._replace(has_stand_in=bool(call.uri)) for call in calls]
    return Typing(typed, calls, typing)


def _understood(call: Call) -> Call:
    """Text that is no allele never becomes a locus or a result."""
    names = [*glstring.alleles(call.genotype)]
    is_readable = is_antigen if call.is_serology else _is_like_an_allele
    loci = tuple(locus for locus in call.loci if locus != "NEW")
    if not all(map(is_readable, (*names, *call.absent, *call.untested))) or (names and not loci):
        return Call((), None, call.element, fault=_NO_ALLELE)
    if names and all(map(_PLACEHOLDER.search, names)):
        absent, untested = (
            tuple(dict.fromkeys(locus_of(name) for name in names if name.endswith(words)))
            for words in (_ABSENT, _UNTESTED)
        )
        return call._replace(absent=call.absent or absent, untested=call.untested or untested)
    is_serology = call.is_serology or (bool(names) and all(map(is_antigen, names)))
    return call._replace(loci=loci, is_serology=is_serology)


def _is_like_an_allele(name: str) -> bool:
    """A gene alone counts too, and so does a name whose digits are in some odd form."""
    is_odd = re.fullmatch(r"(?:HLA-)?[A-Z][A-Z0-9w]{0,8}\*[0-9].*", name)
    return parse_name(name).form is not Form.UNREADABLE or bool(is_odd) or is_locus(name)


def text_calls(text: str, element: Element) -> Iterator[Call]:
    """Those of a GL String, or of a GL String Code."""
    code = _GL_STRING_CODE.match(text)
    try:
        genotype = glstring.parse(text[code.end() :] if code else text)
    except GlStringError as error:
        fault = Verdict("error", "glstring-syntax", f"this is not a GL String: {error}")
        yield Call((), None, element, fault=fault)
        return
    for part in glstring.unlinked(genotype):
        call = Call(_loci(glstring.alleles(part)), part, element, release=code[1] if code else "")
        yield _understood(call)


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
        names = (
            full_name(antigen(locus, each) or each)
            if is_serology
            else full_name(each)
            if each[0].isalpha() and "*" in each
            else f"{locus}*{each}"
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
    if text := text_of(element):
        yield from text_calls(text, element)
    elif uri := element.get("uri", ""):
        yield Call((), None, element, uri=uri)
