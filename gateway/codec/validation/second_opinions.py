"""The sources of HL7's definitions disagree, so a structure is no fault if any of them has it."""

from collections.abc import Iterator
from functools import lru_cache

import dtdgen
from gateway.codec.dialects import Dialect
from gateway.codec.dialects.grouping import Grammar
from gateway.codec.findings import Finding
from gateway.codec.message import Message
from hl7db import ANY_SEGMENT, Run, hapi, syntax
from hl7db.allowances import allowances

_ABOUT_STRUCTURE = ("missing-segment", "unexpected-segment", "unknown-structure")


def with_other_structures(
    findings: list[Finding], message: Message, dialect: Dialect
) -> list[Finding]:
    if message.header[0] != "MSH" or not any(each.code in _ABOUT_STRUCTURE for each in findings):
        return findings
    names = [message.segment_name(index) or "Z" for index in range(len(message.lines))]
    # Z-segments and stray lines have findings of their own.
    names = [name for name in names if name[0] != "Z"]
    for run in _other_structures(message, dialect):
        if not any(move.cost for move in _grammar(run).place(names)):
            return [each for each in findings if each.code not in _ABOUT_STRUCTURE]
    return findings


def _other_structures(message: Message, dialect: Dialect) -> Iterator[Run]:
    message_type, event, declared = message.message_type
    own = dialect.database.structure_of(message_type, event, declared) or ""
    if not dialect.is_standard(own):
        return
    version = dialect.database.version
    for name in dict.fromkeys((own, declared, f"{message_type}_{event}")):
        for allowed in allowances(version).get(name, ()):
            yield _parsed(allowed.removeprefix("syntax "))
    theirs = hapi.database(hapi.nearest(version))
    if name := theirs.structure_of(message_type, event, declared) or own:
        yield from [theirs.structures[name]] if name in theirs.structures else ()


_parsed = lru_cache(maxsize=64)(syntax.parse_text)


@lru_cache(maxsize=64)
def _grammar(run: Run) -> Grammar:
    return Grammar(dtdgen.named_group_model("", _with_placeholders(run)))


def _with_placeholders(run: Run) -> Run:
    """Hxx and Zxx are HAPI's names for any segment."""
    items = (
        _with_placeholders(item)
        if isinstance(item, Run)
        else item
        if item.isupper()
        else ANY_SEGMENT
        for item in run.items
    )
    return run._replace(items=tuple(items))
