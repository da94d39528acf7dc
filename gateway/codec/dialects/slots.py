"""Lookup tables for the places in a segment, so that translating builds no object for a field.

A slot is one place: a segment (depth 0), a field, a component or a subcomponent (depth 3).
It holds its tags ready-made, and the slots below it.
"""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from functools import lru_cache

from gateway.codec.message import Encoding
from hl7db import Component, DataType, Field


class Kind(Enum):
    TEXT = auto()
    FORMATTED = auto()
    """Text in which a line feed is the command .br."""
    COMPOUND = auto()
    """Text in which the lower separators stand for themselves."""
    COMPOSITE = auto()
    OPEN = auto()
    """No type is known, so any parts are named by position."""


_PRIMITIVES = {
    "FT": Kind.FORMATTED,
    "TX": Kind.FORMATTED,
    "TS": Kind.COMPOUND,
    "TQ": Kind.COMPOUND,
    "CM": Kind.COMPOUND,
    "WILDCARD": Kind.OPEN,
}
_DEEPEST_TYPE = 6


class Slot:
    __slots__ = (
        "allowed",
        "close",
        "defined",
        "depth",
        "empty",
        "encoding",
        "is_plain",
        "kind",
        "list_close",
        "list_open",
        "name",
        "needed",
        "open",
        "open_verbatim",
        "parts",
        "path",
        "position",
        "prefix",
        "repeats",
        "required",
        "table",
        "takes_any",
        "title",
        "type",
    )

    def __init__(self, parent: "Slot | None", position: int, name: str, encoding: Encoding) -> None:
        """A place without a definition."""
        self.name, self.encoding = name, encoding
        self.position = position
        self.depth: int = parent.depth + 1 if parent else 0
        self.path: str = f"{parent.path}.{position}" if parent and self.depth > 1 else ""
        """Below the field, as findings write it: .4.1"""
        self.defined = self.required = self.repeats = False
        self.kind = Kind.OPEN
        self.is_plain = False
        """It is defined, and has no parts."""
        self.type = ""
        self.takes_any = False
        """The DTD gives it the type WILDCARD, whatever type it has in this message."""
        self.title = name
        """What findings call it: its long name, after those of the field and component above."""
        self.table = 0
        self.allowed: Sequence[str] = ()
        """What other sources allow here; see `hl7db.allowances`."""
        self.prefix = "UNKNOWN" if parent and encoding == "hapi" else name
        """What the names of its parts start with."""
        self.parts: dict[int, Slot] = {}
        self.needed: tuple[int, ...] = ()
        """The positions of its required parts."""
        self.open, self.close, self.empty = f"<{name}>", f"</{name}>", f"<{name}/>"
        self.open_verbatim = f'<{name} Verbatim="true">'
        self.list_open = self.list_close = ""

    def part(self, position: int) -> "Slot":
        return self.parts.get(position) or _undefined_part(self, position)

    def _new_part(self, position: int) -> "Slot":
        return Slot(self, position, f"{self.prefix}.{position}", self.encoding)

    def _define_parts(
        self, parts: Sequence[Field | Component], types: Mapping[str, DataType]
    ) -> None:
        self.kind, self.is_plain = Kind.COMPOSITE, False
        for definition in parts:
            slot = self.parts[definition.position] = self._new_part(definition.position)
            title = definition.long_name or slot.name
            slot.title = f"{self.title}: {title}" if self.depth else title
            slot._define(definition, types)
        self.needed = tuple(position for position, slot in self.parts.items() if slot.required)

    def _define(self, definition: Field | Component, types: Mapping[str, DataType]) -> None:
        self.defined = self.is_plain = True
        self.table, self.takes_any = definition.table, definition.type == "WILDCARD"
        datatype = types.get(definition.type)
        if isinstance(definition, Field):
            self.required, self.repeats = definition.required, definition.repeats
        if datatype is None:
            return
        self.type = datatype.name
        self.kind = _PRIMITIVES.get(datatype.name, Kind.TEXT)
        if datatype.components and self.depth < _DEEPEST_TYPE:
            self.prefix = datatype.name
            self._define_parts(datatype.components, types)

    def allow(self, allowances: Mapping[str, Sequence[str]]) -> None:
        self.allowed = allowances.get(self.name, ())
        for part in self.parts.values():
            part.allow(allowances)

    def wrap_in_list(self) -> None:
        self.list_open, self.list_close = f"<{self.name}.LST>", f"</{self.name}.LST>"


_undefined_part = lru_cache(maxsize=4096)(Slot._new_part)


@lru_cache(maxsize=256)
def bare_segment_slot(name: str, encoding: Encoding, is_declared: bool) -> Slot:
    """Of a segment that has no fields in the definitions."""
    segment = Slot(None, 0, name, encoding)
    segment.defined = is_declared
    return segment


def segment_slot(
    name: str, fields: Sequence[Field], types: Mapping[str, DataType], encoding: Encoding
) -> Slot:
    segment = Slot(None, 0, name, encoding)
    if encoding == "hapi" and name == "CON":
        # After its class, since Windows forbids a file named CON.
        segment.prefix = "CON_"
    segment.defined = True
    segment._define_parts(fields, types)
    return segment
