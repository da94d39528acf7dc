"""Which structure a message has, and the findings about where its segments stand."""

import re
from collections.abc import Sequence

from dtdgen import Particle
from gateway.codec.dialects import Dialect
from gateway.codec.dialects.grouping import Grammar, Move
from gateway.codec.message import UNPARSED, Message

_STRUCTURE_NAME = re.compile("[A-Z][A-Z0-9]{2}_[A-Za-z0-9_]{1,20}")
_VERSION = re.compile(r"2\.[0-9](?:\.[0-9])?")


def structure_of(message: Message, dialect: Dialect) -> tuple[str, Grammar | None]:
    """The root element's name, and the grammar unless the structure is unknown."""
    version, used = message.version, dialect.database.version
    if version and version != used:
        subject = f"version {version}" if _VERSION.fullmatch(version) else "this version"
        cause = f"{subject} is handled with the definitions of {used}"
        message.report("other-version", "MSH[1]-12", cause, "info")
    message_type, event, declared = message.message_type
    root = dialect.database.structure_of(message_type, event, declared)
    # A site's own structure, ADT_Z01, is not the standard's for its event.
    is_misprint = root is None and declared and not re.search("^Z|_Z", declared)
    if is_misprint and (root := dialect.database.structure_of(message_type, event)):
        cause = f"names no structure of version {used}; {root} is used, which the event has"
        message.report("other-structure", "MSH[1]-9.3", cause)
        return root, dialect.grammar(root)
    if root is None:
        name = declared or f"{message_type}_{event}"
        root = name if _STRUCTURE_NAME.fullmatch(name) else "UNKNOWN"
        cause = f"Message Type names no structure of version {used}; the segments are not grouped"
        message.report("unknown-structure", "MSH[1]-9", cause)
        return root, None
    if declared and declared != root:
        cause = f"names no structure of version {used}; {root} is used"
        message.report("other-structure", "MSH[1]-9.3", cause, "info")
    return root, dialect.grammar(root)


def report_continuations(message: Message, names: Sequence[str]) -> None:
    """One finding for an ADD, in place of those that come from reading it as a segment."""
    added = [index for index, name in enumerate(names) if name == "ADD"]
    own, continued = ({message.place(index - back) for index in added} for back in (0, 1))
    message.findings[:] = [
        each
        for each in message.findings
        if (place := each.location.partition("-")[0]) not in own
        and not (place in continued and each.code == "missing-field")
    ]
    for index in added:
        cause = f"continues {message.place(index - 1)}; it is carried as it is, and not joined"
        message.report("continuation", message.place(index), cause)


def report_flat(message: Message, index: int, name: str, root: str) -> None:
    if index and (not root or name == UNPARSED):
        _report_unexpected(message, index, name, "a batch's envelope")


def report_move(
    message: Message, grammar: Grammar, names: Sequence[str], index: int, move: Move
) -> None:
    structure = grammar.model.name
    if not move.expected:
        _report_unexpected(message, index, names[index], structure, names[index] in grammar.names)
    side, neighbour = ("before", index) if index < len(names) else ("after", index - 1)
    for path in move.missing:
        required = _first_required(grammar.particle(path))
        cause = f"{structure} requires {required} {side} this segment"
        message.report("missing-segment", message.place(neighbour), cause)


def _report_unexpected(
    message: Message, index: int, name: str, owner: str, elsewhere: bool = False
) -> None:
    if name == UNPARSED:
        code = "stray-line"
        cause = "the line is not a segment; a line break inside a field needs an escape"
    elif elsewhere:
        code, cause = (
            "unexpected-segment",
            f"{owner} does not allow {name} after {message.place(index - 1)}",
        )
    else:
        code = "local-segment" if name.startswith("Z") else "unexpected-segment"
        cause = f"{name} is not a segment of {owner}"
    message.report(code, message.place(index), cause)


def _first_required(particle: Particle) -> str:
    """The segment that a particle cannot do without, or nothing."""
    if particle.optional:
        return ""
    if not particle.items:
        return particle.name
    names = filter(None, map(_first_required, particle.items))
    return " or ".join(names) if particle.choice else next(names, "")
