"""A destination takes one message at a time, and says what became of it."""

from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol


class Receipt(NamedTuple):
    outcome: Literal["delivered", "rejected", "failed"]
    """Rejected: the receiver said no. Failed: it was not reached, or did not say."""
    reason: str = ""
    """It goes into the log, so it holds nothing that the receiver sent.

    A delivery has one only if it is unconfirmed.
    """
    reply: bytes | None = None
    is_unanswered: bool = False
    """The receiver was given the message, and said nothing about it."""
    not_before: float = 0
    """When the receiver has asked to be tried again."""


class Outbound(NamedTuple):
    data: bytes
    file_name: str
    control_id: str
    wants_reply: bool
    revoke: Callable[[Receipt], None]
    """For when a message that counted as delivered proves not to be."""


class Destination(Protocol):
    """Making one checks its keys, and opens nothing."""

    @property
    def name(self) -> str:
        """Where it sends messages, for people."""

    @property
    def place(self) -> str:
        """The name that a source at its other end would have."""

    @property
    def is_exposed(self) -> bool:
        """Whether it sends patient data over a network in plain text."""

    async def deliver(self, message: Outbound) -> Receipt: ...

    def release(self) -> None:
        """Let go of the receiver, since another gateway may need it."""

    async def close(self) -> None:
        """As `release`, but wait for its last word."""
