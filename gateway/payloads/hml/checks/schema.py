"""Validate HML against our grammars with libxml2, and say what it found without the values."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from lxml import etree
from lxml.builder import ElementMaker

from gateway.codec import Element, Refusal, local_name
from gateway.payloads.document import Document
from gateway.payloads.hml.checks.grammars import FREE_STANDING, GRAMMARS, LATEST, TYPES, Elements

_XS = "http://www.w3.org/2001/XMLSchema"
_OCCURS = {
    "?": {"minOccurs": "0"},
    "+": {"maxOccurs": "unbounded"},
    "*": {"minOccurs": "0", "maxOccurs": "unbounded"},
}
_ATTRIBUTE = re.compile(r"([\w-]+)(?::([\w-]+))?(!?)")
_SUBJECT = re.compile(r"Element '[^']*'(?:, attribute '([^']*)')?: (.*)", re.DOTALL)
_ABOUT_A_VALUE = re.compile("DATATYPE|PATTERN|INCLUSIVE|LENGTH|ENUMERATION|FACET")
xs: Any = ElementMaker(namespace=_XS)


def version_of(document: Document) -> str:
    version = document.root.get("version", "")
    if version in GRAMMARS:
        return version
    if re.fullmatch(r"1\.0\.[4-9]", version):
        return LATEST
    stated = (
        f"HML {version}"
        if re.fullmatch(r"[0-9.]{1,9}", version)
        else "a missing or unreadable version"
    )
    cause = f"{stated} is not supported; the versions are 0.2, 0.3, 0.3.3 and 1.0 to {LATEST}"
    raise Refusal("hml-version", f"line {document.root.sourceline}, /hml", cause)


def check_grammar(document: Document, version: str) -> None:
    root = document.root
    namespace, expected = etree.QName(root).namespace, GRAMMARS[version].namespace
    if namespace != expected:
        cause = f"HML {version} has " + (
            f"the namespace {expected}" if expected else "no namespace"
        )
        is_near = expected and namespace and namespace in {g.namespace for g in GRAMMARS.values()}
        document.report("warning" if is_near else "error", "hml-namespace", root, cause)
    if root.get("version") != version:
        document.warning("hml-version", root, f"this version is checked as {LATEST}")
    found = _faults(document, version, namespace)
    # Typing software declares 1.0.1, and then writes what only 1.0.3 allows.
    real = _faults(document, LATEST, namespace) if found and expected else found
    for key, (element, cause) in found.items():
        if key not in real:
            document.warning(
                "hml-later-version", element, f"{cause}; only a version after {version} allows this"
            )
    for element, cause in real.values():
        document.error("not-valid", element, cause)


def _faults(
    document: Document, version: str, namespace: str | None
) -> dict[object, tuple[Element, str]]:
    faults: dict[object, tuple[Element, str]] = {}
    for element, entry in _errors(document, version, namespace):
        subject = _SUBJECT.match(entry.message)
        attribute, cause = subject.groups("") if subject else ("", "it does not fit the grammar")
        if _ABOUT_A_VALUE.search(entry.type_name):
            expected = _expected(GRAMMARS[version].elements, local_name(element), attribute)
            faults[element, attribute] = element, f"{attribute or 'the text'} must be {expected}"
        else:
            cause = re.sub(r"\{[^}]*\}", "", cause).replace("( ", "").replace(" )", "").rstrip(".")
            key = attribute or (cause if "required" in cause else entry.type_name)
            faults[element, key] = element, cause[0].lower() + cause[1:]
    return faults


def _errors(
    document: Document, version: str, namespace: str | None
) -> Iterator[tuple[Element, Any]]:
    """Each sample apart, since libxml2 counts an error's earlier siblings to name its place."""
    own = [each for each in document.all("sample") if etree.QName(each).namespace == namespace]
    for top in (document.root, *own):
        schema = _schema(version, namespace, top is document.root)
        if not schema.validate(top):
            yield from ((document.at(entry.path, top), entry) for entry in schema.error_log)


def _expected(elements: Elements, name: str, attribute: str) -> str:
    content, attributes = elements.get(name, ("=text", ""))
    types = {each: kind or "filled" for each, kind, _ in _ATTRIBUTE.findall(attributes)}
    return TYPES.get(types.get(attribute, content[1:]), TYPES["text"]).expected


@cache
def _schema(version: str, namespace: str | None, skips_samples: bool = False) -> etree.XMLSchema:
    elements = GRAMMARS[version].elements
    prefixes: dict[str | None, str] = {"xs": _XS, None: namespace} if namespace else {"xs": _XS}
    schema = etree.Element(f"{{{_XS}}}schema", nsmap=prefixes)
    if namespace:
        schema.attrib.update({"targetNamespace": namespace, "elementFormDefault": "qualified"})
    for name, kind in TYPES.items():
        facets = [xs.pattern(value=kind.pattern)] if kind.pattern else []
        facets += [xs(kind.facet[0], value=kind.facet[1])] if kind.facet else []
        schema.append(
            xs.simpleType(xs.restriction(*facets, base=f"xs:{kind.base}"), name=f"a-{name}")
        )
    for name, (content, attributes) in elements.items():
        if name == "sample" and skips_samples:
            anything = xs.sequence(xs.any(processContents="skip", **_OCCURS["*"]))
            skipped = xs.anyAttribute(processContents="skip")
            schema.append(xs.complexType(anything, skipped, name=name, mixed="true"))
        else:
            schema.append(xs.complexType(*_definition(content, attributes), name=name))
        if name in FREE_STANDING.split():
            schema.append(xs.element(name=name, type=name))
    return etree.XMLSchema(etree.fromstring(etree.tostring(schema)))


def _definition(content: str, attributes: str) -> list[Element]:
    declared = [
        xs.attribute(
            name=name, type=f"a-{kind or 'filled'}", use="required" if mark else "optional"
        )
        for name, kind, mark in _ATTRIBUTE.findall(attributes)
    ]
    if content.startswith("="):
        return [xs.simpleContent(xs.extension(*declared, base=f"a-{content[1:]}"))]
    if content.startswith("*"):
        return [xs.sequence(xs.any(processContents=content[1:], **_OCCURS["*"])), *declared]
    return [_group(iter(re.findall(r"[\w-]+|\S", content))), *declared] if content else declared


def _group(tokens: Iterator[str]) -> Element:
    items: list[Element] = []
    kind = "sequence"
    for token in tokens:
        if token == ")":
            break
        if token == "|":
            kind = "choice"
        elif token in _OCCURS:
            items[-1].attrib.update(_OCCURS[token])
        else:
            items.append(_group(tokens) if token == "(" else xs.element(name=token, type=token))
    group: Element = xs(kind, *items)
    return group
