"""What HML's prose states and no grammar holds. "Must" is an error, and "should" a warning."""

import re
from collections.abc import Callable

from gateway.codec import Element, local_name
from gateway.payloads.document import Document, children, iso_date, text_of
from gateway.payloads.hml.checks.sequences import (
    bases_of,
    block_bases,
    lies_outside,
    reference_id,
    references,
    span,
)

_UNAMBIGUOUS = frozenset("ACGTU")
_IUPAC = _UNAMBIGUOUS | frozenset("RYKMSWBDHVNX")


def _scores(document: Document, test: Element, scores: str, expected: int | None) -> None:
    scores = "".join(scores.split())
    if expected is not None and len(scores) != expected:
        cause = (
            f"there must be one score for each test name, {expected}, but there are {len(scores)}"
        )
        document.error("hml-score-count", test, cause)
    if not scores or scores.strip("18"):
        cause = "each score should be 8, for amplification, or 1, for none"
        document.warning("hml-score-value", test, cause)


def _test_lists(document: Document, attribute: str) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for names in document.all("typing-test-names"):
        key = names.get(attribute, "").strip()
        if key in sizes and attribute == "test-id":
            document.error("hml-reference", names, "test-id must be unique in the document")
        sizes[key] = len(children(names, "typing-test-name"))
    return sizes


def _probes_0(document: Document) -> None:
    sizes = _test_lists(document, "ref-id")
    for test in document.all("sso", "ssp"):
        given = [
            key for key in ("ref-id", "nmdp-refid", "probe-name", "name") if key in test.attrib
        ]
        reference = test.get("ref-id", "").strip()
        if len(given) != 1:
            cause = f"must have exactly one of ref-id, nmdp-refid and a name, not {len(given)}"
            document.error("hml-test-reference", test, cause)
        if reference and reference not in sizes:
            document.error("hml-reference", test, "ref-id must name a typing-test-names")
        is_one_probe = given in (["probe-name"], ["name"])
        _scores(document, test, test.get("scores", ""), 1 if is_one_probe else sizes.get(reference))


def _sequencing_0(document: Document) -> None:
    for element in document.all("sbt", "score"):
        score = text_of(element) if local_name(element) == "score" else element.get("score")
        if score is not None and score not in ("1", "8"):
            document.warning("hml-score-value", element, "the score should be 8 or 1")
    for sequence in document.all("sequence"):
        letters = set(bases_of(sequence))
        upper = {letter.upper() for letter in letters}
        if upper - _IUPAC:
            document.error(
                "hml-sequence", sequence, "a sequence must hold only IUPAC nucleotide codes"
            )
        elif upper - _UNAMBIGUOUS and next(sequence.iterancestors("{*}gssp"), None) is not None:
            document.error("hml-gssp", sequence, "a GSSP must not hold ambiguous nucleotide codes")
        if letters != upper or upper & {"X", "U"}:
            cause = "a sequence should be in capitals, with N for X and T for U"
            document.warning("hml-sequence", sequence, cause)
    for gssp in document.all("gssp"):
        # The prose says "must", but the DTD and NMDP's own example allow an empty one.
        if not children(gssp, "sequence", "registered-name"):
            document.warning("hml-gssp", gssp, "a GSSP should have a sequence or a registered-name")


def _dates_0(document: Document) -> None:
    compact_only = document.root.get("version") == "0.2"
    for interpretation in document.all("interpretation"):
        text = interpretation.get("date", "20000101")
        if not iso_date(text) or (compact_only and not re.fullmatch("[0-9]{8}", text)):
            forms = "YYYYMMDD" if compact_only else "YYYYMMDD or in ISO 8601"
            document.error("hml-date", interpretation, f"date must be a real date as {forms}")


def _samples_0(document: Document) -> None:
    for sample in document.all("sample"):
        if not sample.get("id", "0").isdecimal():
            document.warning("hml-sample-id", sample, "id should be digits, without hyphens")


def _methods_1(document: Document) -> None:
    sizes = _test_lists(document, "test-id")
    for method in document.all("typing-method"):
        if not children(method, "sso", "ssp", "sbt-sanger", "sbt-ngs"):
            # The prose says "must", but the schema and NMDP's own example allow none.
            cause = "should hold at least one of sso, ssp, sbt-sanger and sbt-ngs"
            document.warning("hml-no-method", method, cause)
    for test in document.all("sso", "ssp", "sbt-sanger", "sbt-ngs"):
        if "test-id" in test.attrib and not test.get("test-id-source"):
            document.error("hml-test-reference", test, "a test-id must have a test-id-source")
        if (scores := test.get("scores")) is not None:
            is_one_probe = test.get("test-id-source") == "probe-name"
            _scores(
                document,
                test,
                scores,
                1 if is_one_probe else sizes.get(test.get("test-id", "\0").strip()),
            )
    for gssp in document.all("gssp"):
        bases = bases_of(gssp) + "".join(gssp.get("primer-sequence", "").split())
        if set(bases.upper()) - _UNAMBIGUOUS:
            document.warning("hml-gssp", gssp, "a GSSP should not hold ambiguous nucleotide codes")


def _assignments_1(document: Document) -> None:
    for assignment in document.all("allele-assignment"):
        if not children(assignment, "haploid", "genotype-list", "glstring"):
            cause = "should hold a haploid, a genotype-list or a glstring"
            document.warning("hml-no-result", assignment, cause)
    for glstring in document.all("glstring"):
        if bool(text_of(glstring)) == ("uri" in glstring.attrib):
            document.warning("hml-no-result", glstring, "should have either text or a uri")


def _coordinates_1(document: Document) -> None:
    ranges = ("reference-sequence", "consensus-sequence-block", "variant", "sequence-quality")
    for element in document.all(*ranges):
        own = span(element) or span(element, "sequence-")
        if own and own[1] < own[0]:
            document.error("hml-coordinates", element, "a range must not end before it starts")
    known = references(document)
    for block in document.all("consensus-sequence-block"):
        reference = known.get(reference_id(block))
        if reference is None:
            cause = "reference-sequence-id must name a reference-sequence"
            document.error("hml-reference", block, cause)
        variants = children(block, "variant")
        for element in (block, *variants):
            if lies_outside(element, reference):
                document.warning(
                    "hml-coordinates", element, "should lie inside its reference-sequence"
                )
        own = span(block)
        length = len(block_bases(block))
        gain = sum(
            len(v.get("alternate-bases", "")) - len(v.get("reference-bases", "")) for v in variants
        )
        if own and length and own[1] - own[0] not in (length, length - gain):
            cause = f"should have end minus start bases, {own[1] - own[0]}, but has {length}"
            document.warning("hml-coordinates", block, cause)


RULES: dict[str, tuple[Callable[[Document], None], ...]] = {
    "0": (_samples_0, _dates_0, _probes_0, _sequencing_0),
    "1": (_assignments_1, _methods_1, _coordinates_1),
}
"""By the first digit of the version."""
