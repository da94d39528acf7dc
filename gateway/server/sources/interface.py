"""A source hands each frame to its route, and passes the answer back."""

from collections.abc import Callable
from typing import Any, Protocol

from twisted.internet.defer import Deferred

from gateway.mllp.framing import Frame


class Conversation(Protocol):
    """The route's side of one sender's frames, which it is given one after another."""

    async def respond(self, frame: Frame, send: Callable[[bytes], None]) -> None:
        """When it returns, the frame is stored or refused, and any answer has been sent."""

    def close(self) -> None:
        """The sender has gone."""


class Source(Protocol):
    """Making one checks its keys, and opens nothing."""

    @property
    def name(self) -> str:
        """Where it takes messages, for people."""

    @property
    def is_exposed(self) -> bool:
        """Whether patient data reaches it over a network in plain text."""

    def start(self, converse: Callable[[str], Conversation]) -> None:
        """`converse` takes a sender's address. Raises ConfigError."""

    def stop(self) -> Deferred[Any]:
        """Take no more. Fires when the frames that were begun have been answered."""
