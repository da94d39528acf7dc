"""A message's pipe lines as XML, with what they depart in."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from gateway.codec import core
from gateway.codec.dialects import Dialect
from gateway.codec.dialects.slots import Kind, Slot
from gateway.codec.findings import Finding
from gateway.codec.limits import MAX_POSITION, too_many_parts
from gateway.codec.message import HEADERS, UNPARSED, Message
from gateway.codec.pipe.delimiters import Delimiters
from gateway.codec.pipe.escapes import Unescaper, exact_xml
from gateway.codec.to_xml.subset import Subset

# The DTD requires these, as HL7's database does, but the standard's text makes them conditional.
_CONDITIONAL = ("OBX.2", "OBX.4")
WITHDRAWN = "is withdrawn in version"
_VERBATIM = ' Verbatim="true">'
_FAULTS = {
    "control-character": "holds a control character, which XML cannot; it is written as an escape",
    "bad-escape": "holds an escape character that starts no known sequence; as text, it is \\E\\",
    "verbatim-value": "holds an escape that has no form as plain text; the value is kept verbatim",
}


class _Tools(NamedTuple):
    escapes: Unescaper
    special: re.Pattern[str]
    """Finds what keeps a value from being its own XML."""
    walk: Any


@lru_cache(maxsize=64)
def _tools(dialect: Dialect, delimiters: Delimiters, codec: str | None) -> _Tools:
    escapes = Unescaper(delimiters, codec, dialect.encoding)
    special = re.compile(f"[\0-\x1f\ufffe\uffff<>&{re.escape(''.join(delimiters[:5]))}]")
    compiled = core.walk("to_xml", delimiters)
    return _Tools(escapes, special, compiled and compiled.Walk(dialect, escapes))


class SegmentWriter:
    def __init__(self, message: Message, names: list[str], dialect: Dialect) -> None:
        self._message, self._names = message, names
        self._dialect, self._version = dialect, dialect.database.version
        self._delimiters = delimiters = message.delimiters
        self._escapes, self._special, self._walk = _tools(dialect, delimiters, message.codec)
        self._separators = delimiters.component + delimiters.subcomponent
        self._index, self._position, self._repeat = 0, 0, 1
        self._out: list[str] = []
        self.findings: dict[int, list[Finding]] = {}
        """By the index of their line."""
        self.subset = Subset()

    def write(self, tags: list[bytes]) -> bytes:
        """All lines, each after its tags. Raises Refusal."""
        if self._walk:
            xml: bytes = self._walk.write(self._names, self._message.lines, tags, self)
            return xml
        indexes = range(len(self._names))
        return b"".join([tags[index] + self.segment_xml(index).encode() for index in indexes])

    def segment_xml(self, index: int) -> str:
        name, line = self._names[index], self._message.lines[index]
        dialect, separator = self._dialect, self._delimiters.field
        segment = dialect.segment(name, dialect.value_type(name, line, separator))
        self._index, self._out = index, []
        if name == UNPARSED:
            self._text(segment, exact_xml(line), verbatim=True)
            return "".join(self._out)
        values = line.rstrip(separator).split(separator, MAX_POSITION + 1)[1:]
        if len(values) + (name in HEADERS) > MAX_POSITION:
            raise too_many_parts(self._message.place(index))
        if not segment.defined:
            self.subset.add_segment(segment)
        first = 1
        if name in HEADERS:
            self._delimiter_fields(segment)
            first, values = 3, values[1:]
        for position, value in enumerate(values, first):
            if value or position in segment.needed:
                self._field(segment, position, value)
        for position in segment.needed:
            if position >= first + len(values):
                self._field(segment, position, "")
        return "".join([segment.open, *self._out, segment.close]) if self._out else segment.empty

    def field_xml(self, index: int, segment: Slot, position: int, value: str) -> str:
        """For the core."""
        self._index, self._out = index, []
        self._field(segment, position, value)
        return "".join(self._out)

    def _delimiter_fields(self, segment: Slot) -> None:
        delimiters = self._delimiters
        for position, text in enumerate((delimiters.field, delimiters.declared), 1):
            slot = segment.part(position)
            if not slot.defined:
                self.subset.add_part(segment, slot)
            # The mark tells a reader that this MSH-2 is no misprint, and must come back as it is.
            self._text(slot, exact_xml(text), verbatim=position == 2 and not delimiters.sound)

    def _field(self, segment: Slot, position: int, value: str) -> None:
        slot = segment.part(position)
        if value and slot.is_plain and not self._special.search(value):
            self._out += slot.list_open, slot.open, value, slot.close, slot.list_close
            return
        self._position, self._repeat = position, 1
        repeats = value.split(self._delimiters.repeat)
        while repeats and not repeats[-1].strip(self._separators):
            repeats.pop()
        if not repeats:
            if not slot.required:
                return
            repeats = [""]
            if slot.name not in _CONDITIONAL and "empty" not in slot.allowed:
                self._remark("missing-field", slot, f"{slot.title} is required, but empty")
            if slot.encoding == "hapi":
                return
        if not slot.defined:
            self._undefined(segment, slot, "extra-field")
        if len(repeats) > 1 and not slot.repeats:
            self.subset.add_repeat(segment, slot)
            if slot.defined and "repeats" not in slot.allowed:
                cause = f"{slot.title} may not repeat, but has {len(repeats)} values"
                self._remark("repeated-field", slot, cause)
        self._out.append(slot.list_open)
        for self._repeat, one in enumerate(repeats, 1):
            if one.strip(self._separators):
                self._value(slot, one)
            else:
                self._out.append(slot.empty)
        self._out.append(slot.list_close)

    def _value(self, slot: Slot, value: str) -> None:
        has_parts = slot.kind is Kind.COMPOSITE
        if not has_parts and not self._special.search(value):
            self._text(slot, value, verbatim=False)
            return
        if slot.kind is Kind.OPEN:
            value = value.rstrip(self._separators)
            has_parts = self._separators[0] in value or self._separators[1] in value
            if has_parts and slot.defined:
                cause = f"{slot.title} has parts, but no known type; they are named by position"
                self._remark("untyped-value", slot, cause)
        if not has_parts:
            self._leaf(slot, value)
            return
        self._out.append(slot.open)
        parts = value.split(self._delimiters.between_parts(slot.depth), MAX_POSITION)
        if len(parts) > MAX_POSITION and parts[-1].strip(self._separators):
            raise too_many_parts(self._message.place(self._index))
        written = len(slot.parts)
        for position, text in enumerate(parts, 1):
            if not text:
                continue
            part = slot.part(position)
            if part.is_plain and not self._special.search(text):
                self._out += part.open, text, part.close
            elif text.strip(self._separators):
                if not part.defined:
                    self._undefined(slot, part, "extra-component")
                    if slot.encoding == "hapi" and slot.parts:
                        # HAPI looks for surplus components only up to the first gap.
                        self._out += (slot.part(gap).empty for gap in range(written + 1, position))
                        written = position
                self._value(part, text)
        self._out.append(slot.close)

    def _leaf(self, slot: Slot, value: str) -> None:
        xml, verbatim, fault = self._escapes.content(value, slot.kind, slot.depth)
        if fault == "unescaped-delimiter":
            self._separator_in(slot)
        elif fault:
            self._remark(fault, slot, f"{slot.title} {_FAULTS[fault]}")
        self._text(slot, xml, verbatim)

    def _separator_in(self, slot: Slot) -> None:
        """Only free text is told to escape it. Elsewhere that would ruin real components."""
        if slot.encoding == "hapi":
            cause = "HAPI has no parts here, and reads the separators as text"
            self._remark("lost-in-hapi", slot, cause)
        lacked = f"has components that version {self._version} lacks"
        if slot.type == "WD":
            self._remark("withdrawn-field", slot, f"{slot.title} {WITHDRAWN} {self._version}")
        elif slot.kind is Kind.FORMATTED or (slot.name, slot.type) == ("OBX.5", "ST"):
            cause = (
                f"{slot.title} has no parts, but holds a separator; a literal one needs an escape"
            )
            self._remark("unescaped-delimiter", slot, cause)
        elif "parts" in slot.allowed:
            return
        elif slot.type == "ST":
            self._remark(
                "unescaped-delimiter", slot, f"{slot.title} {lacked}, or a separator in its text"
            )
        else:
            self._remark("extra-component", slot, f"{slot.title} {lacked}")

    def _text(self, slot: Slot, xml: str, verbatim: bool) -> None:
        if not slot.defined:
            self.subset.add_text(slot.name)
        if verbatim:
            self.subset.add_verbatim(slot.name)
        self._out += f"<{slot.name}{_VERBATIM}" if verbatim else slot.open, xml, slot.close

    def _undefined(self, parent: Slot, slot: Slot, code: str) -> None:
        self.subset.add_part(parent, slot)
        # What lies inside something undefined was reported with it.
        if parent.parts:
            cause = f"{parent.title} has no position {slot.position} in version {self._version}"
            self._remark(code, slot, cause)

    def _remark(self, code: str, slot: Slot, text: str) -> None:
        place = self._message.field_place(self._index, self._position, self._repeat) + slot.path
        self.findings.setdefault(self._index, []).append(Finding("warning", code, place, text))
