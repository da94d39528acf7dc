"""What a receiver answered."""

from typing import NamedTuple

from gateway.codec import Input, Message, Refusal, Settings, charsets, plain_message, plain_text
from gateway.mllp.framing import is_commit
from gateway.mllp.policy import NEGATIVE, POSITIVE

_SETTINGS = Settings()
# The segment, the field, and any component and subcomponent; the freest text first.
_REASONS = (
    *(("MSA", 3, ()), ("ERR", 8, ()), ("ERR", 7, ()), ("ERR", 3, (9,))),
    *(("ERR", 3, (2,)), ("ERR", 1, (4, 5)), ("ERR", 1, (4, 2)), ("MSA", 6, (2,))),
)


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
    if (message := _first_message(data)) is None:
        return Reply(data)
    for index in message.indexes("MSA"):
        _, code, answered, *_ = *message.fields(index), "", ""
        is_ack = message.message_type[0].upper() == "ACK"
        return Reply(data, code.strip().upper(), plain_text(answered, message).strip(), is_ack)
    return Reply(data)


def words_of(data: bytes) -> str:
    """Why a receiver says that it did not take a message. They may hold patient data."""
    if (message := _first_message(data)) is None:
        return " ".join(charsets.guess(data[:1000])[0].split())
    delimiters, words = message.delimiters, []
    for segment, position, path in _REASONS:
        for index in message.indexes(segment)[:3]:
            field = "".join(message.fields(index)[position : position + 1])
            value = field.partition(delimiters.repeat)[0]
            for separator, part in zip(
                (delimiters.component, delimiters.subcomponent), path, strict=False
            ):
                value = "".join(value.split(separator)[part - 1 : part])
            words.append(" ".join(plain_text(value, message).split()))
    return "; ".join(dict.fromkeys(filter(None, words)))


def _first_message(data: bytes) -> Message | None:
    try:
        if plain := plain_message(data, _SETTINGS):
            return plain.read()
        found = Input.of(data).raw_messages(_SETTINGS)
        return next(raw for raw in found if raw.name == "MSH").read()
    except (Refusal, StopIteration):
        return None
