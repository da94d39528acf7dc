"""Work on a long input in blocks that other processes can take, with the same results.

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

from gateway import codec
from gateway.codec import Envelope, Finding, Input, Refusal, line_ends
from gateway.pipeline import steps
from gateway.pipeline.plan import Plan
from gateway.pipeline.results import MessageResult

_BATCH = re.compile(rb"(?:<\?xml[^<>]*>)?\s*<BATCH(?:\s[^<>]*)?>")
_LINE = re.compile(r"(?<=\bline )[0-9]+")
_LONGEST_BLOCK = 8 << 20
_BYTES_A_PART = 200

_Results = list[MessageResult] | None
"""Those of a block; None for one that must be read in its turn."""

Mapper = Callable[[Callable[[bytes], _Results], Iterable[bytes]], Iterator[_Results]]
"""Like `map`, which it may run ahead of."""


def can_be_cut(content: Input) -> bool:
    head = content.peek()
    if content.is_xml and not _BATCH.match(head):
        return False
    # A first block with one message in it could be all that there is.
    has_several = head.count(b"<MSH>" if content.is_xml else b"MSH|") > 2
    # Attachments take less time to translate than to hand to another process.
    parts = head.count(b"<" if content.is_xml else b"|")
    return has_several and len(head) < parts * _BYTES_A_PART


def by_blocks(
    content: Input, plan: Plan, envelope: Envelope, mapper: Mapper
) -> Iterator[MessageResult]:
    head = next(content.chunks)
    batch = _BATCH.match(head) if content.is_xml else None
    reader = _BlockReader(plan, content.is_unicode, batch[0] if batch else b"")
    cutter = _Cutter(chain([head[len(reader.start) :]], content.chunks), content.is_xml)
    shift = 0 if batch else content.first_line - 1
    for results in mapper(reader.apart, cutter.blocks()):
        block = cutter.waiting[0]
        if results is not None:
            yield from (_shifted(each, envelope.messages + each.number, shift) for each in results)
            envelope.count("MSH", results[-1].number)
        elif batch and not reader.is_well_formed(block):
            break
        else:
            yield from reader.in_turn([reader.whole(block)], envelope, shift)
        shift += block.count(b"\n") if batch else line_ends(block)
        cutter.waiting.popleft()
    yield from reader.in_turn(chain([reader.start], cutter.rest()), envelope, shift)


class _BlockReader(NamedTuple):
    plan: Plan
    is_unicode: bool
    start: bytes
    """The start tag of the BATCH, if this is XML."""

    def whole(self, block: bytes) -> bytes:
        return b"".join((self.start, block, b"</BATCH>")) if self.start else block

    def apart(self, block: bytes) -> _Results:
        """Without knowing what came before."""
        try:
            content = Input([self.whole(block)], self.is_unicode)
            raw_messages = list(content.raw_messages(self.plan.settings))
        except Refusal:
            return None
        # An envelope segment needs the counts so far.
        if any(raw.name != "MSH" for raw in raw_messages):
            return None
        envelope = Envelope()
        results = (steps.process(raw, self.plan, envelope) for raw in raw_messages)
        if self.plan.output == "split":
            return [each._replace(message=None) for each in results]
        # Handing over a result for each message would cost half as much as translating it.
        noted, pieces = [], []
        for result in results:
            pieces.append(result.data)
            if result.own_findings:
                noted.append(result._replace(data=b"", message=None))
        return [*noted, result._replace(own_findings=[], data=b"".join(pieces), message=None)]

    def in_turn(
        self, chunks: Iterable[bytes], envelope: Envelope, shift: int
    ) -> Iterator[MessageResult]:
        try:
            for raw in Input(chunks, self.is_unicode).raw_messages(self.plan.settings):
                yield _shifted(steps.process(raw, self.plan, envelope), envelope.messages, shift)
        except Refusal as refusal:
            raise Refusal(*_shifted_finding(refusal.finding, shift)[1:]) from None

    def is_well_formed(self, block: bytes) -> bool:
        """It must also hold a message, or reading it alone would report that it is no HL7."""
        try:
            return len(codec.xml_parser.parse_document(self.whole(block), self.is_unicode)) > 0
        except Refusal:
            return False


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


def _shifted(result: MessageResult, number: int, shift: int) -> MessageResult:
    findings = [_shifted_finding(finding, shift) for finding in result.own_findings]
    return result._replace(own_findings=findings, number=number, line=result.line + shift)


def _shifted_finding(finding: Finding, shift: int) -> Finding:
    """Only a location's first line number is the input's; a later one is a payload's."""
    if not finding.location.startswith("line "):
        return finding
    location = _LINE.sub(lambda number: str(int(number[0]) + shift), finding.location, count=1)
    return finding._replace(location=location)
