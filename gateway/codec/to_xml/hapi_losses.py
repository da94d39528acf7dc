"""Warn of what HAPI is known to change or drop when it reads a message as XML, even its own."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

from gateway.codec.dialects import VARYING, Dialect
from gateway.codec.message import HEADERS, UNPARSED, Message
from gateway.codec.pipe.delimiters import Delimiters
from hl7db import hapi

_MOVED = "HAPI reads the segments of a group by name, and changes their order from here on"
_WHITE_SPACE = "HAPI trims white space, and makes one space of several, unless it is set not to"


def report_losses(
    message: Message, dialect: Dialect, names: Sequence[str], moved: Sequence[int]
) -> None:
    for place, cause in _losses(message, dialect, names, moved):
        message.report("lost-in-hapi", place, cause)


def _losses(
    message: Message, dialect: Dialect, names: Sequence[str], moved: Sequence[int]
) -> Iterator[tuple[str, str]]:
    if names[0] != "MSH":
        yield message.place(0), "HAPI reads no batches; give it one message a document"
        return
    if message.version not in hapi.VERSIONS:
        yield "MSH[1]-12", f"HAPI 2.3 refuses any version but {', '.join(hapi.VERSIONS)}"
    yield from ((message.place(index), _MOVED) for index in sorted(moved))
    has_loose_space = _loose_space(message.delimiters).search
    for index, (name, line) in enumerate(zip(names, message.lines, strict=True)):
        if name == UNPARSED:
            yield message.place(index), "HAPI drops a line that is not a segment"
            continue
        if name == "CON" and dialect.database.version >= "2.6":
            yield message.place(index), "HAPI may read this segment twice"
        if name in VARYING and (position := _untyped(message, index, name, dialect)):
            cause = "HAPI refuses the message, since this names no type that it knows"
            yield message.field_place(index, position), cause
        if has_loose_space(line):
            for position, value in enumerate(message.fields(index)):
                if has_loose_space(value) and (position > 2 or name not in HEADERS):
                    yield message.field_place(index, position), _WHITE_SPACE


def _untyped(message: Message, index: int, name: str, dialect: Dialect) -> int:
    """The position that should name the type of a value, and does not; else 0."""
    varying, naming = VARYING[name]
    has_value = any(message.fields(index)[varying : varying + 1])
    is_named = dialect.value_type(name, message.lines[index], message.delimiters.field)
    return naming if has_value and not is_named and naming in dialect.segment(name).parts else 0


@lru_cache(maxsize=16)
def _loose_space(delimiters: Delimiters) -> re.Pattern[str]:
    field, component, repeat, escape, subcomponent = map(re.escape, delimiters[:5])
    edge = (
        f"[{field}{component}{repeat}{subcomponent}]|{escape}(?:[HN]|[.][^{escape}]{{0,9}}){escape}"
    )
    return re.compile(f"\t|  | (?:$|{edge})|(?:^|{edge}) ")
