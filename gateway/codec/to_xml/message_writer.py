"""A message as XML: its structure, the wrappers round its segments, and its DOCTYPE."""

import re
from collections.abc import Sequence
from operator import attrgetter

from dtdgen import MAIN_DTD, Particle
from gateway.codec.dialects import V2XML_NAMESPACE, Dialect
from gateway.codec.dialects.grouping import Grammar, Move
from gateway.codec.message import UNPARSED, Encoding, Message
from gateway.codec.to_xml.hapi_losses import report_losses
from gateway.codec.to_xml.mirth_writer import write_mirth
from gateway.codec.to_xml.segment_writer import SegmentWriter

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_STRUCTURE_NAME = re.compile("[A-Z][A-Z0-9]{2}_[A-Za-z0-9_]{1,20}")
_VERSION = re.compile(r"2\.[0-9](?:\.[0-9])?")
_FLAT = Move(())
_END = Move(None)
_COST = attrgetter("cost")


def declaration(to: Encoding) -> str:
    """As the engines write it, with no line end; `detection` knows HAPI's XML by that."""
    return _DECLARATION if to in ("hapi", "mirth") else f"{_DECLARATION}\n"


def namespace(to: Encoding) -> str:
    return f' xmlns="{V2XML_NAMESPACE}"' if to in ("v2xml", "hapi") else ""


def write_xml(
    message: Message, dialect: Dialect, standalone: bool, with_doctype: bool = True
) -> list[bytes]:
    """The pieces of a document, of which the first is its prolog. A part of a batch has none."""
    prolog = declaration(dialect.encoding) if standalone else ""
    if dialect.encoding == "mirth":
        return [prolog.encode(), write_mirth(message).encode()]
    names = _names(message, dialect)
    root, grammar = _structure(message, dialect.standard) if names[0] == "MSH" else ("", None)
    moves = grammar.place(names) if grammar else [*[_FLAT] * len(names), _END]
    tags, moved = [move.tags for move in moves], None
    if dialect.encoding == "hapi":
        structure = root and dialect.hapi_structures.name_for(*message.message_type, root)
        root = structure or root
        tags, moved = dialect.hapi_structures.layout(structure, names)
    attributes = namespace(dialect.encoding) if standalone else ""
    writer = SegmentWriter(message, names, dialect)
    out = [b"", f"<{root}{attributes}>".encode() if root else b"", writer.write(tags)]
    findings, subset = writer.departures.findings, writer.departures.subset
    is_regular = grammar is not None and not any(map(_COST, moves))
    for index in findings if is_regular else range(len(names)):
        if grammar is None:
            _report_flat(message, index, names[index], root)
        elif moves[index].cost:
            _report_move(message, grammar, names, index, moves[index])
        message.findings += findings.get(index, ())
    if grammar and moves[-1].cost:
        _report_move(message, grammar, names, len(names), moves[-1])
    if "ADD" in names:
        _report_continuations(message, names)
    if moved is not None:
        report_losses(message, dialect, names, moved)
    out += tags[-1], f"</{root}>\n".encode() if root else b"\n"

    if standalone and dialect.has_dtd and with_doctype:
        internal = ""
        if subset or not is_regular:
            if grammar:
                subset.add_moves(grammar, names, moves)
            else:
                subset.add_flat_root(root, names)
            internal = " [\n{}\n]".format("\n".join(subset.lines()))
        prolog += f'<!DOCTYPE {root} SYSTEM "{MAIN_DTD}"{internal}>\n'
    out[0] = prolog.encode()
    return out


def _names(message: Message, dialect: Dialect) -> list[str]:
    separator = message.delimiters.field
    names = [line[:4].removesuffix(separator) for line in message.lines]
    if not dialect.body_segments.issuperset(names[1:]):
        for index, name in enumerate(names):
            if not message.segment_name(index) or name in dialect.reserved:
                names[index] = UNPARSED
    return names


def _structure(message: Message, dialect: Dialect) -> tuple[str, Grammar | None]:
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


def _report_continuations(message: Message, names: Sequence[str]) -> None:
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


def _report_flat(message: Message, index: int, name: str, root: str) -> None:
    if index and (not root or name == UNPARSED):
        _report_unexpected(message, index, name, "a batch's envelope")


def _report_move(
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
