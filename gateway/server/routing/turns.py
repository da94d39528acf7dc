"""While messages are being delivered, only a few frames are taken in each turn of the reactor.

In one turn a delivery gets on by one message, and sixteen senders by sixteen. Left so, a flood
would all but stop it.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from twisted.internet.defer import Deferred

_FRAMES_A_TURN = 3


class Turns:
    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._waiting: deque[Deferred[None]] = deque()
        self._deliveries = self._taken = 0

    @contextmanager
    def delivering(self) -> Iterator[None]:
        self._deliveries += 1
        try:
            yield
        finally:
            self._deliveries -= 1

    async def take(self) -> None:
        """Wait for a turn that has room for one more frame."""
        if not (self._deliveries or self._waiting):
            return
        if self._taken >= _FRAMES_A_TURN:
            self._waiting.append(Deferred())
            await self._waiting[-1]
        if not self._taken:
            self._reactor.callLater(0, self._next_turn)
        self._taken += 1

    def _next_turn(self) -> None:
        self._taken = 0
        while self._waiting and self._taken < _FRAMES_A_TURN:
            self._waiting.popleft().callback(None)
