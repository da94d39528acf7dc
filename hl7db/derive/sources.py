"""The facts that hl7types has and hl7apy lacks."""

import importlib
import pkgutil
import re
from typing import Any, NamedTuple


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
    """An event that shares a structure is a subclass of it."""
    package = importlib.import_module(_package(version, "messages"))
    names = (module.name for module in pkgutil.iter_modules(package.__path__))
    parents = {name: _model(version, "messages", name).__mro__[1].__name__ for name in names}
    return {name: parent for name, parent in parents.items() if parent != "HL7Model"}
