"""Find the messages and envelope segments in XML, through any wrappers.

A long document is read as it arrives. In a tree that is still growing, every child but the last
is complete, so those are handed on and deleted, and only the last is looked into.
"""

from collections.abc import Generator, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from lxml import etree

from gateway.codec.findings import Refusal
from gateway.codec.from_xml import xml_parser
from gateway.codec.from_xml.message_reader import read_message
from gateway.codec.from_xml.xml_parser import Element, is_blank, local_name, misplaced_text
from gateway.codec.limits import MAX_DEPTH, MEGABYTE, XML_GROWTH, too_deep, too_large
from gateway.codec.message import BOUNDARIES, SEGMENT_NAME, UNPARSED, Message
from gateway.codec.pipe import charsets
from gateway.codec.pipe.delimiters import STANDARD, Delimiters
from gateway.codec.settings import Settings

BATCH = "BATCH"
_END_OF_FRAME = b"\x1c"
_BETWEEN_FRAMES = b" \t\r\n\x0b\xef\xbb\xbf"


class RawXmlMessage(NamedTuple):
    name: str
    line: int
    segments: list[tuple[str, Element]]
    faults: list[Refusal]
    settings: Settings

    def read(self, inherited: Delimiters = STANDARD) -> Message:
        if self.faults:
            raise self.faults[0]
        if not self.name:
            cause = "this is not an HL7 message, which starts with an MSH element"
            raise Refusal("not-hl7", f"line {self.line}", cause)
        message = read_message(self.segments, inherited, self.settings)
        charsets.settle(message, self.settings.codec)
        return message


def xml_messages(
    chunks: Iterable[bytes], is_unicode: bool, settings: Settings
) -> Iterator[RawXmlMessage]:
    """Those of one document, or of several that a capture of MLLP frames holds."""
    pieces = _cut_at_frames(chunks)
    for piece in pieces:
        if head := piece and piece.lstrip(_BETWEEN_FRAMES):
            rest = iter(lambda: next(pieces, None), None)
            encoding = xml_parser.forced_encoding(head, is_unicode)
            yield from _Walk(settings).messages(head, rest, encoding)


def _cut_at_frames(chunks: Iterable[bytes]) -> Iterator[bytes | None]:
    """The chunks, with None where a frame ends."""
    for chunk in chunks:
        if _END_OF_FRAME in chunk:
            *ended, chunk = chunk.split(_END_OF_FRAME)
            for piece in ended:
                yield from (piece, None)
        yield chunk


class _Walk:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._known = settings.definitions.lstgrp.segment_names
        self._open: RawXmlMessage | None = None
        self._done: list[RawXmlMessage] = []
        self._entered: Element | None = None
        self._growing_at: dict[int, Element] = {}
        """By depth. Once its first children are deleted, a wrapper may look like a segment."""

    def messages(
        self, head: bytes, rest: Iterator[bytes], encoding: str | None
    ) -> Iterator[RawXmlMessage]:
        limit = self._settings.max_size * XML_GROWTH
        second = next(rest, None)
        if second is not None:
            root = yield from self._growing(chain((head, second), rest), encoding, limit)
        elif len(head) > limit:
            pieces = (head[start : start + MEGABYTE] for start in range(0, len(head), MEGABYTE))
            root = yield from self._growing(pieces, encoding, limit)
        else:
            root = xml_parser.parse(head, encoding)
        self._wrapper(root, 0, growing=False)
        self._close()
        if not self._done:
            self._current(root)
            self._close()
        yield from self._done

    def _growing(
        self, chunks: Iterable[bytes], encoding: str | None, limit: int
    ) -> Generator[RawXmlMessage, None, Element]:
        # The only event that is needed is one that leads to the root.
        parser = etree.XMLPullParser(
            ("start",),
            tag=("{*}MSH", "{*}FHS", "{*}BHS"),
            encoding=encoding,
            **xml_parser.SAFE,
        )
        parser.resolvers.add(xml_parser.OwnFiles({}))
        root, held = None, 0
        try:
            for chunk in chunks:
                held += len(chunk)
                if held > limit:
                    raise too_large(f"line {self._open.line if self._open else 1}", limit)
                parser.feed(chunk)
                xml_parser.check_log(parser.feed_error_log)
                for _, element in parser.read_events():
                    root = element.getroottree().getroot() if root is None else root
                if root is not None:
                    self._wrapper(root, 0, growing=True)
                # The last one waits, so that an end without messages means a document without any.
                if len(self._done) > 1:
                    held = 0
                    yield from self._done[:-1]
                    del self._done[:-1]
            root = parser.close()
            xml_parser.check_log(parser.feed_error_log)
            return root
        except etree.XMLSyntaxError as error:
            raise xml_parser.refusal(error) from None

    def _wrapper(self, wrapper: Element, depth: int, growing: bool) -> None:
        if depth > MAX_DEPTH:
            raise too_deep(f"line {wrapper.sourceline}")
        is_batch = depth == 0 and local_name(wrapper) == BATCH
        children = list(wrapper)
        last = children.pop() if growing and children else None
        stray_text = wrapper.text and not is_blank(wrapper.text)
        for child in children:
            name = local_name(child)
            if len(name) > 3 and name != UNPARSED and not is_batch:
                self._wrapper(child, depth + 1, False)
            elif name in self._known or (
                _is_segment(child, name) and child is not self._growing_at.get(depth)
            ):
                if name in BOUNDARIES or (is_batch and self._entered is not None):
                    self._close()
                if is_batch:
                    self._entered = None
                (self._open or self._current(child, name)).segments.append((name, child))
            elif name:
                self._child_wrapper(child, depth, is_batch, growing=False)
            if child.tail:
                stray_text = stray_text or not is_blank(child.tail)
        if stray_text:
            if is_batch:
                self._close()
            self._current(wrapper).faults.append(misplaced_text(wrapper))
            if is_batch:
                self._close()
        if last is not None:
            wrapper.text = None
            count, children = len(children), []
            del wrapper[:count]
            known = last is self._growing_at.get(depth)
            name = local_name(last)
            if known or (len(last) and name not in self._known and not _is_segment(last, name)):
                self._growing_at[depth] = last
                self._child_wrapper(last, depth, is_batch, growing=True)

    def _child_wrapper(self, wrapper: Element, depth: int, in_batch: bool, growing: bool) -> None:
        # In a batch, a message that has lost its MSH must not run into its neighbour.
        if in_batch and wrapper is not self._entered:
            self._close()
            self._entered = wrapper
        self._wrapper(wrapper, depth + 1, growing)

    def _current(self, first: Element, name: str = "") -> RawXmlMessage:
        if self._open is None:
            name = name if name in BOUNDARIES else ""
            self._open = RawXmlMessage(name, first.sourceline or 1, [], [], self._settings)
        return self._open

    def _close(self) -> None:
        if self._open is not None:
            self._done.append(self._open)
            self._open = None


def _is_segment(element: Element, name: str) -> bool:
    if not SEGMENT_NAME.fullmatch(name):
        return name == UNPARSED
    # A wrapper may have three letters too, as ACK has. It holds segments, and a segment does not.
    for inner in map(local_name, element.iterdescendants()):
        if inner.startswith(f"{name}.") and inner[4:].isdigit():
            break
        if SEGMENT_NAME.fullmatch(inner) and inner != "LST":
            return False
    return True
