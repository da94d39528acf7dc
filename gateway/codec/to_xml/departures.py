"""What a message's fields depart in: its findings, and what its DOCTYPE must add to the DTD."""

from gateway.codec.dialects.slots import Kind, Slot
from gateway.codec.findings import Finding
from gateway.codec.message import Message
from gateway.codec.to_xml.subset import Subset

At = tuple[int, int, int]
"""The index of a line, the position of a field, and the number of its repeat."""

# The DTD requires these, as HL7's database does, but the standard's text makes them conditional.
_CONDITIONAL = ("OBX.2", "OBX.4")
WITHDRAWN = "is withdrawn in version"
_FAULTS = {
    "control-character": "holds a control character, which XML cannot; it is written as an escape",
    "bad-escape": "holds an escape character that starts no known sequence; as text, it is \\E\\",
    "verbatim-value": "holds an escape that has no form as plain text; the value is kept verbatim",
}


class Departures:
    def __init__(self, message: Message, version: str) -> None:
        self._message, self._version = message, version
        self.findings: dict[int, list[Finding]] = {}
        """By the index of their line."""
        self.subset = Subset()

    def missing(self, at: At, field: Slot) -> None:
        if field.name not in _CONDITIONAL and "empty" not in field.allowed:
            self._remark(at, "missing-field", field, f"{field.title} is required, but empty")

    def undefined(self, at: At, parent: Slot, slot: Slot) -> None:
        self.subset.add_part(parent, slot)
        # What lies inside something undefined was reported with it.
        if parent.parts:
            cause = f"{parent.title} has no position {slot.position} in version {self._version}"
            self._remark(at, "extra-component" if parent.depth else "extra-field", slot, cause)

    def repeated(self, at: At, segment: Slot, field: Slot, count: int) -> None:
        self.subset.add_repeat(segment, field)
        if field.defined and "repeats" not in field.allowed:
            cause = f"{field.title} may not repeat, but has {count} values"
            self._remark(at, "repeated-field", field, cause)

    def untyped(self, at: At, slot: Slot) -> None:
        cause = f"{slot.title} has parts, but no known type; they are named by position"
        self._remark(at, "untyped-value", slot, cause)

    def in_text(self, at: At, slot: Slot, fault: str) -> None:
        """`fault` is what `Unescaper` has found."""
        if fault == "unescaped-delimiter":
            self._separator_in(at, slot)
        else:
            self._remark(at, fault, slot, f"{slot.title} {_FAULTS[fault]}")

    def _separator_in(self, at: At, slot: Slot) -> None:
        """Only free text is told to escape it. Elsewhere that would ruin real components."""
        if slot.encoding == "hapi":
            cause = "HAPI has no parts here, and reads the separators as text"
            self._remark(at, "lost-in-hapi", slot, cause)
        lacked = f"has components that version {self._version} lacks"
        if slot.type == "WD":
            code, cause = "withdrawn-field", f"{WITHDRAWN} {self._version}"
        elif slot.kind is Kind.FORMATTED or (slot.name, slot.type) == ("OBX.5", "ST"):
            code = "unescaped-delimiter"
            cause = "has no parts, but holds a separator; a literal one needs an escape"
        elif "parts" in slot.allowed:
            return
        elif slot.type == "ST":
            code, cause = "unescaped-delimiter", f"{lacked}, or a separator in its text"
        else:
            code, cause = "extra-component", lacked
        self._remark(at, code, slot, f"{slot.title} {cause}")

    def _remark(self, at: At, code: str, slot: Slot, text: str) -> None:
        index, position, repeat = at
        place = self._message.field_place(index, position, repeat) + slot.path
        self.findings.setdefault(index, []).append(Finding("warning", code, place, text))
