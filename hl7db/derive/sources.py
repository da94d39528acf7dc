"""The facts that hl7types has and hl7apy lacks."""

import importlib
import re
from pathlib import Path
from typing import Any, NamedTuple

import hl7types

from hl7db import ANY_SEGMENT, Bracket, Run

_PART = re.compile(r"(?m)^    \w+ : (.+)\n +\w+\.(\d+) .*\(([\w*]+)\) ?(\w*)")
_MEMBER = re.compile(r"(?m)^    (?!model_config)\w+: ([\w\[\]]+)")


class Described(NamedTuple):
    long_name: str
    item: int
    length: int


class Part(NamedTuple):
    type: str
    required: bool
    repeats: bool


def _package(version: str, kind: str) -> str:
    return f"hl7types.hl7.v{version.replace('.', '_')}.{kind}"


def _model(version: str, kind: str, name: str) -> Any:
    return getattr(importlib.import_module(f"{_package(version, kind)}.{name}"), name)


def _number(label: str, description: str | None) -> int:
    match = re.search(rf"{label}(\d+)", description or "")
    return int(match[1]) if match else 0


def parts(kind: str, name: str) -> dict[int, Described]:
    """The fields of one of the `segments`, or the components of one of the `datatypes`."""
    return {
        int(part.serialization_alias.rpartition(".")[2]): Described(
            part.title, _number("Item #", part.description), _number("LEN:", part.description)
        )
        for part in _model("2.3.1", kind, name).model_fields.values()
    }


def type_description(name: str) -> str:
    summary: str = _model("2.3.1", "datatypes", name).__doc__.splitlines()[0]
    return re.sub(r"( \(S[\d.]+\))?\.$", "", summary).lower()


def events(version: str) -> dict[str, str]:
    """An event that shares a structure is a subclass of it."""
    parents = {name: parent for name, (parent, _) in _classes(version, "messages").items()}
    return {name: parent for name, parent in parents.items() if parent != "HL7Model"}


def definitions(version: str, kind: str) -> dict[str, dict[int, Part]]:
    """The fields of the `segments`, or the components of the `datatypes`."""
    return {
        name: {
            int(position): Part(type_name, usage == "R" and "None" not in hint, "list[" in hint)
            for hint, position, type_name, usage in _PART.findall(text)
        }
        for name, (_, text) in _classes(version, kind).items()
    }


def structures(version: str) -> dict[str, Run]:
    groups = _classes(version, "groups")

    def run(name: str, text: str) -> Run:
        items: list[Run | str] = []
        is_choice = "CHOICE" in name
        for annotation in _MEMBER.findall(text):
            inner = annotation.rstrip("]").rpartition("[")[2].removeprefix("_")
            item = run(inner, groups[inner][1]) if inner in groups else inner
            item = ANY_SEGMENT if inner == "Any" else item
            if "List[" in annotation or inner == "Any":
                item = Run(Bracket.REPEATING, (item,))
            is_optional = ("Optional[" in annotation and not is_choice) or inner == "Any"
            items.append(Run(Bracket.OPTIONAL, (item,)) if is_optional else item)
        return Run(Bracket.CHOICE if is_choice else Bracket.SEQUENCE, tuple(items))

    messages = _classes(version, "messages").items()
    return {name: run(name, text) for name, (parent, text) in messages if parent == "HL7Model"}


def _classes(version: str, kind: str) -> dict[str, tuple[str, str]]:
    """Each one's parent and source text. Importing them all would take minutes."""
    folder = Path(hl7types.__file__).parent.parent / _package(version, kind).replace(".", "/")
    texts = (path.read_text("utf-8") for path in sorted(folder.glob("*.py")))
    found = filter(None, (re.search(r"(?ms)^class (\w+)\((\w+)(.*)", text) for text in texts))
    return {each[1]: (each[2], each[3]) for each in found}
