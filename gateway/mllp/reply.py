"""What a receiver answered."""

from typing import NamedTuple

from gateway.codec import Input, Message, Refusal, Settings, plain_text
from gateway.mllp.framing import is_commit
from gateway.mllp.policy import NEGATIVE, POSITIVE


class Reply(NamedTuple):
    data: bytes
    code: str = ""
    """MSA-1, or empty if the reply cannot be read or has no MSA."""
    control_id: str = ""
    """MSA-2."""
    is_acknowledgement: bool = False
    """It is an ACK, and not a query's answer or a translation."""

    @property
    def is_commit(self) -> bool:
        return is_commit(self.data)

    @property
    def is_positive(self) -> bool:
        return self.code in POSITIVE

    @property
    def is_negative(self) -> bool:
        return self.code in NEGATIVE


def control_id(header: Message) -> str:
    """MSH-10 as text, so that it compares equal across encodings and delimiters."""
    return plain_text(header.header_field(10), header).strip()


def read_reply(data: bytes) -> Reply:
    try:
        found = Input.of(data).raw_messages(Settings())
        message = next(raw for raw in found if raw.name == "MSH").read()
    except (Refusal, StopIteration):
        return Reply(data)
    for index in message.indexes("MSA"):
        _, code, answered, *_ = *message.fields(index), "", ""
        is_ack = message.message_type[0].upper() == "ACK"
        return Reply(data, code.strip().upper(), plain_text(answered, message).strip(), is_ack)
    return Reply(data)
