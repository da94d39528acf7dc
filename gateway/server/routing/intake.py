"""All the computing that one frame needs. It has no I/O, so a worker process can do it."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from gateway import pipeline
from gateway.codec import (
    MEGABYTE,
    SUFFIXES,
    Finding,
    Message,
    Refusal,
    charsets,
    has_errors,
    is_gzip,
    too_large,
)
from gateway.mllp.ack import acknowledgement
from gateway.mllp.framing import Frame, fits_in_frame
from gateway.mllp.header import salvage_header
from gateway.mllp.policy import Verdict, code_for, wants_reply
from gateway.mllp.reply import control_id
from gateway.pipeline import MessageResult, Plan
from gateway.pipeline.orders import order_changes
from gateway.server.routing.labels import labelled
from gateway.store.queue import Entry

DOCUMENT_SUFFIX = ".hml"
_NOT_FOR_US = ("not-hl7", "not-well-formed", "too-large", "unknown-structure", "abandoned-frame")
_MOST_FINDINGS = 1000
_GROWTH_OF_XML = 8
_ENDS_A_FRAME = Finding(
    "error", "unwritable", "frame", "the translation holds the bytes that end a frame"
)


class Handling(NamedTuple):
    """What a route does with its frames."""

    route: str
    mode: Literal["forward", "reply", "relay"]
    plan: Plan
    always_original: bool = False
    order_places: Sequence[str] = ()
    """Where its orders have a sample's id, for the routes that wrap results."""


class Parcel(NamedTuple):
    """What is stored, or is a resend, as a whole: a frame, or a sample of a typing result."""

    entries: list[Entry]
    """The first stands for it. A frame's original is left to the caller, who has the bytes."""
    digest: bytes | None = None
    is_sample: bool = False


class Intake(NamedTuple):
    headers: list[Message]
    """The MSH alone, which is all that an acknowledgement needs.

    A batch has that of the first message to ask for each kind of acknowledgement.
    """
    errors: list[Finding]
    parcels: list[Parcel]

    @property
    def first(self) -> Entry:
        return self.parcels[0].entries[0]

    @property
    def is_refused(self) -> bool:
        """Else any errors are those of single samples."""
        return bool(self.errors) and not self.parcels[0].is_sample

    @property
    def verdict(self) -> Verdict:
        if not self.errors:
            return Verdict.ACCEPTED
        # The advice about another version only explains the error after it.
        code = next((each.code for each in self.errors if each.code != "other-version"), "")
        return Verdict.REJECTED if code in _NOT_FOR_US else Verdict.FAULTY


def take_in(frame: Frame, handling: Handling) -> Intake:
    reading, settings = _Reading(handling), handling.plan.settings
    try:
        if frame.fault == "too-large":
            raise too_large("frame", settings.max_size)
        if frame.fault:
            raise Refusal("abandoned-frame", "frame", "another frame began before this one ended")
        reading.read(frame.data)
    except Refusal as refusal:
        reading.findings.append(refusal.finding)
    headers = [*reading.headers.values()] or [salvage_header(frame.data, settings)]
    errors = [each for each in reading.findings if each.severity == "error"][:_MOST_FINDINGS]
    is_stored = handling.mode == "forward"
    if reading.samples:
        return Intake(headers, errors, reading.samples)
    if errors:
        first = reading.entries[0] if reading.entries else labelled(headers[0], is_stored)
        return Intake(headers, errors, [Parcel([_refused(first, reading.findings)])])
    digest = _digest(handling.route, frame.data) if is_stored else None
    return Intake(headers, [], [Parcel(reading.entries, digest)])


def take_in_for_all(frame: Frame, handlings: Sequence[Handling]) -> list[Intake]:
    return [take_in(frame, each) for each in handlings]


def answer(
    headers: list[Message], verdict: Verdict, errors: list[Finding], handling: Handling
) -> bytes | None:
    for header in headers:
        if code := code_for(header, verdict, handling.always_original):
            return acknowledgement(header, code, errors, handling.plan.settings)
    # Who waits for a translation must hear that none comes.
    if handling.mode == "reply":
        return acknowledgement(headers[0], verdict.value[0], errors, handling.plan.settings)
    return None


class _Reading:
    def __init__(self, handling: Handling) -> None:
        self._handling = handling
        self.headers: dict[tuple[str | None, ...], Message] = {}
        self.findings: list[Finding] = []
        self.entries: list[Entry] = []
        self.samples: list[Parcel] = []

    def read(self, data: bytes) -> None:
        pieces, is_alone = [], True
        for result in pipeline.as_one_document(_in_proportion(data, self._handling.plan)):
            if not fits_in_frame(result.data):
                result = result._replace(own_findings=[_ENDS_A_FRAME])
            self.findings += result.findings
            pieces.append(result.data)
            is_alone = result.is_alone
            if result.sample:
                self._add_sample(result)
            elif result.documents or (result.message and result.name == "MSH"):
                self._add_message(result)
        if not is_alone or len(self.entries) > 1:
            self._add_batch(pieces)

    def _add_message(self, result: MessageResult) -> None:
        if message := result.message:
            asks = () if result.is_alone else tuple(code_for(message, each) for each in Verdict)
            if asks not in self.headers:
                self.headers[asks] = message.header_only()
        entries = _entries(result, self._handling)
        if message and self._handling.mode == "forward" and (entries[1:] or not result.is_alone):
            entries = [each._replace(original=_as_pipe(message)) for each in entries]
        self.entries += entries

    def _add_sample(self, result: MessageResult) -> None:
        assert result.sample
        entry = Entry("waiting", b"", message_type="HML", control_id=result.sample.id)
        entry = entry._replace(findings=result.own_findings[:_MOST_FINDINGS], number=result.number)
        digest: bytes | None = _digest(
            self._handling.route, result.bare_document, result.sample.filing
        )
        if has_errors(result.own_findings):
            entry, digest = _refused(entry, result.own_findings), None
        elif result.message:
            [entry] = _entries(result, self._handling)
        self.samples.append(Parcel([entry._replace(original=result.bare_document)], digest, True))

    def _add_batch(self, pieces: list[bytes]) -> None:
        frame = Entry("batch", b"", message_type="batch", findings=self.findings[:_MOST_FINDINGS])
        if self.entries:
            wanted = any(entry.wants_reply for entry in self.entries)
            frame = frame._replace(control_id=self.entries[0].control_id, wants_reply=wanted)
        if self._handling.mode != "forward":
            frame = frame._replace(translation=b"".join(pieces))
        else:
            # Part of the batch may have been lost on its way here.
            self.findings = [
                each._replace(severity="error") if each.code == "wrong-count" else each
                for each in self.findings
            ]
        self.entries.insert(0, frame)


def _in_proportion(data: bytes, plan: Plan) -> Iterator[MessageResult]:
    """An element such as <ZZZ.99999> stands for that many separators."""
    limit = (2 + _GROWTH_OF_XML * len(data) // MEGABYTE) * MEGABYTE
    if data[:3] == b"MSH" or limit >= plan.settings.max_size or is_gzip(data):
        return pipeline.run(data, plan)
    return _within(limit, data, plan)


def _within(limit: int, data: bytes, plan: Plan) -> Iterator[MessageResult]:
    left, over = limit, too_large("", limit).finding.message
    bounded = plan._replace(settings=plan.settings._replace(max_size=limit))
    for result in pipeline.run(data, bounded):
        left -= sum(map(len, result.message.lines)) if result.message and not result.sample else 0
        if left < 0 or any(each.message == over for each in result.own_findings):
            cause = f"its positions would make a message of over {limit // MEGABYTE} MB"
            raise Refusal("too-large", "frame", cause)
        yield result


def _digest(route: str, data: bytes, more: str = "") -> bytes:
    digest = hashlib.sha256(f"{route}\0{more}".encode())
    digest.update(data)
    return digest.digest()[:20]


def _refused(entry: Entry, findings: list[Finding]) -> Entry:
    errors_first = sorted(findings, key=lambda each: each.severity != "error")
    return entry._replace(
        state="refused", translation=b"", findings=errors_first[:_MOST_FINDINGS], orders=()
    )


def _entries(result: MessageResult, handling: Handling) -> list[Entry]:
    """Those of one message, as it is sent."""
    findings, sent = result.own_findings[:_MOST_FINDINGS], result.edited or result.message
    if handling.mode == "reply":
        # It is neither stored nor sent on, so it needs no labels.
        return [Entry("queued", b"", result.data, findings=findings)]
    is_stored = handling.mode == "forward"
    entry = labelled(sent, is_stored) if sent else Entry("queued", b"", message_type="HML")
    entry = entry._replace(
        translation=result.data, suffix=SUFFIXES[result.to], findings=findings, number=result.number
    )
    if result.is_filtered:
        return [entry._replace(state="filtered")]
    if sent and handling.order_places:
        entry = entry._replace(orders=[*order_changes(sent, handling.order_places)])
    if handling.plan.stylesheet and control_id(
        own := salvage_header(result.data, handling.plan.settings)
    ):
        entry = entry._replace(control_id=control_id(own), wants_reply=wants_reply(own))
    documents = (
        entry._replace(translation=each, suffix=DOCUMENT_SUFFIX) for each in result.documents
    )
    return [*documents] or [entry]


def _as_pipe(message: Message) -> bytes:
    """A batch's own entry has the bytes that came. This is for showing one message of it."""
    try:
        return charsets.encode(message, message.arrived_in)
    except Refusal:
        return charsets.encode(message, "utf-8")
