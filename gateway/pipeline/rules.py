"""A route's rules: which messages it takes, and what it changes in them."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from gateway.codec import Message, Refusal, charsets
from gateway.pipeline.places import Change, Place
from hl7db.tables import read_table

Conditions = Sequence[tuple[Place, Sequence[str]]]


class Rules(NamedTuple):
    when: Conditions = ()
    unless: Conditions = ()
    sets: Sequence[tuple[Place, str]] = ()
    maps: Sequence[tuple[Place, Mapping[str, str]]] = ()
    refuses_unmapped: bool = False

    def takes(self, message: Message) -> bool:
        return _hold(self.when, message) and not (self.unless and _hold(self.unless, message))

    def edited(self, message: Message, default_codec: str | None) -> Message:
        """A copy, if anything changes. Raises Refusal."""
        changes: list[tuple[Place, Change]] = [
            *((place, partial(_set, text)) for place, text in self.sets),
            *((place, partial(self._mapped, codes)) for place, codes in self.maps),
        ]
        label = message.header_field(18)
        for place, change in changes:
            lines = {line: place.changed(message, line, change) for line in place.lines(message)}
            message = message.with_lines(lines) if lines else message
        if message.header_field(18) != label:
            charsets.settle(message, default_codec)
        return message

    def _mapped(self, codes: Mapping[str, str], text: str) -> str | None:
        if self.refuses_unmapped and text not in ("", '""') and text not in codes:
            raise Refusal("unmapped-code", "", "the route's table of codes lacks this value")
        return codes.get(text)


def _set(new: str, old: str) -> str:
    return new


def _hold(conditions: Conditions, message: Message) -> bool:
    """A segment that is not there has empty values."""
    return all(
        any(text in wanted for text in place.texts(message) or [""]) for place, wanted in conditions
    )


def read_codes(path: Path) -> dict[str, str]:
    """Two columns: from, to. Raises ValueError."""
    codes: dict[str, str] = {}
    for line, cells in read_table(path):
        if not codes and [cell.lower() for cell in cells[:2]] == ["from", "to"]:
            continue
        if len(cells) < 2 or not all(cells[:2]) or any(cells[2:]):
            raise ValueError(f"{path}, line {line}: expected two columns, from and to")
        if codes.setdefault(cells[0], cells[1]) != cells[1]:
            raise ValueError(f"{path}, line {line}: an earlier line maps this code to another")
    if not codes:
        raise ValueError(f"{path} has no codes")
    return codes
