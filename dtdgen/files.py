"""The set of DTD files: one for everything in four modules, and one for each structure."""

from collections.abc import Iterable

from dtdgen import declarations
from dtdgen.lstgrp import lstgrp_model
from hl7db import Database
from hl7db.syntax import segments_in

MAIN_DTD = "hl7_v231.dtd"
_MODULES = ("datatype", "field", "segment", "message")


def dtd_files(database: Database) -> dict[str, bytes]:
    """File name to content. The same definitions always give the same bytes."""
    used = {name: segments_in(syntax) for name, syntax in sorted(database.structures.items())}
    messages = {
        name: "".join(declarations.structure(lstgrp_model(name, database.structures[name])))
        for name in used
    }
    # A segment that a structure names and fields.txt does not is declared empty.
    defined = {
        name: database.segments.get(name, ())
        for name in sorted(set(database.segments).union(*used.values()))
    }
    segments = {name: "".join(declarations.segment(name, own)) for name, own in defined.items()}
    fields = {name: "".join(declarations.fields_of(name, own)) for name, own in defined.items()}
    types = [datatype for _, datatype in sorted(database.types.items())]

    files = {
        MAIN_DTD: _file("all definitions", map(_import, _MODULES)),
        "datatypes.dtd": _file(
            "data types",
            # A component refers to its type's entity, so all those come first.
            ["".join(map(declarations.type_entity, types))]
            + ["".join(declarations.components_of(datatype)) for datatype in types],
        ),
        "fields.dtd": _file("fields", fields.values()),
        "segments.dtd": _file("segments", segments.values()),
        "messages.dtd": _file("message structures", messages.values()),
    }
    for name, own in used.items():
        parts = [text for segment in sorted(own) for text in (fields[segment], segments[segment])]
        files[f"{name}.dtd"] = _file(name, [_import("datatype"), *parts, messages[name]])
    return files


def _import(module: str) -> str:
    return (
        f"<!ENTITY % HL7V231-{module}s PUBLIC\n"
        f'    "-//HL7//DTD HL7 V2.3.1 {module} definitions//EN"\n'
        f'    "{module}s.dtd" >\n'
        f"%HL7V231-{module}s;\n"
    )


def _file(subject: str, blocks: Iterable[str]) -> bytes:
    title = f"<!-- HL7 v2.3.1 in XML: {subject}. Written by hl7gw dtd. -->\n"
    return "\n".join([title, *filter(None, blocks)]).encode()
