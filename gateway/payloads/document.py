"""An XML document of a known kind, and the findings about it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, datetime

from lxml import etree

from gateway.codec import Element, Finding, Severity, local_name, xml_parser


class Document:
    def __init__(self, data: bytes) -> None:
        """Raises Refusal if it is not well-formed."""
        self.data = data
        self.root = xml_parser.parse_document(data)
        self.findings: list[Finding] = []
        self._subjects: dict[str, Element] = {}
        self._steps: dict[Element, str] = {self.root: local_name(self.root)}

    def all(self, *names: str) -> Iterator[Element]:
        """The elements with these names, but for a site's own inside a property."""
        for element in self.root.iter(*(f"{{*}}{name}" for name in names)):
            if next(element.iterancestors("{*}property"), None) is None:
                yield element

    def report(self, severity: Severity, code: str, element: Element, text: str) -> None:
        self.findings.append(Finding(severity, code, self.place(element), text))
        self._subjects[self.findings[-1].location] = element

    def place(self, element: Element) -> str:
        return f"line {element.sourceline}, {self.path(element)}"

    def findings_within(self, name: str) -> dict[Element | None, list[Finding]]:
        """By the element of this name that they lie in; under None those outside them all."""
        grouped = defaultdict(list)
        for finding in self.findings:
            subject = self._subjects[finding.location]
            lineage = reversed([subject, *subject.iterancestors()])
            grouped[next((each for each in lineage if local_name(each) == name), None)].append(
                finding
            )
        return grouped

    def error(self, code: str, element: Element, text: str) -> None:
        self.report("error", code, element, text)

    def warning(self, code: str, element: Element, text: str) -> None:
        self.report("warning", code, element, text)

    def path(self, element: Element) -> str:
        parent = element.getparent()
        if parent is None:
            return f"/{self._steps[element]}"
        if element not in self._steps:
            # All siblings at once, or many findings would take quadratic time.
            seen: Counter[str] = Counter()
            for sibling in parent:
                name = local_name(sibling)
                seen[name] += 1
                self._steps[sibling] = f"{name}[{seen[name]}]"
        return f"{self.path(parent)}/{self._steps[element]}"

    def at(self, xpath: str | None, top: Element | None = None) -> Element:
        """The element at a path from libxml2's error log, when that has validated `top`."""
        top = self.root if top is None else top
        steps = re.sub(r"^/[^/]*|/@.*|/text\(\).*", "", xpath or "")
        prefixes = {key: value for key, value in top.nsmap.items() if key}
        try:
            found: list[Element] = top.xpath(f".{steps}", namespaces=prefixes)
        except etree.XPathError:
            found = []
        return found[0] if found else top


def children(parent: Element, *names: str) -> list[Element]:
    return list(parent.iterchildren(*(f"{{*}}{name}" for name in names)))


def text_of(element: Element) -> str:
    """Its own text, across any comments, without the white space round it."""
    return "".join([element.text or "", *(child.tail or "" for child in element)]).strip()


def whole_number(element: Element, attribute: str) -> int | None:
    value = element.get(attribute, "").strip()
    return int(value) if re.fullmatch(r"[+-]?[0-9]{1,19}", value) else None


def iso_date(text: str) -> date | None:
    try:
        return datetime.fromisoformat(text.strip()).date()
    except ValueError:
        return None
