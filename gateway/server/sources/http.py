"""A port on which senders POST, as HL7 over HTTP has it."""

import hmac
import re
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure
from twisted.web.http import HTTPChannel
from twisted.web.resource import Resource
from twisted.web.server import NOT_DONE_YET

from gateway.codec import MEGABYTE, Settings
from gateway.mllp.framing import Frame
from gateway.payloads import kind_at
from gateway.server.config import Blame, RouteConfig
from gateway.server.log import log, log_fault
from gateway.server.network import http
from gateway.server.network.address import Address
from gateway.server.sources.port import PortSource

_HL7_TYPE = re.compile(r"\s*((?:x-)?application/hl7-v2)(\+er7|\+xml)?", re.IGNORECASE)
_STATUSES = {"refused": 422, "failed": 503}
_Answer = tuple[int, bytes, dict[str, str]]


class HttpSource(PortSource):
    def __init__(self, reactor: Any, route: RouteConfig, blame: Blame) -> None:
        super().__init__(reactor, route, blame)
        with blame("auth"):
            self.authorization = route.auth and http.authorization(route.auth)

    def become(self, other: Any) -> None:
        super().become(other)
        self.authorization = other.authorization

    def buildProtocol(self, addr: Any) -> "_Connection":
        return _Connection(self, Address(addr.host, addr.port))


class _Connection(HTTPChannel):
    transport: Any
    timeOut: Any

    def __init__(self, source: HttpSource, peer: Address) -> None:
        HTTPChannel.__init__(self)
        self._source, self.peer, route = source, peer, source.port.route
        self._conversation = source.conversation(peer)
        self._is_working = self._is_ending = self._is_lost = False
        self._done: Deferred[None] = Deferred()
        self.timeOut = route.frame_timeout
        self.site = http.BoundedSite(_Inbox(self), route.max_size_mb * MEGABYTE, self.timeOut)
        self.factory, self.requestFactory = self.site, http.BoundedRequest

    def connectionMade(self) -> None:
        HTTPChannel.connectionMade(self)
        if self._source.port.turns_away(self.peer, len(self._source.connections)):
            self._is_ending = True
            self._close()
        else:
            self._source.connections.add(self)

    def dataReceived(self, data: bytes) -> None:
        if not self._is_ending:
            HTTPChannel.dataReceived(self, data)

    def timeoutConnection(self) -> None:
        self._close()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        HTTPChannel.connectionLost(self, reason)
        self._is_lost = True
        self._wind_up()

    def finish(self) -> Deferred[None]:
        self._is_ending = True
        self._wind_up()
        return self._done

    async def serve(self, request: Any) -> None:
        self._is_working = True
        try:
            answer = self._objection(request) or await self._taken(request)
        except Exception as error:
            log_fault(error, route=self._source.port.route.name)
            answer = 500, b"An internal error; the message was not taken.\n", {}
        self._is_working = False
        if not self._is_lost:
            http.answer(request, *answer)
        self._wind_up()

    def _objection(self, request: Any) -> _Answer | None:
        expected, offered = self._source.authorization, request.getHeader(b"Authorization") or b""
        if expected and not hmac.compare_digest(offered[:6].title() + offered[6:], expected):
            log(
                "warning", "sign-in-failed", route=self._source.port.route.name, peer=str(self.peer)
            )
            return 401, b"Who is it?\n", {"WWW-Authenticate": 'Basic realm="hl7gw"'}
        if request.method != b"POST":
            return 405, b"POST a message.\n", {"Allow": "POST"}
        # Any page that someone on the network opens could otherwise send messages.
        if request.getHeader(b"Origin"):
            return 403, b"A browser cannot send messages.\n", {}
        return None

    async def _taken(self, request: Any) -> _Answer:
        content_type = (request.getHeader(b"Content-Type") or b"").decode("latin-1")
        try:
            data = http.as_unicode(request.content.read(), content_type)
        except ValueError as error:
            return 415, f"{error}\n".encode(), {}
        replies: list[bytes] = []
        response = await self._conversation.respond(Frame(data), replies.append)
        if replies and not kind_at(data):
            charset = http.charset_of(replies[0], Settings())
            own_type = f"{_type_of(replies[0], content_type)}; charset={charset}"
            return 200, replies[0], {"Content-Type": own_type}
        text = "".join(f"{finding}\n" for finding in response.errors)
        return _STATUSES.get(response.outcome, 204), text.encode(), {}

    def _close(self) -> None:
        HTTPChannel.loseConnection(self)
        # TLS would wait for the peer's farewell.
        getattr(self.transport, "transport", self.transport).loseConnection()

    def _wind_up(self) -> None:
        if self._is_working:
            return
        if self._is_lost and self in self._source.connections:
            self._source.connections.remove(self)
            self._conversation.close()
            self._done.callback(None)
        elif self._is_ending and not self._is_lost:
            self._close()


class _Inbox(Resource):
    isLeaf = True

    def __init__(self, connection: _Connection) -> None:
        Resource.__init__(self)
        self._connection = connection

    def render(self, request: Any) -> int:
        Deferred.fromCoroutine(self._connection.serve(request))
        return NOT_DONE_YET


def _type_of(reply: bytes, asked: str) -> str:
    """The request's own, as far as it fits."""
    is_xml, found = reply.startswith(b"<"), _HL7_TYPE.match(asked)
    if not found:
        return http.XML if is_xml else http.ER7
    was_xml = (found[2] or "").lower() == "+xml"
    return found[1] + ("+xml" if is_xml else "+er7" if was_xml else found[2] or "")
