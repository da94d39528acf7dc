"""What one version of the standard defines."""

from collections.abc import Mapping
from typing import NamedTuple

from hl7db.syntax import Run


class ExtractError(ValueError):
    """Definitions that cannot be used. The text names the place and the cause."""


class Component(NamedTuple):
    position: int
    long_name: str
    type: str
    table: int


class DataType(NamedTuple):
    name: str
    description: str
    components: tuple[Component, ...] = ()


class Field(NamedTuple):
    position: int
    item: int
    long_name: str
    type: str
    required: bool
    repeats: bool
    table: int


class Database(NamedTuple):
    version: str
    structures: Mapping[str, Run]
    segments: Mapping[str, tuple[Field, ...]]
    types: Mapping[str, DataType]
    events: Mapping[str, str]
    """From message type and event, as in ADT_A04, to the structure that carries them."""

    def structure_of(self, message_type: str, event: str, declared: str = "") -> str | None:
        """The structure for the three components of MSH-9, if it is defined here."""
        name = declared or f"{message_type}_{event}"
        for candidate in (name, self.events.get(name), declared or message_type):
            if candidate in self.structures:
                return candidate
        if event or declared:
            return None
        # Older senders leave the event out where the type has only one structure.
        family = [name for name in self.structures if name.startswith(f"{message_type}_")]
        return family[0] if len(family) == 1 else None
