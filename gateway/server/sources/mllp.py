"""A port on which senders connect and speak MLLP.

A connection's frames are handled one after another, which keeps the replies and the queue in the
sender's order. While frames wait, or replies go unread, nothing more is read from it, so TCP
slows the sender down.
"""

import ipaddress
from collections import deque
from collections.abc import Callable
from typing import Any

from twisted.internet.defer import Deferred, DeferredList
from twisted.internet.interfaces import IAddress, IHalfCloseableProtocol, IHandshakeListener
from twisted.internet.protocol import Factory, connectionDone
from twisted.internet.task import deferLater
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.codec import MEGABYTE
from gateway.mllp.framing import Frame, is_commit
from gateway.server import metrics
from gateway.server.config import Blame, RouteConfig
from gateway.server.log import log
from gateway.server.network import tls
from gateway.server.network.address import Address
from gateway.server.network.listening import listen
from gateway.server.network.mllp_protocol import MllpProtocol
from gateway.server.sources.interface import Conversation

_FRAMES_A_TURN = 8
_HANDSHAKE_SECONDS = 10


class MllpSource(Factory):
    noisy = False

    def __init__(self, reactor: Any, route: RouteConfig, blame: Blame) -> None:
        self.reactor, self.route, self._blame = reactor, route, blame
        with blame("listen"):
            self._address = Address.to_listen_on(route.listen)
        with blame("allow"):
            if route.allow == ():
                raise ValueError("an empty list would let nobody in; leave the key out for all")
            self._allowed = [ipaddress.ip_network(each) for each in route.allow or ()]
        with blame("tls"):
            self._tls = route.tls and tls.server_options(route.tls)
        self.is_exposed = not route.tls and not self._address.is_loopback
        self.connections: set[_Connection] = set()

    @property
    def name(self) -> str:
        return str(self._address)

    def start(self, converse: Callable[[str], Conversation]) -> None:
        self._converse = converse
        metrics.CONNECTIONS.labels(self.route.name).set_function(self.connections.__len__)
        with self._blame("listen"):
            self._port, self._address = listen(self.reactor, self._address, self, self._tls)

    def stop(self) -> Deferred[Any]:
        self._port.stopListening()
        return DeferredList([connection.finish() for connection in [*self.connections]])

    def buildProtocol(self, addr: IAddress | None) -> "_Connection":
        given: Any = addr
        peer = Address(given.host, given.port)
        return _Connection(self, peer, self._converse(str(peer)))

    def objection(self, peer: Address) -> str | None:
        address = ipaddress.ip_address(peer.host.partition("%")[0])
        address = getattr(address, "ipv4_mapped", None) or address
        if self._allowed and not any(address in network for network in self._allowed):
            return "not-allowed"
        return "too-many" if len(self.connections) >= self.route.max_connections else None


@implementer(IHalfCloseableProtocol, IHandshakeListener)
class _Connection(MllpProtocol):
    def __init__(self, source: MllpSource, peer: Address, conversation: Conversation) -> None:
        super().__init__(source.reactor, source.route.max_size_mb * MEGABYTE)
        self._source, self._route, self._peer = source, source.route, peer
        self._conversation = conversation
        self._frames: deque[Frame] = deque()
        self._is_working = self._is_paused = self._is_ending = False
        self._is_open = False
        self._is_greeting = bool(source.route.tls)
        self._skipped_and_logged = 0
        self._heard_at = self.clock.seconds()
        self._watchdog: Any = None
        self._done: Deferred[None] = Deferred()
        """Fires when the connection is closed and its last frame has been handled."""

    def connectionMade(self) -> None:
        if objection := self._source.objection(self._peer):
            metrics.TURNED_AWAY.labels(self._route.name, objection).inc()
            self._log("connection-turned-away", reason=objection)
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
        log("warning", event, route=self._route.name, peer=str(self._peer), **fields)
