"""The kinds of document that are understood. A kind is a root element's name, and a check."""

import importlib
import re
from collections.abc import Callable

from gateway.codec.findings import Finding, Refusal
from gateway.codec.from_xml.xml_parser import local_name
from gateway.codec.reading import wide_codec
from gateway.payloads.document import Checks, Document

# Each module has `check(document, checks)`, which adds to the document's findings.
KINDS = {"hml": "gateway.payloads.hml.checks", "maml": "gateway.payloads.maml"}

PROLOG_LIMIT = 64 * 1024
MISCELLANY = rb"\s+|<!--.*?-->|<\?.*?\?>"
ROOT = rb"(?:[\w.-]+:)?(%s)" % "|".join(KINDS).encode()
_DOCTYPE = rb"<!DOCTYPE[^\[>]*(?:\[.*?\]\s*)?>"
_START = re.compile(
    rb"(?:\xef\xbb\xbf)?(?>%s|%s)*+<%s[\s/>]" % (MISCELLANY, _DOCTYPE, ROOT), re.DOTALL
)


def kind_at(data: bytes, start: int = 0) -> str | None:
    """The kind of the document that begins there, by its first bytes alone."""
    end = start + PROLOG_LIMIT
    if codec := wide_codec(data[start : start + 4]):
        found = _START.match(data[start:end].decode(codec, "ignore").encode())
    else:
        found = _START.match(data, start, end)
    return found[1].decode() if found else None


def check_document(document: Document, checks: Checks) -> list[Finding]:
    check: Callable[[Document, Checks], None]
    check = importlib.import_module(KINDS[local_name(document.root)]).check
    check(document, checks)
    return document.findings


def check_bytes(data: bytes, checks: Checks) -> list[Finding]:
    try:
        return check_document(Document(data), checks)
    except Refusal as refusal:
        return [refusal.finding]
