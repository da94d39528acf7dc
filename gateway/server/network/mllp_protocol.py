"""What both ends of an MLLP connection share: frames in, frames out, and socket options."""

import socket
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

from twisted.internet.interfaces import IPushProducer
from twisted.internet.protocol import Protocol
from zope.interface import implementer

from gateway.mllp.framing import Frame, FrameReader, frame, frame_in_pieces
from gateway.server.network.writing import write_now

_DOUBT_SECONDS = 0.25
# A larger frame is copied and encrypted piece by piece, as the peer takes it.
_PIECE = 1 << 20
# A peer that has vanished is noticed within two minutes.
_KEEPALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 6}


@implementer(IPushProducer)
class MllpProtocol(Protocol):
    transport: Any

    def __init__(self, clock: Any, max_size: int) -> None:
        self.clock = clock
        self.reader = FrameReader(max_size)
        self.is_backed_up = False
        """The peer has yet to take much of what was sent."""
        self._unsent: deque[Iterator[bytes]] = deque()
        self._doubt: Any = None

    def frames_received(self, frames: list[Frame]) -> None:
        raise NotImplementedError

    def caught_up(self) -> None:
        """It is no longer backed up."""
        raise NotImplementedError

    @cached_property
    def tcp(self) -> Any:
        """Under TLS, the socket belongs to the transport below."""
        return getattr(self.transport, "transport", self.transport)

    def connectionMade(self) -> None:
        self.transport.registerProducer(self, True)
        tcp = self.tcp
        with suppress(OSError):
            tcp.setTcpNoDelay(True)
            tcp.setTcpKeepAlive(True)
            for name, value in _KEEPALIVE.items():
                if hasattr(socket, name):
                    tcp.getHandle().setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)

    def dataReceived(self, data: bytes) -> None:
        self._cancel_doubt()
        frames = self.reader.feed(data)
        if self.reader.is_in_doubt:
            self._doubt = self.clock.callLater(_DOUBT_SECONDS, self.settle)
        if frames:
            self.frames_received(frames)

    def settle(self) -> None:
        """No more bytes are coming for now."""
        self._cancel_doubt()
        if frames := self.reader.settle():
            self.frames_received(frames)

    def send(self, data: bytes) -> None:
        if self.is_backed_up or len(data) > _PIECE:
            self._unsent.append(frame_in_pieces(data, _PIECE))
            self._flow()
        else:
            # One write: some peers take whatever one read gives them for the whole frame.
            write_now(self.transport, frame(data))

    def close(self) -> None:
        self._unsent.clear()
        self.transport.unregisterProducer()
        self.transport.loseConnection()
        # TLS would wait for the peer's farewell, which an idle one never sends.
        self.tcp.loseConnection()

    def pauseProducing(self) -> None:
        self.is_backed_up = True

    def resumeProducing(self) -> None:
        self.is_backed_up = False
        self._flow()
        if not self.is_backed_up:
            self.caught_up()

    def stopProducing(self) -> None:
        self._unsent.clear()

    def _flow(self) -> None:
        while self._unsent and not self.is_backed_up:
            if piece := next(self._unsent[0], None):
                self.transport.write(piece)
            else:
                self._unsent.popleft()

    def _cancel_doubt(self) -> None:
        if self._doubt is not None and self._doubt.active():
            self._doubt.cancel()
        self._doubt = None
