"""The facts that hl7types has and hl7apy lacks."""

import importlib
import re
from pathlib import Path
from typing import Any, NamedTuple

import hl7types


class Described(NamedTuple):
    long_name: str
    item: int
    length: int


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
    """An event that shares a structure is a subclass of it. Importing them takes half a minute."""
    folder = Path(hl7types.__file__).parent.parent / _package(version, "messages").replace(".", "/")
    texts = (path.read_text("utf-8") for path in sorted(folder.glob("*.py")))
    parents = dict(pair for text in texts for pair in re.findall(r"(?m)^class (\w+)\((\w+)", text))
    return {name: parent for name, parent in parents.items() if parent != "HL7Model"}
