"""Validate an XML message against the DTD that it names, with its internal subset.

The DTD is always our own copy. Whatever else a document names is answered with nothing.
"""

import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

from lxml import etree

import dtdgen
from gateway.codec.dialects import V2XML_NAMESPACE, Dialect
from gateway.codec.findings import Finding
from gateway.codec.from_xml import xml_parser
from gateway.codec.from_xml.documents import documents
from gateway.codec.limits import XML_GROWTH
from gateway.codec.reading import Input
from gateway.codec.settings import Settings

_DOCTYPE = re.compile(rb"<!DOCTYPE\s+(?!BATCH\b)")
_FIXED = re.compile(rb"#FIXED '[^']*'")
_QUOTED = re.compile(r'".*"', re.DOTALL)
_LONGEST_CAUSE = 700


@lru_cache(maxsize=4)
def _files(dialect: Dialect) -> dict[str, bytes]:
    return dtdgen.dtd_files(dialect.database)


def check_doctype(content: Input, settings: Settings) -> tuple[list[Finding], bool]:
    """The findings, and whether the document is valid with an internal subset of its own."""
    if not _DOCTYPE.search(content.peek()):
        return [], False
    data = content.whole(settings.max_size * XML_GROWTH)
    findings: list[Finding] = []
    is_localised = True
    for pieces in documents([data]):
        document, encoding = xml_parser.as_meant(b"".join(pieces), content.is_unicode)
        # This refuses runaway and external entities before any DTD is loaded.
        root = xml_parser.parse(document, encoding)
        info = root.getroottree().docinfo
        if not info.system_url or etree.QName(root).namespace == V2XML_NAMESPACE:
            is_localised = False
            continue
        files = _files(settings.definitions.lstgrp)
        errors = _errors(document, encoding, xml_parser.file_name(info.system_url), files)
        if any(each.type_name == "ERR_RESOURCE_LIMIT" for each in errors):
            # libxml2 counts each field's fixed attributes as if entities had made them.
            files = {name: _FIXED.sub(b"#IMPLIED", content) for name, content in files.items()}
            errors = _errors(document, encoding, xml_parser.file_name(info.system_url), files)
        findings += map(_finding, errors)
        is_localised = is_localised and bool(
            info.internalDTD and info.internalDTD.entities() + info.internalDTD.elements()
        )
    return findings, is_localised and not findings


def _errors(
    document: bytes, encoding: str | None, named: str, files: dict[str, bytes]
) -> list[Any]:
    options = {**xml_parser.SAFE, "load_dtd": True, "resolve_entities": True}
    parser = etree.XMLParser(encoding=encoding, dtd_validation=True, recover=True, **options)
    parser.resolvers.add(xml_parser.OwnFiles({named: files[dtdgen.MAIN_DTD]} | files))
    with suppress(etree.XMLSyntaxError):
        etree.fromstring(document, parser)
    return list(parser.error_log.filter_from_errors())


def _finding(entry: Any) -> Finding:
    return Finding("error", "not-valid", f"line {entry.line}", without_values(entry.message))


def without_values(complaint: str) -> str:
    """libxml2 quotes the values of attributes."""
    complaint = re.sub(r"^ID .* already", "the ID is already", complaint, flags=re.DOTALL)
    return " ".join(_QUOTED.sub("given", complaint).split())[:_LONGEST_CAUSE]
