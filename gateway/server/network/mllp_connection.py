"""One connection to a receiver: which message each reply is about, and what has surely arrived."""

import socket
import struct
import sys
from collections.abc import Callable
from itertools import chain, repeat
from typing import Any, Literal, NamedTuple

from twisted.internet.error import ConnectionDone
from twisted.internet.interfaces import IHandshakeListener
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.codec import MAX_SIZE, XML_GROWTH
from gateway.mllp.framing import Frame
from gateway.mllp.reply import Reply, read_reply
from gateway.server.network import tls
from gateway.server.network.mllp_protocol import MllpProtocol
from gateway.server.sleep import Sleep
from gateway.store.labels import label

_MESSAGES_A_CONNECTION = 10_000
_KEPT_OF_STRAYS = 64 * 1024
# The usual size on Linux.
_RECEIVE_BUFFER = 128 * 1024
_PAUSES = (0, 0, 0, 0.0005, 0.001, 0.002, 0.005)
_LONGEST_PAUSE = 0.01
_SO_NWRITE = 0x1024


class Request(NamedTuple):
    data: bytes
    control_id: str
    wants_reply: bool
    afterwards: Callable[[Reply | None], None] = lambda _: None
    """Told of a rejection that comes after all; or, with None, that it may not have been read."""


class Manners(NamedTuple):
    timeout: float
    objection_timeout: float = 1
    per_message: bool = False
    expects: Literal["acknowledgement", "reply", "anything"] = "acknowledgement"
    """A reply need not be an acknowledgement, but one that is must be for the message."""
    on_reply: Callable[[Reply, bool], None] = lambda reply, is_answer: None
    """Told of every reply, in order."""


class _Sent(NamedTuple):
    at: float
    request: Request
    end: int
    """The bytes of all messages on the connection, up to its last."""


@implementer(IHandshakeListener)
class Connection(MllpProtocol):
    def __init__(self, reactor: Any, manners: Manners, on_reset: Callable[[], None]) -> None:
        is_strict = manners.expects == "acknowledgement"
        super().__init__(reactor, MAX_SIZE if is_strict else MAX_SIZE * XML_GROWTH)
        self._manners, self._on_reset = manners, on_reset
        self._news = Sleep(reactor)
        self._ids: set[str] = set()
        self._sent: list[_Sent] = []
        self._answered = 0
        """How many of those cannot be in doubt, mostly since an answer has followed."""
        self._asked: str | None = None
        self._active_at = 0.0
        self._is_in_flight = self._was_flushed = self._is_ending = self._was_read = False
        self.answer: Reply | None = None
        self.strays: list[Reply] = []
        self.is_secured = self.is_known_to_stay = False
        self.loss = ""

    def connectionMade(self) -> None:
        super().connectionMade()
        # Twisted's own is closed by the time that it reports a loss.
        self._socket: socket.socket = self.tcp.getHandle().dup()

    def handshakeCompleted(self) -> None:
        self.is_secured = True
        self._news.interrupt()

    def can_carry(self, request: Request) -> bool:
        # An old answer could pass for the new one, if one is waited for.
        is_waited_for = request.wants_reply or not self.is_known_to_stay
        return not (
            self.loss
            or self._is_ending
            or len(self._sent) >= _MESSAGES_A_CONNECTION
            or (is_waited_for and request.control_id in self._ids)
        )

    def ask(self, request: Request) -> None:
        self._asked = None if request.control_id in self._ids else request.control_id
        self._ids.add(request.control_id)
        self._active_at, self._is_in_flight = self.clock.seconds(), True
        end = self._bytes_sent + len(request.data)
        self._sent.append(_Sent(self._active_at, request._replace(data=b""), end))
        self.answer, self.strays, self._was_flushed = None, [], False
        self.reader.forget_skipped()
        self.send(request.data)

    def stop_asking(self, has_arrived: bool) -> None:
        """Any rejection is a late one from now on."""
        self._asked, self._is_in_flight = None, False
        if not has_arrived:
            self._sent.pop()
            self._answered = min(self._answered, len(self._sent))

    async def until(self, condition: Callable[[], object], seconds: float) -> None:
        """Or until the connection is lost."""
        deadline = self.clock.seconds() + seconds
        while not (condition() or self.loss) and (left := deadline - self.clock.seconds()) > 0:
            await self._news.wait(left)

    async def takes_all(self, seconds: float) -> bool:
        """Whether the peer's TCP acknowledges every byte in that time. No event tells of it."""
        deadline = self.clock.seconds() + seconds
        for pause in chain(_PAUSES, repeat(_LONGEST_PAUSE)):
            await self._news.wait(pause)
            if self.answer or self.loss or self.clock.seconds() > deadline:
                break
            if self._is_flushed() and not _unacknowledged(self._socket):
                return True
        return self.has_it

    @property
    def _bytes_sent(self) -> int:
        return self._sent[-1].end if self._sent else 0

    @property
    def has_it(self) -> bool:
        """The receiver has answered, or has closed in good order after reading everything."""
        return self.answer is not None or self._was_read

    def put_in_doubt(self, spares_first: bool = False) -> bool:
        """Tell of the recent messages that no answer has followed. Whether there were any."""
        since = self.clock.seconds() - 2 * self._manners.timeout
        # A receiver that has stopped reading has a buffer full of the last ones, however old.
        unread_from = self._bytes_sent - _RECEIVE_BUFFER * (not self.loss)
        end = len(self._sent) - self._is_in_flight
        unanswered = self._sent[max(self._answered, spares_first) : end]
        unread = [each for each in unanswered if each.at > since or each.end > unread_from]
        self._answered = end
        for each in unread:
            each.request.afterwards(None)
        return bool(unread)

    def stop_writing(self) -> None:
        """Most receivers close in turn, which ends the wait for an objection. TLS cannot."""
        if self.transport is self.tcp and not self.loss:
            self.transport.loseWriteConnection()

    def hang_up(self) -> None:
        """An objection to the last message is listened for first."""
        if self._is_ending or self.loss:
            return
        self._is_ending = True
        is_final = self.answer and self.answer.code != "CA" and self.answer.is_acknowledgement
        waited = self.clock.seconds() - self._active_at
        if is_final or not self._sent or waited >= self._manners.objection_timeout:
            self._close()
        else:
            self.stop_writing()
            self.clock.callLater(self._manners.objection_timeout - waited, self._close)

    def frames_received(self, frames: list[Frame]) -> None:
        for reply in (read_reply(frame.data) for frame in frames if not frame.fault):
            is_answer = self._is_answer(reply)
            if is_answer:
                self.answer, self._asked, self._answered = reply, None, len(self._sent)
                self._active_at = self.clock.seconds()
            elif not self._objects(reply) and len(self.strays) < 10:
                self.strays.append(reply._replace(data=reply.data[:_KEPT_OF_STRAYS]))
            if not reply.is_commit:
                self._manners.on_reply(reply, is_answer)
        # Only now, since the next message may go out from within this call.
        self._news.interrupt()

    def caught_up(self) -> None:
        self._news.interrupt()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        cause = tls.reason(reason.value)
        self.loss = f"TLS failed: {cause}" if cause else "closed the connection without an answer"
        # TLS calls a close without its own farewell unclean, but only a reset drops bytes.
        is_orderly = not cause and getattr(self.transport, "ending", reason).check(ConnectionDone)
        with self._socket:
            # Our own FIN counts as a byte.
            is_taken = self._was_flushed and _unacknowledged(self._socket) <= 1
        self._was_read = bool(is_orderly) and is_taken
        self.settle()
        if not is_orderly:
            self._on_reset()
        self._news.interrupt()

    def _close(self) -> None:
        if not self.loss:
            self.close() if self._is_flushed() else self.tcp.abortConnection()

    def _is_flushed(self) -> bool:
        """Whether all that was sent has reached our own kernel."""
        self._was_flushed = not self.is_backed_up and self.tcp not in self.clock.getWriters()
        return self._was_flushed

    def _is_answer(self, reply: Reply) -> bool:
        if self._asked is None or reply.is_commit:
            return False
        answered, expects = label(reply.control_id), self._manners.expects
        if answered == self._asked and (reply.is_positive or reply.is_negative):
            return True
        if expects == "acknowledgement":
            # A receiver that cannot read a message cannot quote its id.
            return reply.is_negative and not answered and len(self._ids) == 1
        if expects == "reply" and reply.is_acknowledgement and not reply.is_negative:
            return False
        return answered not in self._ids or not reply.code

    def _objects(self, reply: Reply) -> bool:
        """If it could be about several messages, each of the recent ones is told."""
        if not reply.is_negative:
            return False
        answered = label(reply.control_id)
        earlier = self._sent[: -1 if self._asked is not None else None]
        about = [
            each
            for each in (earlier if answered else earlier[self._answered :])
            if answered in ("", each.request.control_id)
        ]
        since = self.clock.seconds() - self._manners.objection_timeout
        for each in [each for each in about if each.at > since] or about[-1:]:
            each.request.afterwards(reply)
        return bool(about)


def _unacknowledged(connection: socket.socket) -> int:
    """The bytes that our kernel still holds for the peer. 0 on a system that cannot say."""
    if sys.platform == "darwin":
        return connection.getsockopt(socket.SOL_SOCKET, _SO_NWRITE)
    try:
        import fcntl
        import termios

        return int(struct.unpack("i", fcntl.ioctl(connection, termios.TIOCOUTQ, bytes(4)))[0])
    except (ImportError, OSError):
        return 0
