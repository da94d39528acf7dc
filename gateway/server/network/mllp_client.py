"""The sending side of MLLP: one message in flight, and only its own answer counts."""

from contextlib import suppress
from typing import Any

from twisted.internet import defer, endpoints
from twisted.internet.defer import Deferred
from twisted.internet.error import ConnectionDone
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure

from gateway.codec import MAX_SIZE, XML_GROWTH
from gateway.mllp.framing import Frame
from gateway.mllp.reply import Reply, read_reply
from gateway.server.network import tls
from gateway.server.network.address import Address
from gateway.server.network.mllp_protocol import MllpProtocol
from gateway.server.sleep import Sleep
from gateway.store.queue import label

SILENCE_SECONDS = 1.0
"""How long to listen for an objection to a message that asks for no acknowledgement."""

_IDS_A_CONNECTION = 10_000


class ExchangeFailed(Exception):
    """The receiver is not there, or did not answer. The text holds nothing that it sent."""


class _Closed(ExchangeFailed):
    pass


class _Connection(MllpProtocol):
    def __init__(self, clock: Any, any_reply: bool) -> None:
        super().__init__(clock, MAX_SIZE * XML_GROWTH if any_reply else MAX_SIZE)
        self._any_reply = any_reply
        self._waiting: Deferred[Reply] | None = None
        self._sending = Sleep(clock)
        self._control_id = ""
        self._loss = ""
        self.used_ids: set[str] = set()
        self.ignored = 0
        self.closed_cleanly = False
        self.closed: Deferred[None] = Deferred()

    def ask(self, data: bytes, control_id: str) -> Deferred[Reply]:
        if self.closed.called:
            return defer.fail(_Closed(self._loss))
        self.used_ids.add(control_id)
        self._control_id, self.ignored = control_id, 0
        self._waiting = Deferred(lambda _: setattr(self, "_waiting", None))
        self.send(data)
        return self._waiting

    async def takes_all(self, seconds: float) -> bool:
        """Wait while the peer is backed up. False if it still is, and has not hung up."""
        if self._is_sending():
            self._sending = Sleep(self.clock)
            await self._sending.wait(seconds)
        return not self._is_sending()

    def _is_sending(self) -> bool:
        return self.is_backed_up and not self.closed.called

    def caught_up(self) -> None:
        self._sending.interrupt()

    def frames_received(self, frames: list[Frame]) -> None:
        replies = [read_reply(frame.data) for frame in frames if not frame.fault]
        # Decide before firing: the next message may go out from within the callback.
        own = next(filter(self._is_answer, replies), None)
        self.ignored += own is None
        if own is not None and (waiting := self._waiting):
            self._waiting = None
            waiting.callback(own)

    def _is_answer(self, reply: Reply) -> bool:
        answered = label(reply.control_id)
        if answered == self._control_id and (reply.is_positive or reply.is_negative):
            return True
        if self._any_reply:
            return answered not in self.used_ids - {self._control_id} or not reply.code
        # A receiver that cannot read a message cannot quote its id.
        return reply.is_negative and not answered and len(self.used_ids) == 1

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.settle()
        cause = tls.reason(reason.value)
        self._loss = f"TLS failed: {cause}" if cause else "closed the connection without an answer"
        self.closed_cleanly = isinstance(reason.value, ConnectionDone) and not self.is_backed_up
        waiting, self._waiting = self._waiting, None
        self.closed.callback(None)
        if waiting is not None:
            waiting.errback(_Closed(self._loss))
        self.caught_up()


class Client:
    def __init__(
        self,
        reactor: Any,
        address: Address,
        tls_options: Any,
        timeout: float,
        any_reply: bool = False,
        per_message: bool = False,
    ) -> None:
        """With `any_reply`, an answer need not be an acknowledgement."""
        self._reactor, self._address, self._timeout = reactor, address, timeout
        self._any_reply, self._per_message = any_reply, per_message
        self._endpoint: Any = endpoints.HostnameEndpoint(reactor, *address, timeout=timeout)
        if tls_options is not None:
            self._endpoint = endpoints.wrapClientTLS(tls_options, self._endpoint)
        self._connection: _Connection | None = None

    async def exchange(self, data: bytes, control_id: str, wants_reply: bool) -> Reply | None:
        """The answer; None if none was asked for and none came. Raises ExchangeFailed."""
        control_id = label(control_id)
        kept = self._connection
        try:
            # On a connection that has seen this id, an old answer could pass for the new one.
            reusable = (
                kept and control_id not in kept.used_ids and len(kept.used_ids) < _IDS_A_CONNECTION
            )
            if kept and reusable:
                # Many receivers close after each message, or when idle, and that is no failure.
                with suppress(_Closed):
                    return await self._ask(kept, data, control_id, wants_reply, is_new=False)
            self.hang_up()
            connection = await self._connect()
            reply = await self._ask(connection, data, control_id, wants_reply, is_new=True)
            if self._per_message:
                await self.close()
            return reply
        except ExchangeFailed as error:
            self.hang_up()
            raise ExchangeFailed(f"{self._address}: {error}") from None

    async def _connect(self) -> _Connection:
        try:
            connection = _Connection(self._reactor, self._any_reply)
            await endpoints.connectProtocol(self._endpoint, connection)
        except Exception as error:
            cause = (type(error).__doc__ or "").strip().splitlines()[:1] or [type(error).__name__]
            raise ExchangeFailed(f"cannot connect: {cause[0].rstrip('.').lower()}") from None
        self._connection = connection
        return connection

    async def _ask(
        self, connection: _Connection, data: bytes, control_id: str, wants_reply: bool, is_new: bool
    ) -> Reply | None:
        timeout = self._timeout if wants_reply else min(self._timeout, SILENCE_SECONDS)
        answer = connection.ask(data, control_id)
        # Silence says nothing while the receiver has only part of the message.
        if not wants_reply and not await connection.takes_all(self._timeout):
            answer.addErrback(lambda _: None)
            raise ExchangeFailed(f"did not take the message within {self._timeout:g} s")
        try:
            return await answer.addTimeout(timeout, self._reactor)
        except defer.TimeoutError:
            if not wants_reply:
                return None
            wrong = ", only replies that are unreadable or for another message" * bool(
                connection.ignored
            )
            raise ExchangeFailed(f"no answer within {timeout:g} s{wrong}") from None
        except _Closed:
            if wants_reply or not is_new or not connection.closed_cleanly:
                raise
            return None

    def hang_up(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None and not connection.closed.called:
            connection.close()
            self._reactor.callLater(SILENCE_SECONDS, connection.transport.abortConnection)

    async def close(self) -> None:
        """Let what was written go out first."""
        if (connection := self._connection) is not None:
            self.hang_up()
            await connection.closed
