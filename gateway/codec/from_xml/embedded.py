"""A document written as child elements of OBX.5, or of its ED.5, as a pipe value."""

import binascii
from copy import deepcopy

from lxml import etree

from gateway.codec.dialects.slots import Kind, Slot
from gateway.codec.from_xml.xml_parser import Element, is_blank, local_name, misplaced_text
from gateway.codec.pipe.pipe_text import COMPONENT

# For each, the element that says how its data is encoded. The last two are Mirth's names.
_HOLDERS = {"OBX.5": "", "ED.5": "ED.4", "OBX.5.5": "OBX.5.4", "OBX.5.1": ""}
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


def holds_document(element: Element, slot: Slot) -> bool:
    if slot.name not in _HOLDERS:
        return False
    names = [name for name in map(local_name, element) if name]
    return len(names) == 1 and not names[0].rpartition(".")[2].isdigit()


def document_value(holder: Element, slot: Slot) -> str:
    """Text with marks for delimiters; see `pipe_text`."""
    if not all(map(is_blank, (holder.text, *(node.tail for node in holder)))):
        raise misplaced_text(holder)
    text = "".join(_serialised(node, holder) for node in holder)
    if slot.name == "OBX.5" and slot.type != "ED":
        if slot.kind is Kind.COMPOSITE:
            raise misplaced_text(holder)
        return text
    data = f"{_DECLARATION}{text}\n".encode()
    base64 = binascii.b2a_base64(data, newline=False).decode()
    if slot.name == "OBX.5":
        return COMPONENT.join(("", "TEXT", "XML", "Base64", base64))
    field = holder.getparent()
    label = _HOLDERS[slot.name]
    encoding = (
        field.findtext(f"{{*}}{label}", "").strip().upper() if field is not None and label else ""
    )
    return {"BASE64": base64, "HEX": data.hex().upper()}.get(encoding, text)


def _serialised(node: Element, holder: Element) -> str:
    # A copy takes along only the namespaces that it uses.
    node = deepcopy(node)
    around = etree.QName(holder).namespace
    if local_name(node) and around and etree.QName(node).namespace == around:
        for element in node.iter(f"{{{around}}}*"):
            element.tag = local_name(element)
        etree.cleanup_namespaces(node)
    text = etree.tostring(node, encoding=str, with_tail=False)
    return text.replace(' xmlns=""', "", 1) if node.nsmap.get(None) == "" else text
