"""All the computing that one frame needs. It has no I/O, so a worker process can do it."""

import hashlib
import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from gateway import pipeline
from gateway.codec import (
    MEGABYTE,
    SUFFIXES,
    Finding,
    Message,
    Refusal,
    charsets,
    is_gzip,
    plain_text,
    too_large,
)
from gateway.mllp.ack import acknowledgement
from gateway.mllp.framing import Frame, fits_in_frame
from gateway.mllp.header import salvage_header
from gateway.mllp.policy import Verdict, code_for, wants_reply
from gateway.mllp.reply import control_id
from gateway.pipeline import MessageResult, Plan
from gateway.store.queue import Entry

_NOT_FOR_US = ("not-hl7", "not-well-formed", "too-large", "unknown-structure", "abandoned-frame")
_MOST_FINDINGS = 1000
_GROWTH_OF_XML = 8
_CODE = re.compile("[A-Z0-9]{3}")
_ENDS_A_FRAME = Finding(
    "error", "unwritable", "frame", "the translation holds the bytes that end a frame"
)


class Rules(NamedTuple):
    route: str
    mode: Literal["forward", "reply", "relay"]
    plan: Plan
    always_original: bool


class Intake(NamedTuple):
    headers: list[Message]
    """The MSH alone, which is all that an acknowledgement needs.

    A batch has that of the first message to ask for each kind of acknowledgement.
    """
    errors: list[Finding]
    entries: list[Entry]
    """The first stands for the frame. Its original is left to the caller, who has the bytes."""
    digest: bytes | None = None

    @property
    def verdict(self) -> Verdict:
        if not self.errors:
            return Verdict.ACCEPTED
        # The advice about another version only explains the error after it.
        code = next((each.code for each in self.errors if each.code != "other-version"), "")
        return Verdict.REJECTED if code in _NOT_FOR_US else Verdict.FAULTY


def take_in(frame: Frame, rules: Rules) -> Intake:
    reading = _Reading(rules)
    try:
        if frame.fault == "too-large":
            raise too_large("frame", rules.plan.settings.max_size)
        if frame.fault:
            raise Refusal("abandoned-frame", "frame", "another frame began before this one ended")
        reading.read(frame.data)
    except Refusal as refusal:
        reading.findings.append(refusal.finding)
    headers = [*reading.headers.values()] or [salvage_header(frame.data, rules.plan.settings)]
    header = headers[0]
    findings = reading.findings
    if findings and (errors := [finding for finding in findings if finding.severity == "error"]):
        others = [finding for finding in findings if finding.severity != "error"]
        first = reading.entries[0] if reading.entries else _entry(header, MessageResult([]), rules)
        refused = first._replace(
            state="refused", translation=b"", findings=(errors + others)[:_MOST_FINDINGS]
        )
        return Intake(headers, errors[:_MOST_FINDINGS], [refused])
    if rules.mode != "forward":
        return Intake(headers, [], reading.entries)
    digest = hashlib.sha256(f"{rules.route}\0".encode())
    digest.update(frame.data)
    return Intake(headers, [], reading.entries, digest.digest()[:20])


def answer(
    headers: list[Message], verdict: Verdict, errors: list[Finding], rules: Rules
) -> bytes | None:
    for header in headers:
        if code := code_for(header, verdict, rules.always_original):
            return acknowledgement(header, code, errors, rules.plan.settings)
    # Who waits for a translation must hear that none comes.
    if rules.mode == "reply":
        return acknowledgement(headers[0], verdict.value[0], errors, rules.plan.settings)
    return None


class _Reading:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self.headers: dict[tuple[str | None, ...], Message] = {}
        self.findings: list[Finding] = []
        self.entries: list[Entry] = []

    def read(self, data: bytes) -> None:
        pieces, is_alone = [], True
        for result in pipeline.as_one_document(_in_proportion(data, self._rules.plan)):
            if not fits_in_frame(result.data):
                result = result._replace(own_findings=[_ENDS_A_FRAME])
            self.findings += result.findings
            pieces.append(result.data)
            is_alone = result.is_alone
            if result.message and result.name == "MSH":
                asks = () if is_alone else tuple(code_for(result.message, each) for each in Verdict)
                if asks not in self.headers:
                    self.headers[asks] = result.message.header_only()
                self.entries.append(_entry(result.message, result, self._rules))
        if not is_alone:
            self._add_batch(pieces)

    def _add_batch(self, pieces: list[bytes]) -> None:
        frame = Entry("batch", b"", message_type="batch", findings=self.findings[:_MOST_FINDINGS])
        if self.entries:
            wanted = any(entry.wants_reply for entry in self.entries)
            frame = frame._replace(control_id=self.entries[0].control_id, wants_reply=wanted)
        if self._rules.mode != "forward":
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
    if limit >= plan.settings.max_size or data[:3] == b"MSH" or is_gzip(data):
        yield from pipeline.run(data, plan)
        return
    left, over = limit, too_large("", limit).finding.message
    bounded = plan._replace(settings=plan.settings._replace(max_size=limit))
    for result in pipeline.run(data, bounded):
        left -= sum(map(len, result.message.lines)) if result.message else 0
        if left < 0 or any(each.message == over for each in result.own_findings):
            cause = f"its positions would make a message of over {limit // MEGABYTE} MB"
            raise Refusal("too-large", "frame", cause)
        yield result


def _entry(message: Message, result: MessageResult, rules: Rules) -> Entry:
    findings, is_stored = result.own_findings[:_MOST_FINDINGS], rules.mode == "forward"
    if rules.mode == "reply":
        # It is neither stored nor sent on, so it needs no labels.
        return Entry("queued", b"", result.data, findings=findings)
    return Entry(
        "queued",
        _as_pipe(message) if is_stored and not result.is_alone else b"",
        result.data,
        SUFFIXES[result.to],
        "^".join(filter(_CODE.fullmatch, message.message_type[:2])),
        control_id(message),
        _patient_ids(message) if is_stored else (),
        wants_reply(message),
        findings,
    )


def _as_pipe(message: Message) -> bytes:
    """A batch's own entry has the bytes that came. This is for showing one message of it."""
    try:
        return charsets.encode(message, message.arrived_in)
    except Refusal:
        return charsets.encode(message, "utf-8")


def _patient_ids(message: Message) -> list[str]:
    """The identifiers in PID-2, PID-3 and PID-4, for the console's search."""
    delimiters = message.delimiters
    return [
        plain_text(identifier, message)
        for index in message.indexes("PID")
        for field in message.fields(index)[2:5]
        for repeat in field.split(delimiters.repeat)
        if (identifier := repeat.partition(delimiters.component)[0].strip(' "'))
    ]
