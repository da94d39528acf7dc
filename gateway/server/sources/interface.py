"""A source hands each frame to its routes, and passes the answer back."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from twisted.internet.defer import Deferred

from gateway.codec import Finding
from gateway.mllp.framing import Frame


class Response(NamedTuple):
    outcome: str
    """As the metrics count it. After `failed`, the same frame may succeed later."""
    reply: bytes | None
    message_id: int | None = None
    errors: Sequence[Finding] = ()


class Conversation(Protocol):
    """The routes' side of one sender's frames, which it is given one after another."""

    async def respond(self, frame: Frame, send: Callable[[bytes], None]) -> Response:
        """When it returns, the frame is stored or refused, and any answer has been sent."""

    async def bookmark(self, clear: bool = False) -> bytes | None:
        """That of the last frame that was stored with one; None unless this gateway leads."""

    def close(self) -> None:
        """The sender has gone."""


Converse = Callable[[str, str], Conversation]
"""Takes the source's name and a sender's address."""


class Source(Protocol):
    """Making one checks its keys, and opens nothing."""

    @property
    def name(self) -> str:
        """Where it takes messages, for people."""

    @property
    def is_exposed(self) -> bool:
        """Whether patient data reaches it over a network in plain text."""

    @property
    def open_connections(self) -> int | None: ...

    def start(self, converse: Converse) -> None:
        """Raises ConfigError."""

    def can_become(self, other: "Source") -> bool:
        """Whether it could run on with the other's settings."""

    def become(self, other: Any) -> None: ...

    def stop(self) -> Deferred[Any]:
        """Take no more. Fires when the frames that were begun have been answered."""
