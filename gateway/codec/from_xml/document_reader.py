"""The messages in XML input: each document in turn, by the shortest way that is right for it."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from gateway.codec import core
from gateway.codec.findings import Refusal
from gateway.codec.from_xml import xml_parser
from gateway.codec.from_xml.detection import Habits, is_mirth
from gateway.codec.from_xml.documents import documents
from gateway.codec.from_xml.wrappers import (
    BATCH,
    RawXmlMessage,
    TextReader,
    Wrappers,
    prolog_habits,
)
from gateway.codec.from_xml.xml_parser import Element, local_name
from gateway.codec.message import DOCTYPE, RawMessage
from gateway.codec.settings import Settings

_PLAIN_START = re.compile(
    rb'<\?xml version="1.0"(?: encoding="UTF-8")?\?>\s*(?:%s\s*)?<[A-Z]{3}[_ >]' % DOCTYPE
)


def plain_xml_message(data: bytes, settings: Settings) -> RawMessage | None:
    """If it starts as ours and HAPI's do, its root and its encoding need not be looked into."""
    if not _PLAIN_START.match(data) or not core.walk("from_xml"):
        return None
    try:
        return _ordinary_message(xml_parser.parse(data), data, settings)
    except Refusal:
        return None


def xml_messages(
    chunks: Iterable[bytes], is_unicode: bool, settings: Settings, read_text: TextReader | None
) -> Iterator[RawMessage]:
    chunks = iter(chunks)
    start = [*islice(chunks, 2)]
    if not start[1:] and (root := _one_document(start[0], is_unicode, settings)) is not None:
        if message := _ordinary_message(root, start[0], settings):
            yield message
        else:
            yield from Wrappers(settings, start[0], read_text).messages_under(root)
        return
    for document in documents(chain(start, chunks)):
        head = next(document)
        codec = None if is_unicode else xml_parser.east_asian_codec(head)
        if codec:
            document = xml_parser.as_utf8(chain([head], document), codec)
            head = next(document)
        encoding = xml_parser.forced_encoding(head, is_unicode or bool(codec))
        yield from Wrappers(settings, head, read_text).messages(head, document, encoding)


def _one_document(data: bytes, is_unicode: bool, settings: Settings) -> Element | None:
    """What is well-formed as it stands need not be searched for the ends of documents."""
    if len(data) > settings.max_size or (not is_unicode and xml_parser.east_asian_codec(data)):
        return None
    try:
        return xml_parser.parse(data, xml_parser.forced_encoding(data, is_unicode))
    except Refusal:
        return None


def _ordinary_message(root: Element, head: bytes, settings: Settings) -> RawXmlMessage | None:
    """If the core can tell that the document is just one."""
    compiled, name = core.walk("from_xml"), local_name(root)
    groups: set[str] = set()
    known = settings.definitions.lstgrp.segment_names
    segments = compiled and name != BATCH and compiled.segments_under(root, known, groups)
    if not segments or is_mirth(header := segments[0][1], name):
        return None
    habits = Habits(*prolog_habits(head), False, groups)
    return RawXmlMessage("MSH", header.sourceline, segments, habits, [], settings)
