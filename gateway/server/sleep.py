"""A wait that can be cut short."""

from typing import Any

from twisted.internet.defer import Deferred


class Sleep:
    def __init__(self, clock: Any) -> None:
        self._clock = clock
        self._waiting: Deferred[None] | None = None
        self._timer: Any = None
        self._interrupted = False

    async def wait(self, seconds: float) -> None:
        """Returns at once if it was interrupted since the last wait."""
        if not self._interrupted:
            self._waiting = Deferred()
            self._timer = self._clock.callLater(max(seconds, 0), self.interrupt)
            await self._waiting
        self._interrupted = False

    def interrupt(self) -> None:
        self._interrupted = True
        waiting, self._waiting = self._waiting, None
        if waiting is not None:
            if self._timer.active():
                self._timer.cancel()
            waiting.callback(None)
