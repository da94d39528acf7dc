"""One document for each sample, holding nothing of the others."""

import re
from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy

from lxml import etree

from gateway.codec import Element, local_name
from gateway.payloads.document import Document, children
from gateway.payloads.hml.checks.rules import reference_id, references
from gateway.payloads.hml.model import Sample, samples

_SHARED = ("property", "hmlid", "reporting-center")


def by_sample(document: Document) -> Iterator[tuple[list[Sample], bytes]]:
    """A sample may stand in several places. A document with only one is kept byte for byte."""
    groups: dict[tuple[str, str], list[Sample]] = defaultdict(list)
    for sample in samples(document):
        groups[sample.center_code, sample.id].append(sample)
    if len(groups) == 1:
        yield groups.popitem()[1], document.data
        return
    cutter = _Cutter(document, {sample_id for _, sample_id in groups})
    for number, group in enumerate(groups.values(), 1):
        yield group, cutter.cut(group, number)


class _Cutter:
    def __init__(self, document: Document, ids: set[str]) -> None:
        self._root, self._ids = document.root, ids
        self._references = references(document)
        self._test_names = {_test_key(each): each for each in document.all("typing-test-names")}
        self._shared = {each: children(each, *_SHARED) for each in document.all("hml", "project")}

    def cut(self, group: list[Sample], number: int) -> bytes:
        others = self._ids - {group[0].id}
        copies = {self._root: self._shell(self._root, others)}
        for sample in group:
            parent = sample.element.getparent()
            assert parent is not None
            if parent not in copies:
                copies[parent] = self._shell(parent, others)
                copies[self._root].append(copies[parent])
            copies[parent].append(deepcopy(sample.element))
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

    def _shell(self, element: Element, others: set[str]) -> Element:
        """Comments are left out, and so is a property that names another sample."""
        shell = etree.Element(element.tag, element.attrib, element.nsmap)
        shell.text, shell.tail = element.text, element.tail
        for shared in self._shared.get(element, ()):
            words = {
                word.strip(".")
                for word in re.findall(r"[\w.-]+", etree.tostring(shared, encoding=str))
            }
            if local_name(shared) != "property" or not words & others:
                shell.append(deepcopy(shared))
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


def _test_key(element: Element) -> str:
    return (element.get("ref-id") or element.get("test-id") or "").strip()
