"""Attributes describe an element. A value in one has no position, and must not vanish."""

from gateway.codec.findings import Finding, Refusal
from gateway.codec.from_xml.xml_parser import Element, is_blank, local_name
from gateway.codec.message import TRIMMED

_OURS = frozenset(("Item", "Table", "LongName", "Type", "Verbatim", TRIMMED))
_DESCRIPTIVE = frozenset(
    "datatype desc description index item length longname name position repeat required seq table"  # noqa: SIM905
    " type".split()
)


def check_attributes(element: Element) -> list[Finding]:
    """Raises Refusal if one may be the element's value."""
    findings = []
    for name, value in element.items():
        # Those with a namespace are XML's own, such as xsi:type.
        if name in _OURS or name.startswith("{http://www.w3.org/") or is_blank(value):
            continue
        place, name = f"line {element.sourceline}", name.rpartition("}")[2]
        subject = f"the attribute {name} of <{local_name(element)}>"
        is_empty = is_blank("".join(element.itertext()))
        if name[-1].isdigit() or (is_empty and name.lower() not in _DESCRIPTIVE):
            cause = f"{subject} seems to hold a value; values are read only from an element's text"
            raise Refusal("misplaced-text", place, cause)
        findings.append(Finding("info", "xml-left-out", "input", f"{subject} is left out"))
    return findings
