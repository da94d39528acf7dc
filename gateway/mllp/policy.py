"""Which acknowledgement a message asks for, in HL7's original and enhanced modes."""

from enum import Enum

from gateway.codec import Message


class Verdict(Enum):
    """The codes in original mode, and as an accept acknowledgement."""

    ACCEPTED = ("AA", "CA")
    FAULTY = ("AE", "CE")
    """The content is wrong, and sending it again will not help."""
    REJECTED = ("AR", "CR")
    """It is not a message that the gateway takes."""
    FAILED = ("AR", "CE")
    """The gateway could not do its part; the same message may succeed later."""


POSITIVE = frozenset(("AA", "CA"))
NEGATIVE = frozenset(("AE", "AR", "CE", "CR"))
# Table 0155: whether a condition asks for an answer on success, and on failure.
_CONDITIONS = {"AL": (True, True), "NE": (False, False), "ER": (False, True), "SU": (True, False)}


def code_for(header: Message, verdict: Verdict, always_original: bool = False) -> str | None:
    """The MSA-1 of the one reply that is due, or None if none is.

    An accept acknowledgement goes first. An application acknowledgement is the final receiver's
    to give, so the gateway sends one only to a sender that asks for no other.
    """
    application_code, accept_code = verdict.value
    accept = _CONDITIONS.get(header.header_field(15).strip().upper())
    application = _CONDITIONS.get(header.header_field(16).strip().upper())
    failed = verdict is not Verdict.ACCEPTED
    if accept and accept[failed] and not always_original:
        return accept_code
    # Our own acknowledgements ask for none, so two gateways cannot keep answering each other.
    if header.message_type[0].upper() == "ACK":
        return None
    if always_original or not (accept or application) or (application and application[failed]):
        return application_code
    return None


def wants_reply(header: Message) -> bool:
    """Whether a receiver that takes the message owes an answer."""
    return code_for(header, Verdict.ACCEPTED) is not None
