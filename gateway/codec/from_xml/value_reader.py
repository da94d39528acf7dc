"""The value in an element that has no parts: text, escape elements, or a verbatim value."""

import re
from collections.abc import Iterator

from lxml import etree

from gateway.codec import core
from gateway.codec.dialects.slots import Kind, Slot
from gateway.codec.findings import Refusal
from gateway.codec.from_xml.xml_parser import Element, is_blank, local_name, misplaced_text
from gateway.codec.message import TRIMMED
from gateway.codec.pipe.delimiters import Delimiters
from gateway.codec.pipe.escapes import CHARACTER_PI, FORBIDDEN, INDENTATION, commands_in_text
from gateway.codec.pipe.pipe_text import ESCAPE, shielded, standing

_ESCAPE_ELEMENT = "escape"
_LINE_BREAK = f"{ESCAPE}.br{ESCAPE}"
_CODE_POINT = re.compile("[0-9A-F]{2,4}")


def is_leaf(element: Element) -> bool:
    for child in element:  # noqa: SIM110  (all() takes twice as long, for every element)
        if local_name(child) not in ("", _ESCAPE_ELEMENT):
            return False
    return True


def field_of(segment: Element, name: str) -> Element | None:
    """Through any list."""
    compiled = core.walk("from_xml")
    field: Element | None = compiled.child_named(segment, name) if compiled else None
    if field is None:
        field = next(segment.iterchildren(f"{{*}}{name}"), None)
    return next(segment.iter(f"{{*}}{name}"), None) if field is None else field


def first_text(field: Element | None) -> str:
    """That of a field's first part, however deep."""
    while field is not None and len(field):
        if is_leaf(field):
            return "".join([field.text or "", *(node.tail or "" for node in field)]).strip()
        field = field[0] if len(field) == 1 else min(field.iterchildren("{*}*"), key=local_name)
    return "" if field is None else (field.text or "").strip()


def is_verbatim(element: Element) -> bool:
    return element.get("Verbatim") in ("true", "1")


def exact_text(element: Element) -> str:
    """The text of an element that can hold no escapes."""
    if not len(element):
        return element.text or ""
    if any(map(local_name, element)):
        raise misplaced_text(element)
    characters = (_character(child) + (child.tail or "") for child in element)
    return "".join([element.text or "", *characters])


def leaf_value(element: Element, slot: Slot, delimiters: Delimiters) -> str:
    """Pipe text with marks for delimiters; see `pipe_text`."""
    text = "".join(_pieces(element, delimiters)) if len(element) else element.text or ""
    if is_verbatim(element):
        return _verbatim(text, element, slot, delimiters)
    text = "" if _is_indentation(text, element) else text
    return text_value(text + element.get(TRIMMED, ""), slot, delimiters)


def _is_indentation(text: str, element: Element) -> bool:
    """Some formatters put the end tag of an empty element on a line of its own."""
    if "\n" not in text or not is_blank(text):
        return False
    previous, parent = element.getprevious(), element.getparent()
    before = previous.tail if previous is not None else None if parent is None else parent.text
    return text == before or bool(INDENTATION.fullmatch(text))


def text_value(text: str, slot: Slot, delimiters: Delimiters) -> str:
    if slot.encoding == "mirth":
        # Only what would end the field is escaped.
        return standing(text, delimiters, "".join(delimiters[1:5]))
    if slot.encoding == "hapi" and delimiters.escape in text:
        text = commands_in_text(delimiters.escape).sub(f"{ESCAPE}\\1{ESCAPE}", text)
    if slot.kind is Kind.COMPOUND:
        return standing(text, delimiters, delimiters.below(slot.depth))
    # In a composite, white space without parts is only indentation.
    return (
        ""
        if slot.kind is Kind.COMPOSITE and is_blank(text)
        else with_line_breaks(text, slot, delimiters)
    )


def with_line_breaks(text: str, slot: Slot, delimiters: Delimiters) -> str:
    if slot.kind is Kind.FORMATTED and "." not in delimiters[:5]:
        return text.replace("\n", _LINE_BREAK)
    return text


def _verbatim(text: str, element: Element, slot: Slot, delimiters: Delimiters) -> str:
    own = delimiters.below(slot.depth)
    if any(
        char in text for char in {*delimiters[:5], "\r", "\n"} - {*own, delimiters.escape} | {"\r"}
    ):
        cause = f"the verbatim {slot.name} holds a separator or line break that would end it"
        raise Refusal("unsafe-verbatim", f"line {element.sourceline}", cause)
    return standing(text, delimiters, own + delimiters.escape)


def _pieces(element: Element, delimiters: Delimiters) -> Iterator[str]:
    yield element.text or ""
    for child in element:
        if local_name(child):
            code = child.get("V", "")
            if not is_blank(child.text) or len(child):
                raise misplaced_text(child)
            if not code or any(char in code for char in (*delimiters[:5], "\r", "\n")):
                cause = "an escape's V is empty, or holds a delimiter or line break"
                raise Refusal("unsafe-verbatim", f"line {child.sourceline}", cause)
            yield f"{ESCAPE}{code}{ESCAPE}"
        elif character := _character(child):
            yield shielded(ord(character))
        yield child.tail or ""


def _character(node: Element) -> str:
    """The character that one of our instructions stands for; nothing for anyone else's."""
    if not isinstance(node, etree._ProcessingInstruction) or node.target != CHARACTER_PI:
        return ""
    digits = (node.text or "").strip()
    character = chr(int(digits, 16)) if _CODE_POINT.fullmatch(digits) else ""
    if not FORBIDDEN.fullmatch(character):
        cause = f"{CHARACTER_PI} must name a character that XML forbids"
        raise Refusal("unsafe-verbatim", f"line {node.sourceline}", cause)
    return character
