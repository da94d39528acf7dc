"""The header of whatever arrived in a frame, so that even unreadable input can be answered."""

import re
from contextlib import suppress

from gateway.codec import (
    MIRTH_ROOT,
    STANDARD,
    V2XML_NAMESPACE,
    Encoding,
    Input,
    Message,
    Refusal,
    Settings,
)
from gateway.mllp.framing import HEAD_SIZE

_PIPE_HEADER = re.compile(rb"MSH[!-/:-@\[-`{-~][^\r\n]*")
_XML_HEADER = re.compile(rb"<((?:\w+:)?MSH)[\s>].*?(?:</\1\s*>|\Z)", re.DOTALL)
_XML_CONTROL_ID = re.compile(rb"<(?:\w+:)?MSH\.10(?:\.1)?(?:\s[^<>]*)?>([ !-%'-;=?-\[\]_-{}]+)<")
_DECLARATION = re.compile(rb"<\?xml\s[^<>]*>\s*")
_LEADING = b" \t\r\n\xef\xbb\xbf"
_SIGNS: dict[bytes, Encoding] = {
    V2XML_NAMESPACE.encode(): "v2xml",
    f"<{MIRTH_ROOT}".encode(): "mirth",
}
_XML_PREFIX = re.compile(rb"(?<=[</])\w+:")


def salvage_header(data: bytes, settings: Settings) -> Message:
    """The MSH, or as much of one as can be found, in the encoding that the sender seems to use."""
    head = data[:HEAD_SIZE]
    settings = settings._replace(max_size=4 * HEAD_SIZE)
    encoding: Encoding = "pipe"
    control_id = ""
    candidates: list[bytes | str] = []
    if head.lstrip(_LEADING).startswith(b"<"):
        encoding = next((name for sign, name in _SIGNS.items() if sign in head), "lstgrp")
        if found := _XML_HEADER.search(head):
            candidates = [_as_document(found[0], head, encoding)]
        if found := _XML_CONTROL_ID.search(head):
            control_id = found[1].decode()
    elif found := _PIPE_HEADER.search(head):
        candidates = [found[0], found[0].decode("latin-1")]
    header = Message([f"MSH|^~\\&||||||||{control_id}"], STANDARD, encoding)
    for candidate in candidates:
        with suppress(Refusal):
            header = next(Input.of(candidate).raw_messages(settings)).read()
            break
    header.has_doctype = b"<!DOCTYPE" in head
    return header


def _as_document(msh: bytes, head: bytes, encoding: Encoding) -> bytes:
    """With the signs by which the codec knows a dialect."""
    declaration = found[0] if (found := _DECLARATION.search(head)) else b""
    root = MIRTH_ROOT.encode() if encoding == "mirth" else b"m"
    namespace = f' xmlns="{V2XML_NAMESPACE}"'.encode() if encoding == "v2xml" else b""
    return b"%s<%s%s>%s</%s>" % (declaration, root, namespace, _XML_PREFIX.sub(b"", msh), root)
