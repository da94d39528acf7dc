"""Find the messages and envelope segments in XML, through any wrappers.

A long document is read as it arrives. In a tree that is still growing, every child but the last
is complete, so those are handed on and deleted, and only the last is looked into.
"""

import re
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from lxml import etree

from gateway.codec.findings import Refusal
from gateway.codec.from_xml import xml_parser
from gateway.codec.from_xml.attributes import check_attributes
from gateway.codec.from_xml.detection import AS_HAPI_STARTS, Habits, is_mirth
from gateway.codec.from_xml.message_reader import read_message
from gateway.codec.from_xml.surroundings import Surroundings, is_named_as_a_field
from gateway.codec.from_xml.xml_parser import Element, is_blank, local_name, misplaced_text
from gateway.codec.limits import MAX_DEPTH, MEGABYTE, XML_GROWTH, too_deep, too_large
from gateway.codec.message import BOUNDARIES, SEGMENT_NAME, UNPARSED, Message, RawMessage
from gateway.codec.pipe import charsets
from gateway.codec.pipe.delimiters import STANDARD, Delimiters
from gateway.codec.settings import Settings

BATCH = "BATCH"
TextReader = Callable[[str], Iterator[RawMessage]]
"""Reads the messages that an element has as its text."""

_POSITION = re.compile(r"_?\.[0-9]")


class RawXmlMessage(NamedTuple):
    name: str
    line: int
    segments: list[tuple[str, Element]]
    habits: Habits
    faults: list[Refusal]
    settings: Settings

    def read(self, inherited: Delimiters = STANDARD) -> Message:
        if self.faults:
            raise self.faults[0]
        if not self.name:
            cause = "this is not an HL7 message, which starts with an MSH element"
            raise Refusal("not-hl7", f"line {self.line}", cause)
        message = read_message(self.segments, self.habits, inherited, self.settings)
        charsets.settle(message, self.settings.codec)
        return message


def prolog_habits(head: bytes) -> tuple[bool, bool]:
    return bool(AS_HAPI_STARTS.match(head)), head.find(b"<!DOCTYPE", 0, 1000) >= 0


class Wrappers:
    def __init__(self, settings: Settings, head: bytes, read_text: TextReader | None) -> None:
        self._settings, self._read_text = settings, read_text
        self._known = settings.definitions.lstgrp.segment_names
        self._prolog = prolog_habits(head)
        self._open: RawXmlMessage | None = None
        self._done: list[RawXmlMessage] = []
        self._home: int | None = None
        """The depth of the message's own element, from its first segment to its end."""
        self._surroundings = Surroundings()
        self._in_batch = False
        self._entered: Element | None = None
        self._growing_at: dict[int, Element] = {}
        """By depth. Once its first children are deleted, a wrapper may look like a segment."""

    def messages(
        self, head: bytes, rest: Iterator[bytes], encoding: str | None
    ) -> Iterator[RawMessage]:
        limit = self._settings.max_size * XML_GROWTH
        second = next(rest, None)
        if second is not None:
            root = yield from self._growing(chain((head, second), rest), encoding, limit)
        elif len(head) > limit:
            pieces = (head[start : start + MEGABYTE] for start in range(0, len(head), MEGABYTE))
            root = yield from self._growing(pieces, encoding, limit)
        else:
            root = xml_parser.parse(head, encoding)
        yield from self.messages_under(root)

    def messages_under(self, root: Element) -> Iterator[RawMessage]:
        self._wrapper(root, 0, growing=False)
        self._close()
        if self._done:
            yield from map(self._surroundings.note, self._done)
        elif self._read_text and self._surroundings.messages_as_text:
            for name, text in self._surroundings.messages_as_text:
                yield from (self._surroundings.note(raw, name) for raw in self._read_text(text))
        else:
            cause = f"<{local_name(root)}> holds no HL7 message, which starts with an MSH element"
            nothing = self._current(root)
            nothing.faults.append(Refusal("not-hl7", f"line {root.sourceline}", cause))
            yield nothing

    def _growing(
        self, chunks: Iterable[bytes], encoding: str | None, limit: int
    ) -> Generator[RawMessage, None, Element]:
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
                    yield from map(self._surroundings.note, self._done[:-1])
                    del self._done[:-1]
            root = parser.close()
            xml_parser.check_log(parser.feed_error_log)
            return root
        except etree.XMLSyntaxError as error:
            raise xml_parser.refusal(error) from None

    def _wrapper(self, wrapper: Element, depth: int, growing: bool) -> None:
        if depth > MAX_DEPTH:
            raise too_deep(f"line {wrapper.sourceline}")
        own_name = local_name(wrapper)
        is_batch = depth == 0 and own_name == BATCH
        self._in_batch |= is_batch
        if self._open and self._home is not None:
            self._open.habits.groups.add(own_name)
        children = list(wrapper)
        last = children.pop() if growing and children else None
        has_text = not is_blank(wrapper.text)
        for child in children:
            name = local_name(child)
            if name and child is not self._growing_at.get(depth) and self._is_segment(child, name):
                if name in BOUNDARIES or (is_batch and self._entered is not None):
                    self._close()
                if is_batch:
                    self._entered = None
                if self._open is None:
                    self._current(child, name, own_name)
                    self._home = depth
                self._current(child).segments.append((name, child))
            elif name:
                self._child_wrapper(child, depth, is_batch, growing=False)
            if child.tail:
                has_text = has_text or not is_blank(child.tail)
        if has_text:
            self._text_in(wrapper, is_batch)
        elif not (children or growing) and self._home is not None and wrapper.attrib:
            self._attributes_of(wrapper)
        if last is not None:
            wrapper.text = None
            count, children = len(children), []
            del wrapper[:count]
            name = local_name(last)
            if last is self._growing_at.get(depth) or (len(last) and self._is_wrapper(last, name)):
                self._growing_at[depth] = last
                self._child_wrapper(last, depth, is_batch, growing=True)
        elif not growing and self._home == depth:
            self._home = None

    def _is_segment(self, element: Element, name: str) -> bool:
        if self._home is None and not self._in_batch:
            # Round a message, three capitals such as URL are no sign of a segment.
            is_empty = not len(element) and is_blank(element.text)
            return _has_fields(element, name) or (is_empty and name in self._known)
        if self._open and self._open.habits.is_mirth:
            return name[:3] not in BOUNDARIES - {name} and (
                not len(element) or _has_fields(element, name) or name == UNPARSED
            )
        return name in self._known or _looks_like_a_segment(element, name)

    def _is_wrapper(self, element: Element, name: str) -> bool:
        """Whether that is certain while it still grows."""
        return not (
            name in self._known
            or _looks_like_a_segment(element, name)
            or _has_fields(element, name)
        )

    def _text_in(self, wrapper: Element, is_batch: bool) -> None:
        if self._home is None and not self._in_batch and not is_named_as_a_field(wrapper):
            self._surroundings.leave_out(wrapper, not self._open and not self._done)
            return
        if is_batch:
            self._close()
        self._current(wrapper).faults.append(misplaced_text(wrapper))
        if is_batch:
            self._close()

    def _attributes_of(self, empty_wrapper: Element) -> None:
        try:
            check_attributes(empty_wrapper)
        except Refusal as refusal:
            self._current(empty_wrapper).faults.append(refusal)

    def _child_wrapper(self, wrapper: Element, depth: int, in_batch: bool, growing: bool) -> None:
        # In a batch, a message that has lost its MSH must not run into its neighbour.
        if in_batch and wrapper is not self._entered:
            self._close()
            self._entered = wrapper
        self._wrapper(wrapper, depth + 1, growing)

    def _current(self, first: Element, name: str = "", parent: str = "") -> RawXmlMessage:
        if self._open is None:
            name = name if name in BOUNDARIES else ""
            habits = Habits(*self._prolog, bool(name) and is_mirth(first, parent), set())
            self._open = RawXmlMessage(name, first.sourceline or 1, [], habits, [], self._settings)
        return self._open

    def _close(self) -> None:
        if self._open is not None:
            self._done.append(self._open)
            self._open = None


def _has_fields(element: Element, name: str) -> bool:
    """A group's name may start alike, as in ACK.GROUP; a BizTalk field is refused later."""
    for inner in map(local_name, element.iterdescendants()):
        if inner.startswith(name) and _POSITION.match(inner, len(name)):
            return True
        if SEGMENT_NAME.fullmatch(inner) and inner != "LST":
            return False
    return False


def _looks_like_a_segment(element: Element, name: str) -> bool:
    if not SEGMENT_NAME.fullmatch(name):
        return name == UNPARSED
    # A wrapper may have three letters too, as ACK has. It holds segments, and a segment does not.
    for inner in map(local_name, element.iterdescendants()):
        if inner.startswith(f"{name}.") and inner[4:].isdigit():
            break
        if SEGMENT_NAME.fullmatch(inner) and inner != "LST":
            return False
    return True
