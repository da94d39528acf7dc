"""A place as findings write it, such as PID[1]-3[2].4. Without an index it is every one."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from gateway.codec import HEADERS, STANDARD, UNDECLARED, Message, Refusal, escaped, plain_text
from hl7db.bundled import segment_names

_NUMBER = "([1-9][0-9]{0,3})"
_PLACE = re.compile(
    rf"([A-Z][A-Z0-9]{{2}})(?:\[{_NUMBER}\])?-{_NUMBER}(?:\[{_NUMBER}\])?"
    rf"(?:\.{_NUMBER}(?:\.{_NUMBER})?)?"
)
Change = Callable[[str], str | None]
"""From a value's text to the new one, or None to leave it. A Refusal need not say where."""


class Place(NamedTuple):
    segment: str
    occurrence: int
    field: int
    repeat: int
    component: int
    subcomponent: int

    @classmethod
    def parse(cls, text: str) -> "Place":
        """Raises ValueError."""
        found = _PLACE.fullmatch(text)
        if not found:
            raise ValueError(f"{text!r} is no place; write one such as PID-3.1 or OBX[2]-5")
        place = cls(found[1], *(int(each or 0) for each in found.groups()[1:]))
        if place.segment[0] != "Z" and place.segment not in segment_names():
            raise ValueError(f"{text!r}: no version has a segment {place.segment}")
        if place.segment in HEADERS and (place.segment != "MSH" or place.field < 3):
            raise ValueError(f"{text!r}: delimiters and envelopes are beyond the rules")
        return place

    def lines(self, message: Message) -> list[int]:
        indexes = message.indexes(self.segment)
        return indexes[self.occurrence - 1 : self.occurrence] if self.occurrence else indexes

    def texts(self, message: Message, lines: Iterable[int] | None = None) -> list[str]:
        """Any components that are left are joined by ^ and &."""
        found: list[str] = []
        for line in self.lines(message) if lines is None else lines:
            self.changed(message, line, found.append)
        return found

    def changed(self, message: Message, line: int, change: Change) -> str:
        """That line, in which nothing else is touched."""
        delimiters = message.delimiters
        fields = message.lines[line].split(delimiters.field)
        at = self.field - (self.segment in HEADERS)
        repeats = "".join(fields[at : at + 1]).split(delimiters.repeat)
        below = [
            (delimiters.component, self.component),
            (delimiters.subcomponent, self.subcomponent),
        ]

        def within(value: str, path: list[tuple[str, int]]) -> str:
            (separator, position), *rest = [*path, ("", 0)]
            if not position:
                new = change(_text(value, message))
                return value if new is None else escaped(new, delimiters)
            parts = value.split(separator)
            old = "".join(parts[position - 1 : position])
            if (new := within(old, rest)) == old:
                return value
            if separator == UNDECLARED and position > 1:
                raise Refusal("unwritable", "", "MSH-2 declares no separator for this part")
            parts += [""] * (position - len(parts))
            return separator.join([*parts[: position - 1], new, *parts[position:]])

        value = delimiters.repeat.join(repeats)
        for repeat in [self.repeat] if self.repeat else range(1, len(repeats) + 1):
            try:
                if repeat <= len(repeats):
                    repeats[repeat - 1] = within(repeats[repeat - 1], below)
                else:
                    repeats = [within(value, [(delimiters.repeat, repeat), *below])]
            except Refusal as refusal:
                _, code, _, cause = refusal.finding
                raise Refusal(code, message.field_place(line, self.field, repeat), cause) from None
        if (new_value := delimiters.repeat.join(repeats)) == value:
            return message.lines[line]
        fields += [""] * (at + 1 - len(fields))
        return delimiters.field.join([*fields[:at], new_value, *fields[at + 1 :]])


def in_standard_delimiters(field: str, message: Message) -> str:
    _, component, repeat, _, subcomponent, *_ = message.delimiters
    return "~".join(
        "^".join(
            "&".join(
                escaped(plain_text(each, message), STANDARD) for each in part.split(subcomponent)
            )
            for part in one.split(component)
        )
        for one in field.split(repeat)
    )


def _text(value: str, message: Message) -> str:
    if value.isalnum():
        return value
    delimiters = message.delimiters
    parts = value.rstrip(delimiters.below(1)).split(delimiters.component)
    return "^".join(
        "&".join(plain_text(each, message) for each in part.split(delimiters.subcomponent))
        for part in parts
    )
