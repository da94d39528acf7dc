"""HML 0.x as 1.0.1. What must be supplied, or cannot be carried, is added to the findings."""

import re
from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import Any

from lxml import etree
from lxml.builder import ElementMaker

from gateway.codec import Element, local_name
from gateway.payloads.document import Document, children, iso_date, text_of
from gateway.payloads.hml.checks.grammars import GRAMMARS
from gateway.payloads.hml.checks.sequences import bases_of
from gateway.payloads.hml.model import Call, assignment_calls, haploid_kind
from gateway.payloads.imgt.names import database_of

_NAMESPACE = GRAMMARS["1.0.1"].namespace or ""
_UNKNOWN = "unknown"
_TEST_SOURCES = {
    "ref-id": "NMDP",
    "nmdp-refid": "nmdp-refid",
    "probe-name": "probe-name",
    "name": "probe-name",
}
_maker: Any = ElementMaker(namespace=_NAMESPACE, nsmap={None: _NAMESPACE})


def _new(tag: str, /, *content: Element | str, **attributes: str | None) -> Element:
    """Attributes that are empty are left out, and _ in their names is -."""
    element: Element = _maker(
        tag, *content, {k.replace("_", "-"): v for k, v in attributes.items() if v}
    )
    return element


def upgrade(document: Document) -> bytes:
    """The document must have passed its checks."""
    root = _Upgrade(document).root()
    etree.indent(root)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n"


class _Upgrade:
    def __init__(self, document: Document) -> None:
        self._document = document

    def _supplied(self, element: Element, what: str) -> None:
        self._document.warning("upgrade-supplied", element, f"HML 1.0.1 needs {what}")

    def _moved(self, element: Element, what: str, name: str, value: str) -> Element:
        cause = f"HML 1.0.1 has no place for {what}; it is kept as the property {name}"
        self._document.warning("upgrade-not-carried", element, cause)
        return _new("property", name=name, value=value)

    def _required(self, element: Element, attribute: str) -> str:
        if not element.get(attribute):
            self._supplied(element, f"a {attribute} that is not empty; {_UNKNOWN} is used")
        return element.get(attribute) or _UNKNOWN

    def root(self) -> Element:
        old = self._document.root
        first, *_ = projects = children(old, "project")
        if old.xpath("boolean(//comment())"):
            self._document.warning("upgrade-not-carried", old, "comments are left out")
        return _new(
            "hml",
            *self._properties(old),
            _new(
                "reporting-center",
                reporting_center_id=self._required(children(first, "reporting-center")[0], "code"),
            ),
            *(
                self._sample(sample, project, first)
                for project in projects
                for sample in children(project, "sample")
            ),
            *map(self._test_names, self._document.all("typing-test-names")),
            version="1.0.1",
            project_name=first.get("name"),
        )

    def _properties(self, parent: Element) -> Iterator[Element]:
        for each in children(parent, "property"):
            yield _new("property", name=self._required(each, "name"), value=each.get("value"))

    def _test_names(self, names: Element) -> Element:
        tests = (
            _new("typing-test-name", name=self._required(each, "name"))
            for each in children(names, "typing-test-name")
        )
        return _new("typing-test-names", *tests, test_id=names.get("ref-id", "").strip())

    def _sample(self, sample: Element, project: Element, first: Element) -> Element:
        origin = [
            self._moved(sample, f"a second {name}", name, own)
            for name, own, usual in zip(
                ("project-name", "reporting-center-id"),
                _origin(project),
                _origin(first),
                strict=True,
            )
            if own != usual
        ]
        typings = map(self._typing, children(sample, "typing", "hla-typing"))
        identifiers = {"id": self._required(sample, "id"), "center_code": sample.get("center-code")}
        return _new("sample", *self._properties(sample), *origin, *typings, **identifiers)

    def _typing(self, typing: Element) -> Element:
        interpretation = next(iter(children(typing, "interpretation")), None)
        calls = [] if interpretation is None else list(assignment_calls(interpretation))
        stated = "" if interpretation is None else interpretation.get("date", "")
        day = (iso_date(stated) or date.today()).isoformat()
        is_kir = any(database_of(locus) == "KIR" for call in calls for locus in call.loci)
        family = "KIR" if is_kir else "HLA"
        self._supplied(
            typing, f"a gene-family; {family} is used" + (", from the alleles" if calls else "")
        )
        self._supplied(
            typing,
            f"a date of typing; {'that of the interpretation' if stated else 'today'} is used",
        )
        kept = (
            [self._moved(typing, "the time of day", "interpretation-date", stated)]
            if len(stated.strip()) > 10
            else []
        )
        assignments = [
            _new(
                "allele-assignment",
                *(each for call in own for each in self._call(call)),
                date=day,
                allele_db=database,
                allele_version=release,
            )
            for (database, release), own in groupby(
                calls, lambda call: (call.database, call.release)
            )
        ]
        methods = list(map(self._method, children(typing, "sso", "ssp", "sbt")))
        if not methods:
            self._supplied(typing, "a typing-method, and none is stated; it is left empty")
        return _new(
            "typing",
            *kept,
            *assignments,
            _new("typing-method", *methods),
            gene_family=family,
            date=day,
        )

    def _call(self, call: Call) -> Iterator[Element]:
        kind, parent = local_name(call.element), call.element.getparent()
        assert parent is not None
        if kind == "genotype-list":
            yield _renamed(call.element)
        elif kind == "allele-list":
            sources = {allele.get("source", "") for allele in parent.iter("{*}allele")}
            if len(sources) > 1:
                yield self._moved(
                    call.element,
                    "a source for each allele",
                    "allele-sources",
                    " ".join(sorted(sources)),
                )
            yield _new("glstring", str(call.genotype or ""))
        else:
            for haploid in children(parent, "haploid"):
                if haploid_kind(haploid) == (call.loci[0], call.is_serology):
                    yield from self._haploid(haploid, call)

    def _haploid(self, haploid: Element, call: Call) -> Iterator[Element]:
        method, kind = haploid.get("method", ""), haploid.get("type", "").strip()
        if method.upper() not in ("DNA", "SER", "SEROLOGY"):
            yield self._moved(haploid, "a method other than DNA or SER", "haploid-method", method)
        if re.fullmatch("[0-9]", kind):
            self._supplied(haploid, "two characters in a type; a leading zero is added")
            kind = f"0{kind}"
        if re.fullmatch(r"[0-9A-Z:*-]{2,40}", kind) and call.loci[0]:
            yield _new(
                "haploid",
                locus=call.loci[0],
                method="SER" if call.is_serology else "DNA",
                type=kind,
            )
        else:
            yield self._moved(
                haploid, "this haploid's type", "haploid", f"{call.loci[0]} {method} {kind}"
            )

    def _method(self, test: Element) -> Element:
        if local_name(test) == "sbt":
            return self._sanger(test)
        attribute = next(key for key in _TEST_SOURCES if key in test.attrib)
        if attribute == "ref-id":
            self._supplied(test, "a test-id-source; NMDP is used")
        new = _new(
            local_name(test),
            test_id=test.get(attribute, "").strip(),
            test_id_source=_TEST_SOURCES[attribute],
        )
        new.set("scores", test.get("scores", ""))
        return new

    def _sanger(self, sbt: Element) -> Element:
        name = (
            sbt.get("name")
            or sbt.findtext("{*}amplification-primer/{*}registered-name", "").strip()
        )
        score = sbt.get("score") or sbt.findtext("{*}amplification-primer/{*}score", "").strip()
        bases = bases_of(children(sbt, "sequence")[0])
        kept = (
            [self._moved(sbt, "the amplification's score", "amplification-score", score)]
            if score
            else []
        )
        if not name:
            self._supplied(sbt, f"the amplification primer's name; {_UNKNOWN} is used")
        if not bases:
            self._supplied(sbt, "a sequence, and none was obtained; it is white space")
        gssps = [
            # In 1.0.1 a gssp holds the sequence that was read with it.
            _new(
                "gssp",
                bases or " ",
                registered_name="".join(map(text_of, children(gssp, "registered-name"))),
                primer_sequence="".join(map(bases_of, children(gssp, "sequence"))),
            )
            for gssp in children(sbt, "gssp")
        ]
        if gssps:
            self._supplied(
                sbt, "a sequence for both amplification and gssp; the one is used for both"
            )
        amplification = _new("amplification", bases or " ", registered_name=name or _UNKNOWN)
        return _new("sbt-sanger", *kept, amplification, *gssps)


def _origin(project: Element) -> tuple[str, str]:
    return project.get("name", ""), children(project, "reporting-center")[0].get("code", "")


def _renamed(old: Element) -> Element:
    """A genotype-list is the same in 1.0.1, but for its namespace and its database."""
    if local_name(old) == "allele":
        return _new("allele", text_of(old), present=old.get("present"))
    return _new(local_name(old), *map(_renamed, old.iterchildren("{*}*")))
