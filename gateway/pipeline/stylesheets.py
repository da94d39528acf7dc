"""XSLT 1.0 on a route's XML. A stylesheet can open no file or address."""

from functools import lru_cache
from pathlib import Path

from lxml import etree

from gateway.codec import Refusal, xml_parser

_XSL = "{http://www.w3.org/1999/XSL/Transform}"


def read_stylesheet(path: Path) -> bytes:
    """Raises ValueError."""
    try:
        source = path.read_bytes()
        _compiled(source)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except Refusal as refusal:
        raise ValueError(f"{path}, {refusal.finding.location}: {refusal.finding.message}") from None
    except (etree.XSLTParseError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None
    return source


def transformed(xml: bytes, source: bytes) -> bytes:
    """Raises Refusal, which has none of the stylesheet's words since they may quote values."""
    try:
        result = _compiled(source)(xml_parser.parse_document(xml))
    except etree.XSLTApplyError:
        cause = "the stylesheet stopped, failed, or tried to open a file or an address"
        raise Refusal("xslt-failed", "message", cause) from None
    is_empty = result.getroot() is None and not str(result).strip()
    return b"" if is_empty else bytes(result)  # type: ignore[call-overload]


@lru_cache(maxsize=64)
def _compiled(source: bytes) -> etree.XSLT:
    root = xml_parser.parse_document(source)
    # These are followed while compiling, before any control of access applies.
    for element in root.iter(f"{_XSL}include", f"{_XSL}import"):
        raise ValueError(f"line {element.sourceline} names another file; make it one stylesheet")
    return etree.XSLT(root, access_control=etree.XSLTAccessControl.DENY_ALL)
