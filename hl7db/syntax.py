"""HL7's abstract message syntax, `MSH {[PID] OBR} <RXO|ODS>`, as a tree."""

import re
from collections.abc import Iterable, Iterator
from enum import Enum
from typing import NamedTuple

ANY_SEGMENT = "*"
"""Stands for the segments that a structure leaves to the site, as later versions' queries do."""

MAX_NESTING = 40


class Bracket(Enum):
    SEQUENCE = "()"
    OPTIONAL = "[]"
    REPEATING = "{}"
    CHOICE = "<>"


class Run(NamedTuple):
    """Segments and further runs inside one pair of brackets. A named run is a v2.xml group."""

    bracket: Bracket
    items: tuple["Run | str", ...]
    name: str = ""


class BracketError(ValueError):
    def __init__(self, token_index: int, cause: str) -> None:
        super().__init__(cause)
        self.token_index = token_index


_OPENERS = {"[": Bracket.OPTIONAL, "{": Bracket.REPEATING, "<": Bracket.CHOICE}
PUNCTUATION = frozenset("[]{}<|>")


class _Open(NamedTuple):
    bracket: Bracket
    token_index: int
    alternatives: list[list[Run | str]]

    def close(self, token_index: int) -> Run:
        if not all(self.alternatives):
            raise BracketError(token_index, f"no segment in '{self.bracket.value}'")
        if self.bracket is not Bracket.CHOICE:
            return Run(self.bracket, tuple(self.alternatives[0]))
        options = (Run(Bracket.SEQUENCE, tuple(items)) for items in self.alternatives)
        return Run(self.bracket, tuple(options))


def parse(tokens: Iterable[str]) -> Run:
    stack = [_Open(Bracket.SEQUENCE, 0, [[]])]
    for index, token in enumerate(tokens):
        top = stack[-1]
        if token in _OPENERS:
            if len(stack) > MAX_NESTING:
                raise BracketError(index, f"brackets are nested more than {MAX_NESTING} deep")
            stack.append(_Open(_OPENERS[token], index, [[]]))
        elif token == top.bracket.value[1]:
            stack.pop()
            stack[-1].alternatives[-1].append(top.close(index))
        elif token == "|" and top.bracket is Bracket.CHOICE:
            top.alternatives.append([])
        elif token in PUNCTUATION:
            due = f"'{top.bracket.value[1]}' is due" if len(stack) > 1 else "no bracket is open"
            raise BracketError(index, f"unbalanced brackets: '{token}' stands where {due}")
        else:
            top.alternatives[-1].append(token)
    top = stack[-1]
    if len(stack) > 1:
        cause = f"unbalanced brackets: '{top.bracket.value[0]}' is never closed"
        raise BracketError(top.token_index, cause)
    return top.close(0)


def parse_text(text: str) -> Run:
    return parse(re.findall(r"\w+|\S", text))


def tokens(node: Run | str) -> Iterator[str]:
    """The inverse of `parse`. Group names have no tokens."""
    if isinstance(node, str):
        yield node
        return
    opener, closer = node.bracket.value
    bracketed = node.bracket is not Bracket.SEQUENCE
    if bracketed:
        yield opener
    for index, item in enumerate(node.items):
        if index and node.bracket is Bracket.CHOICE:
            yield "|"
        yield from tokens(item)
    if bracketed:
        yield closer


def segments_in(node: Run) -> list[str]:
    """Each segment's name once, in order of first mention."""
    return list(dict.fromkeys(token for token in tokens(node) if token not in PUNCTUATION))
