"""What both ends of an MLLP connection share: frames in, frames out, and socket options."""

import socket
from contextlib import suppress
from typing import Any

from twisted.internet.protocol import Protocol

from gateway.mllp.framing import Frame, FrameReader, frame

_DOUBT_SECONDS = 0.25
# A peer that has vanished is noticed within two minutes.
_KEEPALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 6}


class MllpProtocol(Protocol):
    transport: Any

    def __init__(self, clock: Any, max_size: int) -> None:
        self.clock = clock
        self.reader = FrameReader(max_size)
        self._doubt: Any = None

    def frames_received(self, frames: list[Frame]) -> None:
        raise NotImplementedError

    @property
    def tcp(self) -> Any:
        """Under TLS, the socket belongs to the transport below."""
        return getattr(self.transport, "transport", self.transport)

    def connectionMade(self) -> None:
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
        # One write: some peers take whatever one read gives them for the whole frame.
        self.transport.write(frame(data))
        # Now, and not a turn later. If this fails, the reactor's own try fails the same way.
        if self.tcp.connected and not self.tcp.disconnecting:
            self.tcp.doWrite()

    def _cancel_doubt(self) -> None:
        if self._doubt is not None and self._doubt.active():
            self._doubt.cancel()
        self._doubt = None
