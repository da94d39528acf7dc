"""The frames that a file of messages becomes when it is sent."""

from collections.abc import Iterator
from typing import NamedTuple

from gateway.codec import BOUNDARIES, Input, Refusal, Settings, charsets, unpacked, xml_documents
from gateway.mllp.framing import fits_in_frame
from gateway.mllp.header import salvage_header
from gateway.mllp.policy import wants_reply
from gateway.mllp.reply import control_id


class Outgoing(NamedTuple):
    position: str
    data: bytes
    control_id: str
    wants_reply: bool


def outgoing(chunks: Iterator[bytes], settings: Settings) -> Iterator[Outgoing]:
    """An XML document is one frame. So is each pipe message, without any batch envelope."""
    _, chunks = unpacked(chunks, settings.max_size)
    for number, data in enumerate(_payloads(Input(chunks), settings), 1):
        position = f"message {number}"
        if not fits_in_frame(data):
            raise Refusal("unwritable", position, "holds the bytes that end an MLLP frame")
        header = salvage_header(data, settings)
        yield Outgoing(position, data, control_id(header), wants_reply(header))


def _payloads(content: Input, settings: Settings) -> Iterator[bytes]:
    if content.is_xml:
        yield from map(b"".join, xml_documents(content.chunks))
        return
    for raw in content.pipe_messages(settings):
        if raw.name in BOUNDARIES - {"MSH"}:
            continue
        # An editor may have saved the file in another set than MSH-18 names.
        recode = raw.is_unicode and raw.name == "MSH"
        data = charsets.encode(raw.read()) if recode else raw.tidied([])
        lines = (line.strip(b"\x0b\x1c") for line in data.split(b"\r"))
        yield b"".join(line + b"\r" for line in lines if line.strip())
