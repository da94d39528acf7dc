"""One document for each sample, holding nothing of the others."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from copy import deepcopy

from lxml import etree

from gateway.codec import Element, local_name
from gateway.payloads.document import Document, children
from gateway.payloads.hml.checks.sequences import reference_id, references
from gateway.payloads.hml.results import SampleResult, sample_results

_SHARED = ("property", "hmlid", "reporting-center")


def by_sample(document: Document) -> Iterator[tuple[SampleResult, bytes]]:
    """A document with only one is kept byte for byte."""
    results = sample_results(document)
    if len(results) == 1:
        yield results[0], document.data
        return
    cutter = _Cutter(document, Counter(each.id for each in results))
    for number, sample in enumerate(results, 1):
        yield sample, cutter.cut(sample, number)


class _Cutter:
    def __init__(self, document: Document, ids: Counter[str]) -> None:
        self._root = document.root
        self._references = references(document)
        self._test_names = {_test_key(each): each for each in document.all("typing-test-names")}
        self._shared: dict[tuple[Element, str | None], list[tuple[int, Element]]] = defaultdict(
            list
        )
        """In order, by their parent and by the one sample that they name, if any."""
        for parent in document.all("hml", "project"):
            for position, each in enumerate(children(parent, *_SHARED)):
                named = [word for word in _words(each) if word in ids]
                if sum(ids[word] for word in named) < 2:
                    self._shared[parent, next(iter(named), None)].append((position, each))

    def cut(self, sample: SampleResult, number: int) -> bytes:
        copies = {self._root: self._shell(self._root, sample.id)}
        for element in sample.elements:
            parent = element.getparent()
            assert parent is not None
            if parent not in copies:
                copies[parent] = self._shell(parent, sample.id)
                copies[self._root].append(copies[parent])
            copies[parent].append(deepcopy(element))
        root = copies[self._root]
        tests = dict.fromkeys(
            map(_test_key, root.iter("{*}sso", "{*}ssp", "{*}sbt-sanger", "{*}sbt-ngs"))
        )
        [*copies.values()][-1].extend(
            deepcopy(self._test_names[key]) for key in tests if key in self._test_names
        )
        self._bring_references(root)
        for hmlid in children(root, "hmlid"):
            # The id must be unique to one document.
            hmlid.set("extension", f"{hmlid.get('extension', 'part')}-{number}")
        return etree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n"

    def _shell(self, element: Element, sample_id: str) -> Element:
        """Comments are left out, and so is a property that names another sample."""
        shell = etree.Element(element.tag, element.attrib, element.nsmap)
        shell.text, shell.tail = element.text, element.tail
        own = self._shared[element, None] + self._shared[element, sample_id]
        shell.extend(deepcopy(each) for _, each in sorted(own, key=lambda pair: pair[0]))
        return shell

    def _bring_references(self, root: Element) -> None:
        """A block may refer to a reference that another sample declares."""
        present = {each.get("id", "").strip() for each in root.iter("{*}reference-sequence")}
        for block in list(root.iter("{*}consensus-sequence-block")):
            key = reference_id(block)
            if key not in present and key in self._references:
                present.add(key)
                declared, consensus = self._references[key].getparent(), block.getparent()
                assert declared is not None
                assert consensus is not None
                database = etree.Element(declared.tag, declared.attrib)
                database.append(deepcopy(self._references[key]))
                consensus.insert(0, database)


def _words(shared: Element) -> set[str]:
    """Those of a property that could be a sample's id."""
    if local_name(shared) != "property":
        return set()
    values = {value.strip() for each in shared.iter("{*}*") for value in each.attrib.values()}
    words = re.findall(r"[\w.-]+", etree.tostring(shared, encoding=str))
    return {word.strip(".") for word in words} | values - {""}


def _test_key(element: Element) -> str:
    return (element.get("ref-id") or element.get("test-id") or "").strip()
