"""The declarations for one structure, segment, field or type (the recommendation's III.B and IV).

Every content model and attribute list is a parameter entity, so that a message can redefine it
in its internal subset.
"""

from collections.abc import Iterator, Sequence

from dtdgen.particles import Particle, content_model
from hl7db import DataType, Field

# A value sits in single quotes inside an entity's double quotes, where % would start a reference.
_ESCAPES = str.maketrans(
    {"&": "&amp;", "'": "&apos;", '"': "&quot;", "<": "&lt;", "%": "&#38;#37;"}
)


def segment_model(segment: str, fields: Sequence[Field]) -> list[str]:
    """The particles of a segment's content, one a field."""
    return [
        f"{segment}.{field.position}" + ".LST" * field.repeats + "?" * (not field.required)
        for field in fields
    ]


def type_model(datatype: DataType) -> list[str]:
    """The particles of a type's content, one a component."""
    return [f"{datatype.name}.{component.position}?" for component in datatype.components]


def structure(root: Particle) -> Iterator[str]:
    def in_order(element: Particle) -> tuple[bool, int]:
        return ".GRP." in element.name, int(element.name.rpartition(".")[2])

    _, *wrappers = root.wrappers()
    for element in (root, *sorted(wrappers, key=in_order)):
        yield _element(element.name, content_model(element))


def segment(name: str, fields: Sequence[Field]) -> Iterator[str]:
    for field in fields:
        if field.repeats:
            yield _element(f"{name}.{field.position}.LST", f"({name}.{field.position})+")
    yield _element(name, f"({','.join(segment_model(name, fields))})" if fields else "EMPTY")


def fields_of(segment_name: str, fields: Sequence[Field]) -> Iterator[str]:
    for field in fields:
        name = f"{segment_name}.{field.position}"
        yield _element(name, f"%{field.type};") + _attributes(
            name, Item=field.item, Table=field.table, LongName=field.long_name, Type=field.type
        )


def type_entity(datatype: DataType) -> str:
    if datatype.components:
        model = f"({','.join(type_model(datatype))})"
    else:
        # The recommendation prints (ANY), which would mean one element named ANY.
        model = "ANY" if datatype.name == "WILDCARD" else "(#PCDATA)"
    return f'<!ENTITY % {datatype.name} "{model}">\n'


def components_of(datatype: DataType) -> Iterator[str]:
    for part in datatype.components:
        name = f"{datatype.name}.{part.position}"
        yield _element(name, f"%{part.type};") + _attributes(
            name, LongName=part.long_name, Type=part.type, Table=part.table
        )


def _element(name: str, model: str) -> str:
    return f'<!ENTITY % {name}.CONTENT "{model}">\n<!ELEMENT {name} %{name}.CONTENT;>\n'


def _attributes(name: str, **fixed: object) -> str:
    lines = "\n    ".join(
        f"{key} CDATA #FIXED '{str(value).translate(_ESCAPES)}'" for key, value in fixed.items()
    )
    return f'<!ENTITY % {name}.ATTRIBUTES\n    "{lines}">\n<!ATTLIST {name} %{name}.ATTRIBUTES;>\n'
