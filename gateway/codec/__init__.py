"""Bytes to `Message` and back, in every encoding. No I/O.

`Input` finds the messages in bytes, `write` gives the bytes of one, and `validate` holds one to the
standard. The rest of the project imports from here, and from no module below.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gateway.codec.core import describe_core
from gateway.codec.dialects import V2XML_NAMESPACE, VARYING
from gateway.codec.findings import Finding, Refusal, Severity, has_errors, regraded
from gateway.codec.from_xml.documents import documents as xml_documents
from gateway.codec.limits import MAX_SIZE, MEGABYTE, XML_GROWTH, too_large
from gateway.codec.message import (
    BOUNDARIES,
    DOCTYPE,
    ENCODINGS,
    HEADERS,
    MIRTH_ROOT,
    SUFFIXES,
    Encoding,
    Message,
    RawMessage,
)
from gateway.codec.packed import is_gzip, unpacked
from gateway.codec.pipe import charsets
from gateway.codec.pipe.cutter import line_ends
from gateway.codec.pipe.delimiters import STANDARD, UNDECLARED, Delimiters, declared_by
from gateway.codec.pipe.envelope import Envelope
from gateway.codec.pipe.escapes import plain_text
from gateway.codec.pipe.pipe_text import escaped
from gateway.codec.reading import Input, as_bytes, plain_message, read_all, wide_codec
from gateway.codec.settings import Settings
from gateway.codec.stamps import new_control_id, time_stamp
from gateway.codec.validation import validate
from gateway.codec.writing import Result, batch_tags, write

if TYPE_CHECKING:
    from gateway.codec.from_xml import xml_parser
    from gateway.codec.from_xml.xml_parser import Element, local_name
    from gateway.codec.validation.doctype import check_doctype, without_values
else:
    # These need lxml, whose import would take longer than translating a small pipe file.
    _ON_DEMAND = {
        "xml_parser": "from_xml",
        "Element": "from_xml.xml_parser",
        "local_name": "from_xml.xml_parser",
        "check_doctype": "validation.doctype",
        "without_values": "validation.doctype",
    }

    def __getattr__(name: str) -> object:
        if name not in _ON_DEMAND:
            raise AttributeError(name)
        import_module(f"{__name__}.from_xml.xml_parser")
        return getattr(import_module(f"{__name__}.{_ON_DEMAND[name]}"), name)


__all__ = [
    "BOUNDARIES",
    "DOCTYPE",
    "ENCODINGS",
    "HEADERS",
    "MAX_SIZE",
    "MEGABYTE",
    "MIRTH_ROOT",
    "STANDARD",
    "SUFFIXES",
    "UNDECLARED",
    "V2XML_NAMESPACE",
    "VARYING",
    "XML_GROWTH",
    "Delimiters",
    "Element",
    "Encoding",
    "Envelope",
    "Finding",
    "Input",
    "Message",
    "RawMessage",
    "Refusal",
    "Result",
    "Settings",
    "Severity",
    "as_bytes",
    "batch_tags",
    "charsets",
    "check_doctype",
    "declared_by",
    "describe_core",
    "escaped",
    "has_errors",
    "is_gzip",
    "line_ends",
    "local_name",
    "new_control_id",
    "plain_message",
    "plain_text",
    "read_all",
    "regraded",
    "time_stamp",
    "too_large",
    "unpacked",
    "validate",
    "wide_codec",
    "without_values",
    "write",
    "xml_documents",
    "xml_parser",
]  # fmt: skip
