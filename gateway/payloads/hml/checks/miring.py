"""MIRING, the minimum information for reporting NGS genotyping, as rules on HML 1.0.x."""

import re
from collections.abc import Iterator

from gateway.codec import Element, Severity
from gateway.payloads.document import Document, children, text_of, whole_number
from gateway.payloads.hml.checks.sequences import (
    block_bases,
    lies_outside,
    reference_id,
    references,
    span,
)

# Element: (rule, severity, the attributes that it needs).
_ATTRIBUTES: dict[str, list[tuple[str, Severity, str]]] = {
    "reporting-center": [("1.2.b", "warning", "reporting-center-id reporting-center-context")],
    **{
        method: [("1.3.a", "error", "test-id test-id-source")]
        for method in ("sso", "ssp", "sbt-sanger", "sbt-ngs")
    },
    "raw-reads": [("1.5.b", "error", "availability")],
    "allele-assignment": [("2.1.b", "error", "allele-db"), ("2.1.c", "error", "allele-version")],
    "reference-sequence": [
        ("2.2.b", "error", "id name start end"),
        ("2.2.b", "warning", "accession uri"),
    ],
    "reference-database": [("2.3.b", "error", "curated")],
    "consensus-sequence-block": [
        ("4.2.a", "warning", "description"),
        ("4.2.3.a", "error", "start end"),
        ("4.2.4.a", "warning", "phase-set"),
        ("4.2.5.a", "error", "expected-copy-number"),
        ("4.2.7.a", "error", "continuity"),
    ],
    "variant": [
        ("5.3.a", "error", "id"),
        ("5.6.a", "error", "quality-score"),
        ("5.7.a", "error", "filter"),
    ],
}
# Element: (rule, severity, the child that it needs).
_CHILDREN: dict[str, list[tuple[str, Severity, str]]] = {
    "hml": [("1.1.a", "error", "hmlid"), ("1.2.a", "error", "reporting-center")],
    "sbt-ngs": [("1.5.a", "error", "raw-reads")],
    "typing": [("2.1.a", "warning", "allele-assignment")],
    "allele-assignment": [("3.1.a", "warning", "glstring")],
}

Breach = tuple[str, Severity, Element, str]


def check_miring(document: Document) -> None:
    for rules in (_presence, _identifiers, _assignments, _blocks):
        for rule, severity, element, cause in rules(document):
            document.report(severity, f"miring:{rule}", element, cause)


def _presence(document: Document) -> Iterator[Breach]:
    for name, rules in _CHILDREN.items():
        for element in document.all(name):
            for rule, severity, child in rules:
                if not children(element, child):
                    yield rule, severity, element, f"{name} needs a {child} element"
    for name, rules in _ATTRIBUTES.items():
        for element in document.all(name):
            for rule, severity, attributes in rules:
                if lacking := [each for each in attributes.split() if each not in element.attrib]:
                    yield rule, severity, element, f"{name} needs {' and '.join(lacking)}"


def _identifiers(document: Document) -> Iterator[Breach]:
    for hmlid in document.all("hmlid"):
        if not re.fullmatch(r"[0-9]+(\.[0-9]+)+", hmlid.get("root", "")) or not hmlid.get(
            "extension"
        ):
            yield "1.1.c", "info", hmlid, "hmlid should have an OID as its root, and an extension"
    for method in document.all("sbt-ngs"):
        is_gtr = re.fullmatch(r"GTR[0-9]+(\.[0-9]+)?", method.get("test-id", ""))
        if not is_gtr or method.get("test-id-source") != "NCBI-GTR":
            yield "1.3.b", "info", method, "sbt-ngs should cite a GTR id, with the source NCBI-GTR"


def _assignments(document: Document) -> Iterator[Breach]:
    for typing in document.all("typing"):
        if not children(typing, "allele-assignment"):
            yield "2.1.b", "error", typing, "there is no allele-assignment to state allele-db"
            yield "2.1.c", "error", typing, "there is no allele-assignment to state allele-version"
    for glstring in document.all("glstring"):
        if bool(text_of(glstring)) == ("uri" in glstring.attrib):
            yield "3.2.a", "warning", glstring, "glstring needs text or a uri, and not both"


def _is_backwards(element: Element) -> bool:
    own = span(element)
    return own is not None and own[1] < own[0]


def _blocks(document: Document) -> Iterator[Breach]:
    known = references(document)
    used = {reference_id(block) for block in document.all("consensus-sequence-block")}
    for declared in document.all("reference-sequence"):
        if _is_backwards(declared):
            yield "2.2.c", "error", declared, "the reference ends before it starts"
        if declared.get("id", "").strip() not in used:
            yield "2.2.1.c", "warning", declared, "no block refers to this reference"
    ends: dict[tuple[object, ...], int | None] = {}
    for block in document.all("consensus-sequence-block"):
        reference = known.get(reference_id(block))
        yield from _block(block, reference)
        yield from _variants(block, reference)
        key = (block.getparent(), reference_id(block), block.get("phase-set"))
        is_continuous = block.get("continuity", "").strip() in ("true", "1")
        if is_continuous and ends.get(key) not in (None, whole_number(block, "start")):
            yield "4.2.7.b", "error", block, "a continuous block starts where the last one ended"
        ends[key] = whole_number(block, "end")


def _block(block: Element, reference: Element | None) -> Iterator[Breach]:
    own = span(block)
    bases = len(block_bases(block))
    length = own[1] - own[0] if own else bases
    if "phasing-group" in block.attrib:
        yield "4.2.4.b", "warning", block, "phasing-group is deprecated; use phase-set"
    if length < 0:
        yield "4.2.3.b", "error", block, "the block ends before it starts"
    if lies_outside(block, reference):
        yield "4.2.3.d", "error", block, "the block lies outside its reference"
    if length != bases:
        yield "4.2.3.e", "error", block, f"end minus start is {length}, but there are {bases} bases"
    for quality in children(block, "sequence-quality"):
        if covered := span(quality, "sequence-"):
            if covered[1] <= covered[0]:
                yield "4.a", "warning", quality, "the range does not end after it starts"
            if max(covered) > length:
                yield "4.b", "warning", quality, "the range lies beyond the block's length"


def _variants(block: Element, reference: Element | None) -> Iterator[Breach]:
    for count, variant in enumerate(children(block, "variant")):
        if _is_backwards(variant):
            yield "5.2.b", "error", variant, "the variant ends before it starts"
        if lies_outside(variant, reference):
            yield "5.2.d", "error", variant, "the variant lies outside the reference"
        number = whole_number(variant, "id")
        if "id" in variant.attrib and (number is None or number < 0):
            yield "5.3.b", "error", variant, "id is not a whole number"
        if "id" in variant.attrib and number != count:
            yield "5.3.c", "error", variant, f"ids count up from 0, so this one is {count}"
