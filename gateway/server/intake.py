"""All the computing that one frame needs. It has no I/O, so a worker process can do it."""

import hashlib
import re
from typing import Literal, NamedTuple

from gateway.codec.findings import Finding, Refusal, regraded
from gateway.codec.limits import too_large
from gateway.codec.message import SUFFIXES, Encoding, Message
from gateway.codec.pipe import charsets
from gateway.codec.pipe.escapes import plain_text
from gateway.codec.reading import Source
from gateway.codec.settings import Settings
from gateway.codec.writing import (
    Document,
    Result,
    into_document,
    into_own_file,
    outcomes,
    target,
)
from gateway.mllp.ack import acknowledgement
from gateway.mllp.framing import Frame, fits_in_frame
from gateway.mllp.header import salvage_header
from gateway.mllp.policy import Verdict, code_for
from gateway.mllp.reply import control_id
from gateway.payloads import handler
from gateway.payloads.checking import check_payloads
from gateway.payloads.document import Checks
from gateway.store.queue import Entry

_NOT_FOR_US = ("not-hl7", "not-well-formed", "too-large", "unknown-structure", "abandoned-frame")
_MOST_FINDINGS = 1000
_CODE = re.compile("[A-Z0-9]{3}")


class Rules(NamedTuple):
    route: str
    mode: Literal["forward", "reply", "relay"]
    to: Encoding | None
    settings: Settings
    always_original: bool
    payloads: Literal["warn", "reject", "ignore"]
    checks: Checks
    inline_payloads: bool


class Intake(NamedTuple):
    header: Message
    """The MSH alone, which is all that an acknowledgement needs."""
    errors: list[Finding]
    entries: list[Entry]
    """The first stands for the frame. Its original is left to the caller, who has the bytes."""
    digest: bytes | None = None

    @property
    def verdict(self) -> Verdict:
        if not self.errors:
            return Verdict.ACCEPTED
        return Verdict.REJECTED if self.errors[0].code in _NOT_FOR_US else Verdict.FAULTY


def take_in(frame: Frame, rules: Rules) -> Intake:
    reading = _Reading(rules)
    try:
        if frame.fault == "too-large":
            raise too_large("frame", rules.settings.max_size)
        if frame.fault:
            raise Refusal("abandoned-frame", "frame", "another frame began before this one ended")
        reading.read(Source.of(frame.data))
    except Refusal as refusal:
        reading.findings.append(refusal.finding)
    header = reading.header or salvage_header(frame.data, rules.settings)
    findings = reading.findings
    if findings and (errors := [finding for finding in findings if finding.severity == "error"]):
        others = [finding for finding in findings if finding.severity != "error"]
        first = reading.entries[0] if reading.entries else _entry(header, b"", [], rules)
        refused = first._replace(
            state="refused", translation=b"", findings=(errors + others)[:_MOST_FINDINGS]
        )
        return Intake(header, errors[:_MOST_FINDINGS], [refused])
    if rules.mode != "forward":
        return Intake(header, [], reading.entries)
    digest = hashlib.sha256(f"{rules.route}\0".encode())
    digest.update(frame.data)
    return Intake(header, [], reading.entries, digest.digest()[:20])


def answer(header: Message, verdict: Verdict, errors: list[Finding], rules: Rules) -> bytes | None:
    # Who waits for a translation or a query's answer must hear that none comes.
    code = code_for(header, verdict, rules.always_original)
    if code is None and rules.mode == "reply":
        code = verdict.value[0]
    return acknowledgement(header, code, errors, rules.settings) if code else None


class _Reading:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._to: Encoding = "pipe"
        self.header: Message | None = None
        self.findings: list[Finding] = []
        self.entries: list[Entry] = []

    def read(self, source: Source) -> None:
        self._to = target(source, self._rules.to)
        document, pieces, alone = Document(self._to), [], True
        for outcome in outcomes(source.units(self._rules.settings), self._handle):
            self.findings += outcome.findings
            pieces.append(document.add(outcome))
            alone = outcome.alone
        if alone:
            return
        frame = Entry("batch", b"", message_type="batch", findings=self.findings[:_MOST_FINDINGS])
        if self.header is not None:
            frame = frame._replace(control_id=control_id(self.header))
        if self._rules.mode != "forward":
            frame = frame._replace(translation=b"".join([*pieces, document.end()]))
        elif any(finding.code == "wrong-count" for finding in self.findings):
            # Part of the batch may have been lost on its way here.
            self.findings = [
                each._replace(severity="error") if each.code == "wrong-count" else each
                for each in self.findings
            ]
        self.entries.insert(0, frame)

    def _handle(self, message: Message, alone: bool) -> Result:
        rules, is_message = self._rules, message.header[0] == "MSH"
        if is_message and self.header is None:
            self.header = message.header_only()
        write = into_own_file if rules.mode == "forward" else into_document
        result = handler(write, self._to, rules.settings, rules.inline_payloads)(message, alone)
        if rules.payloads != "ignore":
            result = Result(result.data, result.findings + _payload_findings(message, rules))
        if not fits_in_frame(result.data):
            raise Refusal("unwritable", "frame", "the translation holds the bytes that end a frame")
        if is_message:
            entry = _entry(message, result.data, result.findings, rules, SUFFIXES[self._to])
            if not alone and rules.mode == "forward":
                entry = entry._replace(original=_as_pipe(message))
            self.entries.append(entry)
        return result


def _payload_findings(message: Message, rules: Rules) -> list[Finding]:
    findings = check_payloads(rules.checks, message)
    if rules.payloads == "reject":
        # The message itself was readable, so this is an error in it and no rejection.
        return [
            each._replace(code="payload-damaged") if each.code in _NOT_FOR_US else each
            for each in findings
        ]
    return regraded(findings, "error", "warning")


def _entry(
    message: Message, translation: bytes, findings: list[Finding], rules: Rules, suffix: str = ""
) -> Entry:
    if rules.mode == "reply":
        # It is neither stored nor sent on, so it needs no labels.
        return Entry("queued", b"", translation, findings=findings[:_MOST_FINDINGS])
    return Entry(
        "queued",
        b"",
        translation,
        suffix,
        "^".join(filter(_CODE.fullmatch, message.message_type[:2])),
        control_id(message),
        _patient_ids(message) if rules.mode == "forward" else (),
        code_for(message, Verdict.ACCEPTED, rules.always_original) is not None,
        findings[:_MOST_FINDINGS],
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
