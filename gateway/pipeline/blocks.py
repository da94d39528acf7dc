"""Translate a long input in blocks that other processes can take, with the outcomes of one.

Blocks are cut where a message seems to start, by a look at the bytes. In pipe text that look is
certain. In XML it is a guess, which the parser then proves: a block that is well-formed between
BATCH tags of its own was cut between children. From the first that is not, or if no cut can be
found, the rest is read in one piece.
"""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from gateway.codec.findings import Finding, Refusal
from gateway.codec.pipe.envelope import Envelope
from gateway.codec.pipe.reader import PipeUnit
from gateway.codec.reading import Source, line_ends
from gateway.codec.settings import Settings
from gateway.codec.writing import Handler, Outcome, Result, handled, outcomes, placed

_BATCH = re.compile(rb"(?:<\?xml[^<>]*>)?\s*<BATCH(?:\s[^<>]*)?>")
_LINE = re.compile(r"(?<=\bline )[0-9]+")
_LONGEST_BLOCK = 8 << 20


class _Done(NamedTuple):
    """A block of messages. Most need no word of their own, which keeps handing it over cheap."""

    messages: int
    lines: int
    apart: list[tuple[int, int, Result]]
    """Number and line within the block, for each that has findings or goes into its own file."""
    joined: bytes
    """The data of all, unless they go into their own files."""


Mapper = Callable[[Callable[[bytes], _Done | None], Iterable[bytes]], Iterator[_Done | None]]
"""Like `map`, which it may run ahead of."""


class _Reading(NamedTuple):
    is_unicode: bool
    settings: Settings
    handle: Handler
    split: bool
    start: bytes
    end: bytes
    """The BATCH tags that go round each block of XML."""

    def whole(self, block: bytes) -> bytes:
        return b"".join((self.start, block, self.end)) if self.start else block

    def lines(self, block: bytes) -> int:
        if self.start:
            return block.count(b"\n")
        return line_ends(block) + (block.count(b"\x1c\x0b") if b"\x1c" in block else 0)

    def block(self, block: bytes) -> _Done | None:
        """None for a block that must be read in its turn."""
        try:
            units = list(Source([self.whole(block)], self.is_unicode).units(self.settings))
        except Refusal:
            return None
        # An envelope segment needs the counts so far.
        if any(unit.name != "MSH" for unit in units):
            return None
        results = [handled(unit, self.handle, False, None) for unit in units]
        apart = [
            (number, unit.line, result if self.split else Result(b"", result.findings))
            for number, (unit, result) in enumerate(zip(units, results, strict=True), 1)
            if self.split or result.findings
        ]
        joined = b"" if self.split else b"".join([result.data for result in results])
        last = units[-1]
        # The reader has counted all but the last one's.
        lines = (
            last.line - 1 + line_ends(last.data)
            if isinstance(last, PipeUnit) and last.data
            else self.lines(block)
        )
        return _Done(len(units), lines, apart, joined)

    def in_turn(self, chunks: Iterable[bytes], envelope: Envelope, shift: int) -> Iterator[Outcome]:
        try:
            for unit in Source(chunks, self.is_unicode).units(self.settings):
                envelope.enter(unit.name)
                result = handled(unit, self.handle, False, envelope)
                yield _outcome(unit.name, unit.line, result, envelope.messages, shift)
        except Refusal as refusal:
            raise Refusal(*_shifted(refusal.finding, shift)[1:]) from None


class _Cutter:
    def __init__(self, chunks: Iterator[bytes], is_xml: bool) -> None:
        self._chunks, self._is_xml = chunks, is_xml
        self._buffer = b""
        self.waiting: deque[bytes] = deque()
        """The blocks that were handed out, and not yet used."""

    def blocks(self) -> Iterator[bytes]:
        for chunk in self._chunks:
            self._buffer += chunk
            if (cut := self._last_start()) > 0:
                self.waiting.append(self._buffer[:cut])
                self._buffer = self._buffer[cut:]
                yield self.waiting[-1]
            elif len(self._buffer) > _LONGEST_BLOCK:
                return

    def rest(self) -> Iterator[bytes]:
        return chain(self.waiting, [self._buffer], self._chunks)

    def _last_start(self) -> int:
        if self._is_xml:
            return self._buffer.rfind(b"<", 0, max(self._buffer.rfind(b"<MSH>"), 0))
        return (self._buffer.rfind(b"\rMSH|") + 1) or (self._buffer.rfind(b"\nMSH|") + 1)


def outcomes_by_blocks(
    source: Source,
    settings: Settings,
    handle: Handler,
    mapper: Mapper,
    may_be_alone: bool,
    split: bool,
) -> Iterator[Outcome]:
    """Unless they are to be `split`, one outcome may have the data of many messages."""
    head = next(source.chunks)
    batch = _BATCH.match(head) if source.is_xml else None
    start, end = (batch[0], b"</BATCH>") if batch else (b"", b"")
    cutter = _Cutter(chain([head[len(start) :]], source.chunks), source.is_xml)
    # A first block with one message in it could be all that there is.
    if (source.is_xml and not batch) or head.count(b"<MSH>" if batch else b"MSH|") < 3:
        source.chunks = chain([head], source.chunks)
        yield from outcomes(source.units(settings), handle, may_be_alone)
        return
    reading = _Reading(source.is_unicode, settings, handle, split, start, end)
    envelope, shift = Envelope(), 0 if batch else source.first_line - 1
    for done in mapper(reading.block, cutter.blocks()):
        block = cutter.waiting[0]
        if done is not None:
            for number, line, result in done.apart:
                yield _outcome("MSH", line, result, envelope.messages + number, shift)
            envelope.enter("MSH", done.messages)
            yield Outcome("MSH", envelope.messages, False, done.joined, [])
        elif batch and not _is_well_formed(reading.whole(block), source):
            break
        else:
            yield from reading.in_turn([reading.whole(block)], envelope, shift)
        shift += reading.lines(block) if done is None else done.lines
        cutter.waiting.popleft()
    yield from reading.in_turn(chain([start], cutter.rest()), envelope, shift)


def _is_well_formed(data: bytes, source: Source) -> bool:
    """It must also hold a message, or reading it alone would report that it is no HL7."""
    from gateway.codec.from_xml import xml_parser

    try:
        return len(xml_parser.parse(data, xml_parser.forced_encoding(data, source.is_unicode))) > 0
    except Refusal:
        return False


def _outcome(name: str, line: int, result: Result, number: int, shift: int) -> Outcome:
    if result.findings:
        result = Result(result.data, [_shifted(finding, shift) for finding in result.findings])
    return placed(name, line + shift, result, number)


def _shifted(finding: Finding, shift: int) -> Finding:
    """Only a location's first line number is the input's; a later one is a payload's."""
    if not finding.location.startswith("line "):
        return finding
    location = _LINE.sub(lambda number: str(int(number[0]) + shift), finding.location, 1)
    return finding._replace(location=location)
