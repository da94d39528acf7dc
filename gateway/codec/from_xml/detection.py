"""Which dialect a message's XML is in.

Mirth's has a root of its own, and `lstgrp` has no namespace of its own. HAPI's and HL7's share
theirs, and differ in the names of groups and types. Where a message has none that tells, its
first line does: HAPI starts the root element straight after the declaration, and so do we for it.
"""

import re
from collections.abc import Set
from typing import NamedTuple

from gateway.codec.dialects import V2XML_NAMESPACE
from gateway.codec.from_xml.value_reader import field_of, first_text
from gateway.codec.from_xml.xml_parser import Element, local_name
from gateway.codec.message import MIRTH_ROOT, Encoding
from hl7db import hapi

AS_HAPI_STARTS = re.compile(rb"<\?xml[^<>]*\?><\w")
_IN_V2XML = f"{{{V2XML_NAMESPACE}}}"


class Habits(NamedTuple):
    """What was seen of a message on the way to its segments."""

    starts_as_hapi: bool
    has_doctype: bool
    is_mirth: bool
    groups: set[str]


def is_mirth(header: Element, parent: str) -> bool:
    """Its root may have been renamed, and other programs have an HL7Message too."""
    if parent != MIRTH_ROOT:
        return _type_of(header) == "MSH.9"
    own = local_name(header)
    return all(local_name(each).startswith(own) for each in header.iter("{*}*"))


def dialects_of(header: Element, habits: Habits) -> tuple[Encoding, Encoding, str]:
    """The one to read it in, the one to answer it in, and the version if they depend on it."""
    if habits.is_mirth:
        return "mirth", "mirth", ""
    has_namespace = str(header.tag).startswith(_IN_V2XML)
    # Mirth's strict parser is HAPI, and can be set to strip the namespace.
    if not has_namespace and (habits.has_doctype or _type_of(header) not in ("MSG", "CM_MSG")):
        return "lstgrp", "lstgrp", ""
    version = first_text(field_of(header, "MSH.12"))
    spoken = _hapi_or_hl7(version, habits.groups, habits.starts_as_hapi or not has_namespace)
    return spoken if has_namespace else "lstgrp", spoken, version


def _hapi_or_hl7(version: str, groups: Set[str], starts_as_hapi: bool) -> Encoding:
    if groups:
        only_hapi, only_hl7 = hapi.group_names(hapi.nearest(version))
        if not groups.isdisjoint(only_hapi):
            return "hapi"
        starts_as_hapi = starts_as_hapi and groups.isdisjoint(only_hl7)
    return "hapi" if starts_as_hapi else "v2xml"


def _type_of(header: Element) -> str:
    """What the components of MSH-9 are named after."""
    field = field_of(header, "MSH.9")
    return local_name(field[0]).rpartition(".")[0] if field is not None and len(field) else ""
