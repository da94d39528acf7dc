"""A port on which senders connect and speak MLLP.

A connection's frames are handled one after another, which keeps the replies and the queue in the
sender's order. While frames wait, or replies go unread, nothing more is read from it, so TCP
slows the sender down.
"""

from collections import deque
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IHalfCloseableProtocol, IHandshakeListener
from twisted.internet.protocol import connectionDone
from twisted.internet.task import deferLater
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.codec import MEGABYTE
from gateway.mllp.framing import Frame, is_commit
from gateway.server.config import RouteConfig
from gateway.server.log import log
from gateway.server.network import tls
from gateway.server.network.address import Address
from gateway.server.network.mllp_protocol import MllpProtocol
from gateway.server.sources.port import PortSource

_FRAMES_A_TURN = 8
_HANDSHAKE_SECONDS = 10


class MllpSource(PortSource):
    def buildProtocol(self, addr: Any) -> "_Connection":
        return _Connection(self, Address(addr.host, addr.port))


@implementer(IHalfCloseableProtocol, IHandshakeListener)
class _Connection(MllpProtocol):
    def __init__(self, source: MllpSource, peer: Address) -> None:
        super().__init__(source.reactor, source.port.route.max_size_mb * MEGABYTE)
        self._source, self.peer = source, peer
        self._conversation = source.conversation(peer)
        self._frames: deque[Frame] = deque()
        self._is_working = self._is_paused = self._is_ending = False
        self._is_open = False
        self._is_greeting = bool(self._route.tls)
        self._skipped_and_logged = 0
        self._heard_at = self.clock.seconds()
        self._watchdog: Any = None
        self._done: Deferred[None] = Deferred()
        """Fires when the connection is closed and its last frame has been handled."""

    @property
    def _route(self) -> RouteConfig:
        return self._source.port.route

    def connectionMade(self) -> None:
        if self._source.port.turns_away(self.peer, len(self._source.connections)):
            self.tcp.loseConnection()
            return
        super().connectionMade()
        self._is_open = True
        self._source.connections.add(self)
        self._watch()

    def dataReceived(self, data: bytes) -> None:
        if self._is_open and not self._is_ending:
            self._heard_at = self.clock.seconds()
            super().dataReceived(data)
            # At once, since its sender may be waiting; but ever more rarely.
            if self.reader.skipped > 2 * self._skipped_and_logged:
                self._log_skipped()

    def handshakeCompleted(self) -> None:
        self._is_greeting = False

    def frames_received(self, frames: list[Frame]) -> None:
        self._frames += (frame for frame in frames if not is_commit(frame.data))
        self._advance()

    def finish(self) -> Deferred[None]:
        """The gateway stops. Frames not yet begun stay unanswered, and are sent again."""
        self._frames.clear()
        self._is_ending = True
        self._advance()
        return self._done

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
        if self.reader.skipped > self._skipped_and_logged:
            self._log_skipped()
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
            if not self._is_working and self in self._source.connections:
                self._source.connections.remove(self)
                self._conversation.close()
                self._done.callback(None)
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
            await self._conversation.respond(self._frames.popleft(), self._answer)
            self._heard_at = self.clock.seconds()
        self._is_working = False
        self._advance()

    def _answer(self, reply: bytes) -> None:
        if self._is_open:
            self.send(reply)

    def _watch(self) -> None:
        """One lazy timer serves both time-outs, so that a read never has to move it."""
        config = self._route
        stuck = self.reader.is_inside or self.is_backed_up or self._is_ending
        limit = config.frame_timeout if stuck else config.idle_timeout
        awaited = "frame" if stuck else "message"
        if self._is_greeting:
            limit, awaited = min(config.frame_timeout, _HANDSHAKE_SECONDS), "handshake"
        left = self._heard_at + limit - self.clock.seconds()
        if limit and left <= 0 and not self._is_working:
            self._log("connection-timed-out", waiting_for=awaited)
            self._frames.clear()
            self.tcp.abortConnection()
            return
        soonest = min(config.frame_timeout, config.idle_timeout or config.frame_timeout)
        self._watchdog = self.clock.callLater(
            min(left, soonest) if left > 0 else soonest, self._watch
        )

    def _log_skipped(self) -> None:
        count, self._skipped_and_logged = (
            self.reader.skipped - self._skipped_and_logged,
            self.reader.skipped,
        )
        self._log("bytes-skipped", bytes=count, cause="they came without MLLP's start byte")

    def _log(self, event: str, **fields: object) -> None:
        log("warning", event, route=self._route.name, peer=str(self.peer), **fields)
