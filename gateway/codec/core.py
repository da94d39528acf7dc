"""Whether the compiled core can be used.

The core is two walks in Cython, `to_xml/_walk.pyx` and `from_xml/_walk.pyx`. Each handles what is
ordinary and hands the rest to the Python code beside it, which is the definition and works alone.
"""

import os
from functools import cache, lru_cache
from importlib import import_module
from types import ModuleType
from typing import Literal

from gateway.codec.pipe.delimiters import STANDARD, UNDECLARED, Delimiters

_SWITCH = "HL7GW_NO_CORE"
_Direction = Literal["to_xml", "from_xml"]


@lru_cache(maxsize=16)
def walk(direction: _Direction, delimiters: Delimiters = STANDARD) -> ModuleType | None:
    """The compiled module, if there is one and it takes these delimiters."""
    found, marks = _load(direction), "".join(delimiters[:5])
    is_usual = delimiters.sound and marks.isascii() and UNDECLARED not in marks
    return found if is_usual and isinstance(found, ModuleType) else None


def describe_core() -> str:
    to_xml, from_xml = _load("to_xml"), _load("from_xml")
    if isinstance(to_xml, str):
        return f"without the compiled core: {to_xml}"
    if isinstance(from_xml, str):
        return f"without the compiled core for reading XML: {from_xml}"
    return "with the compiled core"


@cache
def _load(direction: _Direction) -> ModuleType | str:
    """Or why not."""
    if os.environ.get(_SWITCH):
        return f"{_SWITCH} is set"
    try:
        return import_module(f"gateway.codec.{direction}._walk")
    except ModuleNotFoundError:
        return "it was not built; install again with a C compiler"
    except (ImportError, ValueError, TypeError):
        # Cython raises the last two when lxml's types or functions have changed.
        return "it does not fit this Python or lxml; install again"
