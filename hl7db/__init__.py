"""The HL7 standard as data: a typed model, read from database extracts or from hl7apy."""

from hl7db.extracts import load, overlay
from hl7db.model import Component, Database, DataType, ExtractError, Field
from hl7db.syntax import ANY_SEGMENT, Bracket, Run

__all__ = [
    "ANY_SEGMENT",
    "Bracket",
    "Component",
    "DataType",
    "Database",
    "ExtractError",
    "Field",
    "Run",
    "load",
    "overlay",
]
