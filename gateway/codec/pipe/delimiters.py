"""The five characters that give a pipe message its shape."""

from functools import lru_cache
from typing import NamedTuple

UNDECLARED = "\r"
"""Stands in for a delimiter that MSH-2 leaves out. No line holds it, so it splits nothing."""


class Delimiters(NamedTuple):
    field: str
    component: str
    repeat: str
    escape: str
    subcomponent: str
    declared: str
    """MSH-2 as it stands."""
    sound: bool
    """False for an MSH-2 that cannot be right, of which only the start is used."""

    def below(self, depth: int) -> str:
        """The separators that split a field (depth 1) or a component (depth 2) further."""
        separators = (self.component, self.subcomponent)[depth - 1 :]
        return "".join(separators).replace(UNDECLARED, "")

    def between_parts(self, depth: int) -> str:
        return {1: self.component, 2: self.subcomponent}.get(depth, UNDECLARED)

    def escape_codes(self) -> dict[str, str]:
        """From the letter in an escape to the declared delimiter that it stands for."""
        codes = zip("FSRET", self[:5], strict=True)
        return {code: char for code, char in codes if char != UNDECLARED}


def can_delimit(char: str) -> bool:
    return len(char) == 1 and not char.isalnum() and char.isprintable() and char != " "


@lru_cache(maxsize=256)
def declared_by(field: str, declared: str) -> Delimiters:
    usable = ""
    for char in declared:
        if not can_delimit(char) or char in usable + field:
            break
        usable += char
    # Version 2.7 adds a fifth, for truncation. A standard delimiter there is a shifted MSH-2.
    sound = usable == declared and 0 < len(declared) <= 5 and declared[4:] not in tuple("^~\\&")
    component, repeat, escape, subcomponent = list(usable[:4].ljust(4, UNDECLARED))
    return Delimiters(field, component, repeat, escape, subcomponent, declared, sound)


STANDARD = declared_by("|", "^~\\&")
