"""Connections from senders.

A connection's frames are handled one after another, which keeps the replies and the queue in the
sender's order. While frames wait, or replies go unread, nothing more is read from it, so TCP
slows the sender down.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IAddress, IHalfCloseableProtocol
from twisted.internet.protocol import Factory, connectionDone
from twisted.internet.task import deferLater
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.mllp.framing import Frame
from gateway.server import metrics
from gateway.server.log import log
from gateway.server.modes import Mode
from gateway.server.network import tls
from gateway.server.network.address import Address
from gateway.server.network.mllp_protocol import MllpProtocol
from gateway.server.route import Route

_FRAMES_A_TURN = 8


class Listener(Factory):
    noisy = False

    def __init__(self, clock: Any, route: Route, mode_for: Callable[[str], Mode]) -> None:
        self.clock, self.route, self.mode_for = clock, route, mode_for
        self.connections: set[Connection] = set()

    def buildProtocol(self, addr: IAddress | None) -> "Connection":
        peer: Any = addr
        return Connection(self, Address(peer.host, peer.port))

    def objection(self, peer: Address) -> str | None:
        if not self.route.allows(peer.host):
            return "not-allowed"
        return "too-many" if len(self.connections) >= self.route.config.max_connections else None


@implementer(IHalfCloseableProtocol)
class Connection(MllpProtocol):
    def __init__(self, listener: Listener, peer: Address) -> None:
        super().__init__(listener.clock, listener.route.rules.settings.max_size)
        self._listener, self._route, self._peer = listener, listener.route, peer
        self._mode = listener.mode_for(str(peer))
        self._frames: deque[Frame] = deque()
        self._is_working = self._is_paused = self._is_ending = False
        self._is_open = False
        self._heard_at = self.clock.seconds()
        self._watchdog: Any = None
        self.done: Deferred[None] = Deferred()
        """Fires when the connection is closed and its last frame has been handled."""

    def connectionMade(self) -> None:
        if objection := self._listener.objection(self._peer):
            metrics.TURNED_AWAY.labels(self._route.name, objection).inc()
            self._log("connection-turned-away", reason=objection)
            self.tcp.loseConnection()
            return
        super().connectionMade()
        self._is_open = True
        self._listener.connections.add(self)
        self._watch()

    def dataReceived(self, data: bytes) -> None:
        if self._is_open and not self._is_ending:
            self._heard_at = self.clock.seconds()
            super().dataReceived(data)

    def frames_received(self, frames: list[Frame]) -> None:
        self._frames += frames
        self._advance()

    def finish(self) -> None:
        """The gateway stops. Frames not yet begun stay unanswered, and are sent again."""
        self._frames.clear()
        self._is_ending = True
        self._advance()

    def readConnectionLost(self) -> None:
        # The sender has closed its half, and may still wait for answers.
        self.settle()
        self._is_ending = True
        self._advance()

    def writeConnectionLost(self) -> None:
        """We never close our half alone."""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if not self._is_open:
            return
        self.settle()
        if self.reader.is_inside:
            self._log("frame-cut-short")
        elif cause := tls.reason(reason.value) if self._route.tls else "":
            self._log("tls-failed", cause=cause)
        if self._watchdog.active():
            self._watchdog.cancel()
        self._is_open = self.is_backed_up = False
        self._advance()

    def caught_up(self) -> None:
        self._advance()

    def _advance(self) -> None:
        if self._frames and not self._is_working and not self.is_backed_up:
            self._is_working = True
            Deferred.fromCoroutine(self._work())
        elif not self._is_open:
            if not self._is_working and self in self._listener.connections:
                self._listener.connections.remove(self)
                self._mode.close()
                self.done.callback(None)
            return
        elif self._is_ending and not self._is_working and not self.is_backed_up:
            self.close()
            return
        if self._is_open and not self._is_ending and self._is_paused != bool(self._frames):
            self._is_paused = not self._is_paused
            self.transport.pauseProducing() if self._is_paused else self.transport.resumeProducing()

    async def _work(self) -> None:
        handled = 0
        while self._frames and not self.is_backed_up:
            handled += 1
            if handled % _FRAMES_A_TURN == 0:
                # Let other connections have a turn.
                await deferLater(self.clock, 0)
                continue
            await self._mode.respond(self._frames.popleft(), self._answer)
            self._heard_at = self.clock.seconds()
        self._is_working = False
        self._advance()

    def _answer(self, reply: bytes) -> None:
        if self._is_open:
            self.send(reply)

    def _watch(self) -> None:
        """One lazy timer serves both time-outs, so that a read never has to move it."""
        config = self._route.config
        stuck = self.reader.is_inside or self.is_backed_up or self._is_ending
        limit = config.frame_timeout if stuck else config.idle_timeout
        left = self._heard_at + limit - self.clock.seconds()
        if limit and left <= 0 and not self._is_working:
            self._log("connection-timed-out", waiting_for="frame" if stuck else "message")
            self._frames.clear()
            self.transport.abortConnection()
            return
        soonest = min(config.frame_timeout, config.idle_timeout or config.frame_timeout)
        self._watchdog = self.clock.callLater(
            min(left, soonest) if left > 0 else soonest, self._watch
        )

    def _log(self, event: str, **fields: object) -> None:
        log("warning", event, route=self._route.name, peer=str(self._peer), **fields)
