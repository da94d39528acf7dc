"""The sending side of MLLP: one message at a time, and only its own answer counts.

A message that asks for no acknowledgement is done when the peer's TCP has every byte. The first
such message on a connection also waits a moment, which shows whether the receiver closes after
each. Those after it go without waiting, and are told if a rejection or a reset follows.
"""

from functools import partial
from typing import Any

from twisted.internet.protocol import Factory

from gateway.mllp.reply import Reply
from gateway.server.network import tls
from gateway.server.network.address import Address
from gateway.server.network.endpoint import Endpoint, why_not_connected
from gateway.server.network.mllp_connection import Connection, Manners, Request
from gateway.store.labels import label

__all__ = ["Client", "ExchangeFailed", "Manners", "Request"]


class ExchangeFailed(Exception):
    """The receiver is not there, or did not answer. The text holds nothing that it sent."""

    def __init__(self, cause: str, heard: bytes = b"", is_unanswered: bool = False) -> None:
        super().__init__(cause)
        self.heard = heard
        """What came instead of an answer."""
        self.is_unanswered = is_unanswered
        """The receiver was reached, and was given the message."""


class Client:
    def __init__(self, reactor: Any, address: Address, tls_options: Any, manners: Manners) -> None:
        self._reactor, self._address, self._manners = reactor, address, manners
        self._endpoint = Endpoint(reactor, address, manners.timeout)
        self._tls = tls_options
        self._connection: Connection | None = None
        self._doubts = 0
        self._was_reset = False

    async def exchange(self, request: Request) -> Reply | None:
        """The answer; None if none was asked for and none came. Raises ExchangeFailed."""
        request = request._replace(control_id=label(request.control_id))
        kept, doubts = self._connection, self._doubts
        if kept and kept.can_carry(request):
            try:
                return await self._ask(kept, request)
            except ExchangeFailed:
                # Many receivers close after each message, or when idle, and that is no failure.
                if not kept.loss:
                    raise
        await self.close()
        if self._doubts > doubts:
            raise self._failure("reset the connection, so earlier messages go again first")
        reply = await self._ask(await self._connect(), request)
        if self._manners.per_message:
            await self.close()
        return reply

    def hang_up(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.hang_up()

    async def close(self) -> None:
        if (connection := self._connection) is not None:
            self.hang_up()
            await connection.until(lambda: False, self._manners.objection_timeout + 1)

    async def _connect(self) -> Connection:
        spares_first, self._was_reset = self._was_reset, False
        connection = Connection(
            self._reactor, self._manners, lambda: self._doubt(connection, spares_first)
        )
        factory = Factory.forProtocol(lambda: connection)
        try:
            await self._endpoint.connect(tls.client_factory(self._tls, factory))
        except Exception as error:
            raise self._failure(f"cannot connect: {why_not_connected(error)}") from None
        self._connection = connection
        if self._tls:
            await connection.until(lambda: connection.is_secured, self._manners.timeout)
            if not connection.is_secured:
                late = f"no TLS handshake within {self._manners.timeout:g} s"
                raise self._failure(connection.loss or late)
        return connection

    def _doubt(self, connection: Connection, spares_first: bool) -> None:
        """A receiver that resets every connection still gets on, by one message each time."""
        if connection.put_in_doubt(spares_first):
            self._doubts += 1
            self._was_reset = True

    async def _ask(self, connection: Connection, request: Request) -> Reply | None:
        timeout = self._manners.timeout
        connection.ask(request)
        if request.wants_reply:
            await connection.until(lambda: connection.answer, timeout)
            has_arrived, cause = connection.answer is not None, f"no answer within {timeout:g} s"
        else:
            has_arrived = await connection.takes_all(timeout) and await self._stays(connection)
            cause = f"did not take the message within {timeout:g} s"
        answer = connection.answer
        connection.stop_asking(has_arrived and not (answer and answer.is_negative))
        if has_arrived:
            return answer
        if not request.wants_reply and not connection.loss:
            self._doubt(connection, spares_first=False)
        heard = b"".join(
            [connection.reader.skipped_start, *(each.data for each in connection.strays)]
        )
        failure = partial(self._failure, heard=heard, is_unanswered=request.wants_reply)
        raise failure((connection.loss or cause) + _what_came(connection))

    async def _stays(self, connection: Connection) -> bool:
        """False if the connection breaks while an objection is listened for."""
        if not connection.is_known_to_stay:
            if self._manners.per_message:
                connection.stop_writing()
            await connection.until(lambda: connection.answer, self._manners.objection_timeout)
            connection.is_known_to_stay = not (connection.answer or connection.loss)
        return connection.has_it or not connection.loss

    def _failure(
        self, cause: str, heard: bytes = b"", is_unanswered: bool = False
    ) -> ExchangeFailed:
        self.hang_up()
        return ExchangeFailed(f"{self._address}: {cause}", heard, is_unanswered)


def _what_came(connection: Connection) -> str:
    kinds = {_kind(reply): None for reply in connection.strays}
    if count := connection.reader.skipped:
        kinds[f"{count:,} bytes outside any frame"] = None
    if connection.reader.is_inside:
        kinds["a frame without its end"] = None
    return f", only {' and '.join(kinds)}" if kinds else ""


def _kind(reply: Reply) -> str:
    if reply.is_commit:
        return "a commit block of MLLP release 2"
    if not (reply.is_positive or reply.is_negative):
        return "a reply that is no acknowledgement"
    return (
        f"an {reply.code} for another id" if reply.control_id else f"an {reply.code} without an id"
    )
