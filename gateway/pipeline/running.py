"""From an input's bytes to a result for each message in it."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from gateway import codec, payloads
from gateway.codec import (
    XML_GROWTH,
    Envelope,
    Finding,
    Input,
    Refusal,
    as_bytes,
    has_errors,
    plain_message,
    read_all,
    regraded,
    unpacked,
    wide_codec,
)
from gateway.pipeline import blocks, steps
from gateway.pipeline.plan import Plan
from gateway.pipeline.results import MessageResult, Sample

_BEFORE_THE_DECLARATION = re.compile(rb"\A(\xef\xbb\xbf)?\s+(?=<\?xml\s)")


def run(
    data: bytes | str | Iterator[bytes], plan: Plan, mapper: blocks.Mapper | None = None
) -> Iterator[MessageResult]:
    """A message that is refused has an error among its findings, and the others go on.

    Raises Refusal if the input itself breaks off. With a `mapper`, a long input is worked on in
    blocks: a result then lacks its `message`, and may have the data of several.
    """
    if (
        isinstance(data, bytes)
        and not plan.validates
        and (raw := plain_message(data, plan.settings))
    ):
        yield steps.process(raw, plan.aimed(is_xml=data.startswith(b"<")), None)
        return
    chunks = data if isinstance(data, Iterator) else iter([as_bytes(data)])
    head, chunks = unpacked(chunks, plan.settings.max_size)
    if kind := payloads.kind_at(head):
        yield from _bare_document(kind, chunks, plan)
        return
    content = Input(chunks)
    plan = plan.aimed(content.is_xml)
    is_localised = False
    if plan.validates and content.is_xml:
        findings, is_localised = codec.check_doctype(content, plan.settings)
        yield MessageResult(findings)
    if mapper and blocks.can_be_cut(content):
        envelope = Envelope()
        yield from blocks.by_blocks(content, plan, envelope, mapper)
        yield from _at_the_end(envelope, plan)
        return
    raw_messages = content.raw_messages(plan.settings)
    first = list(islice(raw_messages, 2))
    if len(first) == 1 and first[0].name in ("MSH", ""):
        yield steps.process(first[0], plan, None, is_localised)
        return
    envelope = Envelope()
    for raw in chain(first, raw_messages):
        yield steps.process(raw, plan, envelope, is_localised)
    yield from _at_the_end(envelope, plan)


def _at_the_end(envelope: Envelope, plan: Plan) -> Iterator[MessageResult]:
    if findings := envelope.at_the_end():
        strict = regraded(findings, "warning", "error")
        yield MessageResult(strict if plan.settings.strict else findings, is_alone=False)


def _bare_document(kind: str, chunks: Iterable[bytes], plan: Plan) -> Iterator[MessageResult]:
    is_routed = kind == "hml" and (plan.wrapping or plan.output == "hml")
    if not (plan.takes_bare_documents or is_routed):
        advice = "; `hl7gw hml wrap` puts it into one" * (kind == "hml")
        cause = f"this is a bare {kind.upper()} document, not an HL7 message{advice}"
        raise Refusal("not-hl7", "line 1", cause)
    document = read_all(chunks, plan.settings.max_size)
    if not wide_codec(document):
        document = _BEFORE_THE_DECLARATION.sub(rb"\1", document).rstrip(b"\x00\x1a")
    if is_routed and plan.wrapping:
        yield from _wrapped(document, plan)
    else:
        own = MessageResult(steps.check_bare(document, plan), bare_document=document)
        yield own._replace(documents=[document]) if is_routed else own


def _wrapped(document: bytes, plan: Plan) -> Iterator[MessageResult]:
    """Each sample's message goes the way of any other."""
    from gateway.pipeline.wrapping import samples_in, wrapped

    assert plan.wrapping
    findings: list[Finding] = []
    samples = [*samples_in(document, plan.settings, plan.wrapping, findings.extend)]
    if not samples:
        none = Finding("error", "no-payload", "input", "the document has no sample")
        yield MessageResult(findings + [none] * (not has_errors(findings)))
    # The document has been checked, and the message is longer than it.
    settings = plan.settings._replace(max_size=plan.settings.max_size * XML_GROWTH)
    onward = plan._replace(settings=settings, payloads="ignore", validates=False)
    for number, (sample, own) in enumerate(
        zip(samples, wrapped(samples, plan.wrapping), strict=True), 1
    ):
        found = [*sample.findings, *own.findings]
        if not own.message and not has_errors(found):
            found.append(Finding("info", "waiting", sample.place, "this sample has no order yet"))
        result = next(run(own.message, onward)) if own.message else MessageResult([])
        yield result._replace(
            own_findings=found + result.own_findings,
            number=number,
            bare_document=sample.document,
            sample=Sample(sample.result.id, "" if plan.wrapping.book else str(own.filing)),
        )
