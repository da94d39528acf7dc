"""Write carried documents as elements, so that XPath reaches into them.

The message is translated with a random word in each document's place, which is then replaced.
The codec's `embedded` reads the result back.
"""

import os
import re
from collections.abc import Callable

from lxml import etree

from gateway.codec import Encoding, Message, Refusal, Result
from gateway.payloads.carriage import Observation, Payload, find_payloads
from gateway.payloads.document import Document

_DOCTYPE = re.compile(rb"(?<=\?>\n)<!DOCTYPE [^\[>]*(?:\[\n.*?\n\])?>\n", re.DOTALL)


def with_documents_inline(
    message: Message, write_xml: Callable[[Message], Result], to: Encoding
) -> Result:
    payloads, findings = find_payloads(message)
    documents: dict[bytes, bytes] = {}
    changed: dict[int, tuple[Observation, list[str]]] = {}
    for payload in payloads:
        try:
            if payload.is_damaged:
                raise Refusal("payload-damaged", payload.place, findings[0].message)
            xml = _as_elements(Document(payload.data))
        except Refusal as refusal:
            cause = f"the document is left as it is: {refusal.finding.message}"
            message.report("not-inlined", payload.place, cause)
            continue
        word = f"inline{os.urandom(16).hex()}"
        documents[word.encode()] = xml
        _put(word, payload, message, changed)
        if to in ("hapi", "mirth"):
            cause = "the engine's HL7 parser takes no document as elements; only XPath will find it"
            message.report("inline-for-engine", payload.place, cause)
    if not documents:
        return write_xml(message)
    data, findings = write_xml(_rewritten(message, changed))
    data = re.sub(
        rb"inline[0-9a-f]{32}",
        lambda word: documents.get(word[0], word[0]),
        _DOCTYPE.sub(b"", data, count=1),
    )
    return Result(data, findings)


def _as_elements(document: Document) -> bytes:
    root = document.root
    before = reversed(list(root.itersiblings(preceding=True)))
    xml = etree.tostring(root, encoding="utf-8")
    if None not in root.nsmap:
        # Or it would fall into the namespace of v2xml.
        xml = re.sub(rb"^<[^\s/>]+", rb'\g<0> xmlns=""', xml)
    around = [
        [etree.tostring(node, encoding="utf-8") for node in nodes]
        for nodes in (before, root.itersiblings())
    ]
    return b"".join([*around[0], xml, *around[1]])


def _put(
    word: str, payload: Payload, message: Message, changed: dict[int, tuple[Observation, list[str]]]
) -> None:
    """The word takes the place of the first piece's data, and the other pieces are emptied."""
    component = message.delimiters.component
    for number, piece in enumerate(payload.pieces):
        observation = piece.observation
        if observation.line not in changed:
            changed[observation.line] = (
                observation,
                observation.fields[5].split(message.delimiters.repeat),
            )
        repeats = changed[observation.line][1]
        labels = repeats[piece.repeat].split(component)[:4] if observation.fields[2] == "ED" else []
        repeats[piece.repeat] = "" if number else component.join([*labels, word])


def _rewritten(message: Message, changed: dict[int, tuple[Observation, list[str]]]) -> Message:
    lines = list(message.lines)
    for observation, repeats in changed.values():
        fields = [
            *observation.fields[:5],
            message.delimiters.repeat.join(repeats),
            *observation.fields[6:],
        ]
        count = observation.last_line - observation.line + 1
        line = message.delimiters.field.join(fields).replace("\n", "\r")
        lines[observation.line : observation.last_line + 1] = [line] + [""] * (count - 1)
    rewritten = Message(
        "\r".join(lines).split("\r"), message.delimiters, message.encoding, message.first_line
    )
    rewritten.codec, rewritten.findings = message.codec, message.findings
    return rewritten
