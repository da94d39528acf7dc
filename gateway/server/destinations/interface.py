"""A destination takes one message at a time, and says what became of it."""

from typing import Literal, NamedTuple, Protocol


class Outbound(NamedTuple):
    data: bytes
    file_name: str
    control_id: str
    wants_reply: bool


class Receipt(NamedTuple):
    outcome: Literal["delivered", "rejected", "failed"]
    """Rejected: the receiver said no. Failed: it was not reached, or did not say."""
    reason: str = ""
    """It goes into the log, so it holds nothing that the receiver sent."""
    reply: bytes | None = None


class Destination(Protocol):
    """Making one checks its keys, and opens nothing."""

    @property
    def name(self) -> str:
        """Where it sends messages, for people."""

    @property
    def is_exposed(self) -> bool:
        """Whether it sends patient data over a network in plain text."""

    async def deliver(self, message: Outbound) -> Receipt: ...

    def release(self) -> None:
        """Let go of the receiver, since another gateway may need it."""
