"""A message as XML: its structure, the wrappers round its segments, and its DOCTYPE."""

import re
from collections.abc import Sequence

from dtdgen import MAIN_DTD, Particle
from gateway.codec.dialects import V2XML_NAMESPACE, Dialect
from gateway.codec.grouping import Grammar, Move
from gateway.codec.message import BOUNDARIES, UNPARSED, Message
from gateway.codec.segment_writer import SegmentWriter

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
NAMESPACE = f' xmlns="{V2XML_NAMESPACE}"'
_STRUCTURE_NAME = re.compile("[A-Z][A-Z0-9]{2}_[A-Za-z0-9_]{1,20}")
_VERSION = re.compile(r"[0-9.]{1,8}")


def write_xml(message: Message, dialect: Dialect, standalone: bool) -> tuple[str, str]:
    """The prolog, which a part of a batch does not have, and the elements."""
    out = [""]
    writer = SegmentWriter(message, dialect, out)
    names = _names(message, dialect)
    if names[0] != "MSH":
        _write_flat(message, writer, names, "a batch's envelope")
        return "", "".join(out)

    _check_version(message, dialect)
    parts = message.header_components(9, 3)
    root = dialect.database.structure_of(*parts)
    if root is None:
        root = _unknown_root(message, dialect, parts)
        writer.subset.add_flat_root(root, names)
        _write_flat(message, writer, names, None)
    else:
        if parts[2] and parts[2] != root:
            version = dialect.database.version
            cause = f"{parts[2]} is not a structure in version {version}; {root} is used"
            message.report("other-structure", "MSH[1]-9.3", cause, "info")
        _write_grouped(message, writer, names, dialect.grammar(root), out)
    out[0] = f"<{root}{NAMESPACE if standalone and not dialect.has_dtd else ''}>"
    out.append(f"</{root}>")
    if not standalone:
        return "", "".join(out)
    if not dialect.has_dtd:
        return DECLARATION, "".join(out)
    subset = ""
    if writer.departs:
        subset = "".join(
            [" [\n", *(f"{line}\n" for line in writer.subset.lines(dialect.database)), "]"]
        )
    return f'{DECLARATION}<!DOCTYPE {root} SYSTEM "{MAIN_DTD}"{subset}>\n', "".join(out)


def _names(message: Message, dialect: Dialect) -> list[str]:
    separator, known = message.delimiters.field, dialect.segment_names
    names = [line[:4].removesuffix(separator) for line in message.lines]
    for index, name in enumerate(names):
        doubtful = name not in known or (index and name in BOUNDARIES)
        if doubtful and (not message.segment_name(index) or name in dialect.reserved):
            names[index] = UNPARSED
    return names


def _check_version(message: Message, dialect: Dialect) -> None:
    version, used = message.version, dialect.database.version
    if version and version != used:
        subject = f"version {version}" if _VERSION.fullmatch(version) else "this version"
        cause = f"{subject} is handled with the definitions of {used}"
        message.report("other-version", "MSH[1]-12", cause, "info")


def _unknown_root(message: Message, dialect: Dialect, parts: list[str]) -> str:
    name = parts[2] or f"{parts[0]}_{parts[1]}"
    root = name if _STRUCTURE_NAME.fullmatch(name) else "UNKNOWN"
    subject = (
        "Message Type names no structure" if root == "UNKNOWN" else f"{root} is not a structure"
    )
    cause = f"{subject} of version {dialect.database.version}; the segments are not grouped"
    message.report("unknown-structure", "MSH[1]-9", cause)
    return root


def _write_flat(
    message: Message, writer: SegmentWriter, names: list[str], owner: str | None
) -> None:
    for index, name in enumerate(names):
        if index and (owner or name == UNPARSED):
            _report_unexpected(message, index, name, owner or "")
        writer.write(index, name)


def _write_grouped(
    message: Message, writer: SegmentWriter, names: list[str], grammar: Grammar, out: list[str]
) -> None:
    moves = grammar.place(names)
    departs = False
    for index, move in enumerate(moves):
        if move.cost:
            departs = True
            _report_move(message, grammar, names, index, move)
        out.append(move.tags)
        if move.target is not None:
            writer.write(index, names[index])
    if departs:
        writer.subset.add_moves(grammar, names, moves)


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
