"""What happens to one message: it is read, checked and written, as far as the plan asks.

The modules for payloads are imported only when a plan needs them, since lxml is slow to import.
"""

from functools import partial

from gateway.codec import (
    Envelope,
    Finding,
    Message,
    RawMessage,
    Refusal,
    Result,
    has_errors,
    regraded,
    validate,
    write,
)
from gateway.pipeline.plan import Plan
from gateway.pipeline.results import MessageResult


def process(
    raw: RawMessage, plan: Plan, envelope: Envelope | None, is_localised: bool = False
) -> MessageResult:
    """There is no `envelope` if the input holds nothing else."""
    is_alone = envelope is None and plan.output != "part"
    to, message = plan.to or "pipe", None
    validation: list[Finding] = []
    try:
        message = envelope.read(raw) if envelope else raw.read()
        if plan.validates:
            validation = validate(message, plan.settings, is_localised)
        read = MessageResult([], b"", to, is_alone, raw.name, message=message)
        result = _after_reading(message, plan, read)
    except Refusal as refusal:
        result = MessageResult([refusal.finding], b"", to, is_alone, raw.name, message=message)
    if plan.validates:
        # Validation repeats most of the translator's findings, some as errors.
        known = {finding[1:] for finding in validation}
        others = [finding for finding in result.own_findings if finding[1:] not in known]
        result = result._replace(own_findings=validation + others)
    return result._replace(number=envelope.messages, line=raw.line) if envelope else result


def _after_reading(message: Message, plan: Plan, result: MessageResult) -> MessageResult:
    is_message = result.name == "MSH"
    if plan.rules and is_message:
        if not plan.rules.takes(message):
            return _filtered(result, "the route's conditions leave this message out")
        message = plan.rules.edited(message, plan.settings.codec)
        result = result._replace(edited=message)
    in_payloads = _check_payloads(message, plan)
    is_rejected = plan.payloads == "reject" and has_errors(in_payloads)
    if plan.output == "hml":
        return (
            _carried(message, result._replace(own_findings=in_payloads)) if is_message else result
        )
    data, findings = _write(message, plan, result.is_alone)
    if plan.stylesheet and data and is_message:
        from gateway.pipeline.stylesheets import transformed

        if not (data := transformed(data, plan.stylesheet)):
            return _filtered(result, "the route's stylesheet gives nothing for this message")
    return MessageResult(findings + in_payloads, b"" if is_rejected else data, *result[2:])


def _filtered(result: MessageResult, cause: str) -> MessageResult:
    note = Finding("info", "filtered", "MSH[1]", cause)
    return result._replace(own_findings=[*result.own_findings, note], is_filtered=True)


def _carried(message: Message, result: MessageResult) -> MessageResult:
    from gateway.payloads.carriage import find_payloads

    payloads, damage = find_payloads(message)
    if damage:
        raise Refusal(*damage[0][1:])
    documents = [payload.data for payload in payloads if payload.kind == "hml"]
    if not documents:
        return _filtered(result, "this message carries no HML document")
    return result._replace(documents=documents)


def check_bare(document: bytes, plan: Plan) -> list[Finding]:
    from gateway.payloads.checking import check_bytes

    is_checked = plan.validates or plan.payloads != "ignore"
    findings = check_bytes(document, plan.checks) if is_checked else []
    return regraded(findings, "error", "warning") if plan.payloads == "warn" else findings


def _check_payloads(message: Message, plan: Plan) -> list[Finding]:
    if (plan.payloads == "ignore" and not plan.validates) or not message.indexes("OBX"):
        return []
    from gateway.payloads.checking import check_payloads

    findings = check_payloads(message, plan.checks)
    if plan.validates:
        return findings
    if plan.payloads == "warn":
        return regraded(findings, "error", "warning")
    # The message itself was readable, and its NAK must not say otherwise.
    return [
        each._replace(code="payload-damaged")
        if each.code in ("not-well-formed", "too-large")
        else each
        for each in findings
    ]


def _write(message: Message, plan: Plan, is_alone: bool) -> Result:
    if plan.output == "none" or plan.to is None:
        return Result(b"", message.findings)
    is_split = plan.output == "split"
    to, settings, standalone = plan.to, plan.settings, is_alone or is_split
    if is_split and message.header[0] != "MSH":
        _leave_out(message)
        return Result(b"", write(message, to, settings, standalone).findings)
    if plan.inline_payloads and plan.to != "pipe":
        from gateway.payloads.inline import with_documents_inline

        to_bytes = partial(write, to=to, settings=settings, standalone=standalone)
        return with_documents_inline(message, to_bytes, to)
    return write(message, to, settings, standalone)


def _leave_out(envelope_segment: Message) -> None:
    if len(envelope_segment.lines) > 1:
        cause = "follows an envelope segment, not an MSH, so it belongs to no message"
        raise Refusal("unexpected-segment", envelope_segment.place(1), cause)
    place = f"{envelope_segment.header[0]}[1]"
    envelope_segment.report("envelope-left-out", place, "is part of no single message", "info")
