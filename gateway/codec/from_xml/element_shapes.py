"""Segment elements as pipe lines, by their shapes; `shapes` explains the method.

Visiting each node from Python is slow. So lxml writes the parsed segment out again, in its one
plain form: there, every < and > belongs to a tag, and cutting at them parts tags from text.
"""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from lxml import etree

from gateway.codec.dialects import V2XML_NAMESPACE, VARYING, Dialect
from gateway.codec.dialects.slots import Kind, Slot
from gateway.codec.findings import Finding, Refusal
from gateway.codec.from_xml import xml_parser
from gateway.codec.from_xml.segment_reader import SegmentReader
from gateway.codec.from_xml.value_reader import field_of, first_text, text_value
from gateway.codec.from_xml.xml_parser import Element
from gateway.codec.pipe import pipe_text
from gateway.codec.pipe.delimiters import Delimiters
from gateway.codec.shapes import LONG, MARKER, Shapes

# Numbered, since elements may stand in any order.
_MARKED = re.compile(f"{MARKER}([0-9]+){MARKER}")
# As long as the >< that it stands for, which makes replacing twice as fast.
_SEAM = "\0\0"
_ATTACHMENT = os.urandom(16).hex()
_ED_DATA = etree.XPath(
    "OBX.5.LST/OBX.5/ED.5[not(*)] | v:OBX.5/v:ED.5[not(*)]", namespaces={"v": V2XML_NAMESPACE}
)
_BLANK = re.compile(f"(?:[{xml_parser.BLANK}]|&#13;)+")
_MAX_TAGS = 20_000
_NAMING_TAGS = {name: f"{name}.{naming}" for name, (_, naming) in VARYING.items()}
_REFERENCES = {"&lt;": "<", "&gt;": ">", "&#13;": "\r", "&amp;": "&"}

_Pick = Callable[[list[str]], tuple[str, ...]]


class _Shape(NamedTuple):
    template: str
    values: _Pick
    slots: list[Slot]
    indentation: _Pick
    """The texts that must be blank."""


class ElementReader:
    def __init__(self, dialect: Dialect, delimiters: Delimiters) -> None:
        self._dialect, self._delimiters = dialect, delimiters
        self._special = {*delimiters.escape_codes().values(), "&", "\n"}
        self._shapes: Shapes[_Shape | None] = Shapes()

    def read(self, name: str, element: Element, max_size: int, findings: list[Finding]) -> str:
        """Raises Refusal or Unwritable. The element is of no further use."""
        is_ed = name == "OBX" and len(element) > 1 and element[1].text == "ED"
        if is_ed and (attachment := self._take_attachment(element)):
            return self._line(name, element, max_size, findings).replace(_ATTACHMENT, attachment)
        return self._line(name, element, max_size, findings)

    def _take_attachment(self, obx: Element) -> str | None:
        """Writing a long value out again would cost as much as parsing it did."""
        for data in _ED_DATA(obx):
            text = data.text or ""
            if len(text) >= LONG and not any(char in text for char in (*self._special, "\r")):
                data.text = _ATTACHMENT
                return str(text)
        return None

    def _line(self, name: str, element: Element, max_size: int, findings: list[Finding]) -> str:
        xml = etree.tostring(element, encoding=str, with_tail=False)
        # Tags with nothing between them stay together, which makes far fewer parts.
        parts = xml.replace("><", _SEAM).replace(">", "<").split("<")
        tags = parts[1::2]
        value_type = self._value_type(name, element, parts) if name in VARYING else ""
        key = (value_type, "<".join(tags))
        shape = self._shapes.get(key)
        if shape is None and key not in self._shapes and _can_recur(key[1]):
            shape = self._shapes.keep(key, self._shape(name, value_type, tags))
        if shape is not None and not "".join(shape.indentation(parts)).strip(xml_parser.BLANK):
            values = shape.values(parts)
            joined = "".join(values)
            for char in self._special:
                if char in joined:
                    # Whether a blank value is one depends on what stands before it.
                    if "\n" in joined and any(map(_BLANK.fullmatch, values)):
                        break
                    with suppress(pipe_text.Unwritable):
                        return shape.template % self._escaped(values, joined, shape)
                    break
            else:
                return shape.template % values
        reader = self._translated(name, value_type, element, max_size)
        findings += reader.findings
        return reader.line

    def _value_type(self, name: str, element: Element, parts: list[str]) -> str:
        tag, known = _NAMING_TAGS[name], self._dialect.type_names
        if len(parts) > 5 and parts[4] in known and parts[3].endswith(_SEAM + tag):
            return parts[4]
        named = first_text(field_of(element, tag))
        return named if named in known else ""

    def _escaped(self, plain: tuple[str, ...], joined: str, shape: _Shape) -> tuple[str, ...]:
        """If a value cannot be escaped, the direct way will say where."""
        values = list(plain)
        found = [char for char in self._special if char in joined]
        for index in {i for char in found for i, value in enumerate(values) if char in value}:
            text = values[index]
            for reference, char in _REFERENCES.items():
                text = text.replace(reference, char)
            marked = text_value(text, shape.slots[index], self._delimiters)
            values[index] = pipe_text.finish(marked, self._delimiters)
        return tuple(values)

    def _shape(self, name: str, value_type: str, tags: list[str]) -> _Shape | None:
        """None if the values alone do not decide the line."""
        last_tags = [run.rpartition(_SEAM)[2] for run in tags]
        leaves = {
            index
            for index, before in enumerate(last_tags[:-1], 1)
            if tags[index][0] == "/" and "/" not in (before[0], before[-1])
        }
        marked = "".join(
            f"{MARKER}{index}{MARKER}" * (index in leaves) + f"<{tag}>"
            for index, tag in enumerate(tags)
        )
        marked = marked.replace(_SEAM, "><")
        try:
            reader = self._translated(
                name, value_type, xml_parser.parse(marked.encode()), _MAX_TAGS
            )
        except (Refusal, pipe_text.Unwritable):
            return None
        slots = dict(reader.leaves)
        # In a composite, whether text counts depends on the text.
        if not reader.is_plain or any(slot.kind is Kind.COMPOSITE for slot in slots.values()):
            return None
        order = [int(number) for number in _MARKED.findall(reader.line)]
        between = [index for index in range(len(tags)) if index not in leaves]
        own_slots = [slots[f"{MARKER}{index}{MARKER}"] for index in order]
        return _Shape(
            _MARKED.sub("%s", reader.line.replace("%", "%%")),
            _picker(order),
            own_slots,
            _picker([*between, len(tags)]),
        )

    def _translated(
        self, name: str, value_type: str, element: Element, max_size: int
    ) -> SegmentReader:
        return SegmentReader(
            element, self._dialect.segment(name, value_type), self._delimiters, max_size
        )


def _can_recur(tags: str) -> bool:
    """A comment or an instruction may hold anything, even < and >."""
    return len(tags) <= _MAX_TAGS and not re.search(f"(?:<|{_SEAM})[!?]", tags)


def _picker(indexes: list[int]) -> _Pick:
    """For these texts, which are every other part."""
    if len(indexes) > 1:
        return itemgetter(*(2 * index for index in indexes))
    return lambda parts: (parts[2 * indexes[0]],) if indexes else ()


element_reader = lru_cache(maxsize=16)(ElementReader)
