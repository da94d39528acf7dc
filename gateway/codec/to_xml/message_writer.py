"""A message as XML: its structure, the wrappers round its segments, and its DOCTYPE."""

from operator import attrgetter

from dtdgen import MAIN_DTD
from gateway.codec.dialects import V2XML_NAMESPACE, Dialect
from gateway.codec.dialects.grouping import Move
from gateway.codec.message import UNPARSED, Encoding, Message
from gateway.codec.to_xml.hapi_losses import report_losses
from gateway.codec.to_xml.mirth_writer import write_mirth
from gateway.codec.to_xml.segment_writer import SegmentWriter
from gateway.codec.to_xml.structure import (
    report_continuations,
    report_flat,
    report_move,
    structure_of,
)

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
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
    root, grammar = structure_of(message, dialect.standard) if names[0] == "MSH" else ("", None)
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
            report_flat(message, index, names[index], root)
        elif moves[index].cost:
            report_move(message, grammar, names, index, moves[index])
        message.findings += findings.get(index, ())
    if grammar and moves[-1].cost:
        report_move(message, grammar, names, len(names), moves[-1])
    if "ADD" in names:
        report_continuations(message, names)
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
