"""One pipe line as XML. Most fields are plain, and are written straight from the slot's tags."""

from gateway.codec.dialects import Dialect
from gateway.codec.escapes import exact_xml, has_forbidden, unescaper
from gateway.codec.limits import MAX_POSITION, too_many_parts
from gateway.codec.message import HEADERS, UNPARSED, Message
from gateway.codec.slots import Kind, Slot
from gateway.codec.subset import Subset

# The DTD requires these, as HL7's database does, but the standard's text makes them conditional.
_CONDITIONAL = ("OBX.2", "OBX.4")
_VERBATIM = ' Verbatim="true">'
_FAULTS = {
    "unescaped-delimiter": "has no parts, but holds a separator; a literal one needs an escape",
    "control-character": "holds a control character, which XML cannot; it is written as an escape",
    "bad-escape": "holds an escape character that starts no known sequence; write it as \\E\\",
    "verbatim-value": "holds an escape that has no form as plain text; the value is kept verbatim",
}


class SegmentWriter:
    def __init__(self, message: Message, dialect: Dialect, out: list[str]) -> None:
        self._message, self._dialect, self._out = message, dialect, out
        self._delimiters = delimiters = message.delimiters
        self._separators = delimiters.component + delimiters.subcomponent
        self._has_forbidden = has_forbidden(message.text)
        self._never_plain = self._has_forbidden or "&" not in self._separators
        self._index, self._position, self._repeat = 0, 0, 1
        self._subset: Subset | None = None

    @property
    def subset(self) -> Subset:
        self._subset = self._subset or Subset()
        return self._subset

    @property
    def departs(self) -> bool:
        return self._subset is not None

    def write(self, index: int, name: str) -> None:
        self._index = index
        line = self._message.lines[index]
        if name == UNPARSED:
            self._unparsed(line)
            return
        separator, component, repeat, escape, subcomponent, _, _ = self._delimiters
        values = line.rstrip(separator).split(separator, MAX_POSITION + 1)
        segment = self._dialect.segment(name, self._dialect.value_type(name, values))
        append = self._out.append
        append(segment.open)
        start, slots = len(self._out), segment.run
        if name in HEADERS:
            self._delimiter_fields(segment)
            slots, values = slots[2:], values[2:]
            first = 3
        else:
            del values[0]
            first = 1
        careful = self._never_plain or escape in line or "<" in line or ">" in line
        for slot, value in zip(slots, values, strict=False):
            if not value:
                if slot.required:
                    self._missing(slot)
            elif careful or repeat in value or subcomponent in value:
                self._field(segment, slot, value)
            elif component not in value:
                append(f"{slot.list_open}{slot.before}{value}{slot.after}{slot.list_close}")
            elif len(parts := value.split(component)) <= len(slot.run) and any(parts):
                append(slot.list_open + slot.open)
                for part, text in zip(slot.run, parts, strict=False):
                    if text:
                        append(f"{part.before}{text}{part.after}")
                append(slot.close + slot.list_close)
            else:
                self._field(segment, slot, value)
        self._rest(segment, first + min(len(slots), len(values)), values[len(slots) :])
        if len(self._out) == start:
            self._out[-1] = f"<{name}/>"
        else:
            append(segment.close)

    def _rest(self, segment: Slot, position: int, values: list[str]) -> None:
        """The fields past the defined ones, and the required ones past the line's end."""
        if not segment.defined:
            self.subset.add_segment(segment)
        if position + len(values) - 1 > MAX_POSITION:
            raise too_many_parts(self._message.place(self._index))
        for value in values:
            if value or position in segment.parts:
                self._field(segment, segment.part(position), value)
            position += 1
        for slot in segment.needed:
            if slot.position >= position:
                self._missing(slot)

    def _unparsed(self, line: str) -> None:
        self._out.append(f"<{UNPARSED}{_VERBATIM}{exact_xml(line)}</{UNPARSED}>")
        self.subset.add_text(UNPARSED)
        self.subset.add_verbatim(UNPARSED)

    def _delimiter_fields(self, segment: Slot) -> None:
        delimiters = self._delimiters
        for position, text in enumerate((delimiters.field, delimiters.declared), 1):
            slot = segment.part(position)
            if not slot.defined:
                self.subset.add_part(segment, slot)
            # The mark tells a reader that this MSH-2 is no misprint, and must come back as it is.
            self._text(slot, exact_xml(text), verbatim=position == 2 and not delimiters.sound)

    def _missing(self, slot: Slot) -> None:
        self._out.append(f"{slot.list_open}<{slot.name}/>{slot.list_close}")
        if slot.name not in _CONDITIONAL:
            self._position, self._repeat = slot.position, 1
            self._report("missing-field", slot, "is required, but empty")

    def _field(self, segment: Slot, slot: Slot, value: str) -> None:
        self._position, self._repeat = slot.position, 1
        repeats = value.split(self._delimiters.repeat)
        while repeats and not repeats[-1].strip(self._separators):
            repeats.pop()
        if not repeats:
            if slot.required:
                self._missing(slot)
            return
        if not slot.defined:
            self._undefined(segment, slot, "extra-field")
        if len(repeats) > 1 and not slot.repeats:
            self.subset.add_repeat(segment, slot)
            if slot.defined:
                self._report(
                    "repeated-field", slot, f"may not repeat, but has {len(repeats)} values"
                )
        self._out.append(slot.list_open)
        for self._repeat, one in enumerate(repeats, 1):
            if one.strip(self._separators):
                self._value(slot, one)
            else:
                self._out.append(f"<{slot.name}/>")
        self._out.append(slot.list_close)

    def _value(self, slot: Slot, value: str) -> None:
        if slot.kind is Kind.OPEN:
            value = value.rstrip(self._separators)
            if not any(separator in value for separator in self._separators):
                self._leaf(slot, value)
                return
            if slot.defined:
                cause = "has parts, but no known type; they are named by position"
                self._report("untyped-value", slot, cause)
        elif slot.kind is not Kind.COMPOSITE:
            self._leaf(slot, value)
            return
        self._out.append(slot.open)
        parts = value.split(self._delimiters.between_parts(slot.depth), MAX_POSITION)
        if parts[MAX_POSITION:] and parts[-1].strip(self._separators):
            raise too_many_parts(self._place(slot))
        for position, text in enumerate(parts, 1):
            if text.strip(self._separators):
                part = slot.part(position)
                if not part.defined:
                    self._undefined(slot, part, "extra-component")
                self._value(part, text)
        self._out.append(slot.close)

    def _leaf(self, slot: Slot, value: str) -> None:
        escapes = unescaper(self._delimiters, self._message.codec, not self._dialect.has_dtd)
        xml, verbatim, fault = escapes.content(value, slot.kind, slot.depth, self._has_forbidden)
        if fault:
            self._report(fault, slot, _FAULTS[fault])
        self._text(slot, xml, verbatim)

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
            version = self._dialect.database.version
            cause = f"{parent.title} has no position {slot.position} in version {version}"
            self._message.report(code, self._place(slot), cause)

    def _place(self, slot: Slot) -> str:
        return self._message.field_place(self._index, self._position, self._repeat) + slot.path

    def _report(self, code: str, slot: Slot, cause: str) -> None:
        self._message.report(code, self._place(slot), f"{slot.title} {cause}")
