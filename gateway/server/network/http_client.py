"""POST with Twisted's client: one time limit for it all, a bounded answer, and no redirects."""

from io import BytesIO
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from twisted.internet import defer, endpoints
from twisted.internet.defer import Deferred
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from twisted.web import client, http
from twisted.web.http_headers import Headers
from twisted.web.iweb import IAgentEndpointFactory
from zope.interface import implementer

from gateway.server.config import ClientTls
from gateway.server.network import tls
from gateway.server.network.address import Address
from gateway.server.network.endpoint import Endpoint, why_not_connected

_LONGEST_BODY = 1 << 20
# Servers close an idle connection after a few seconds, and a POST on it would fail.
_IDLE_SECONDS = 1


class Answer(NamedTuple):
    status: int
    headers: Headers
    body: bytes

    def header(self, name: str) -> str:
        return "".join(self.headers.getRawHeaders(name, [])[:1])


class PostFailed(Exception):
    """The text holds nothing of the URL but its host, and nothing that the server sent."""

    def __init__(self, cause: str, is_unanswered: bool = False) -> None:
        super().__init__(cause)
        self.is_unanswered = is_unanswered


@implementer(IAgentEndpointFactory)
class HttpClient:
    def __init__(self, reactor: Any, url: str, files: ClientTls | None, timeout: float) -> None:
        """Raises ValueError, which does not quote the URL."""
        parts = urlsplit(url)
        if "@" in parts.netloc:
            raise ValueError("a password does not belong in the URL; see destination_auth")
        if (
            parts.scheme not in ("http", "https")
            or not (url.isascii() and url.isprintable())
            or " " in url
        ):
            raise ValueError("expected http:// or https://, with any odd characters as %XX")
        is_tls = parts.scheme == "https"
        port = "" if parts.netloc.rpartition("]")[2].count(":") else ":443" if is_tls else ":80"
        self.address = Address.parse(parts.netloc + port)
        self.is_exposed = not is_tls and not self.address.is_loopback
        self._reactor, self._url, self._timeout = reactor, url.encode(), timeout
        self._tls = tls.client_options(self.address.host, files) if is_tls else None
        self._pool = client.HTTPConnectionPool(reactor)
        self._pool.cachedConnectionTimeout = _IDLE_SECONDS
        self._agent = client.Agent.usingEndpointFactory(reactor, self, self._pool)

    def endpointForURI(self, uri: Any) -> Any:
        endpoint = Endpoint(self._reactor, self.address, self._timeout / 2)
        return endpoints.wrapClientTLS(self._tls, endpoint) if self._tls else endpoint

    async def post(self, body: bytes, headers: dict[bytes, bytes]) -> Answer:
        """Raises PostFailed."""
        started = self._reactor.seconds()
        posting = Deferred.fromCoroutine(self._post(body, headers))
        try:
            return await posting.addTimeout(self._timeout, self._reactor)
        except (
            defer.TimeoutError,
            client.ResponseFailed,
            client.RequestTransmissionFailed,
        ) as error:
            reasons = (tls.reason(each.value) for each in getattr(error, "reasons", ()))
            if cause := next(filter(None, reasons), ""):
                raise PostFailed(f"{self.address}: TLS failed: {cause}") from None
            is_late = self._reactor.seconds() - started >= self._timeout
            if isinstance(error, defer.TimeoutError) and not is_late:
                raise PostFailed(f"{self.address}: {why_not_connected(error)}") from None
            cause = (
                f"no answer within {self._timeout:g} s" if is_late else "closed without an answer"
            )
            raise PostFailed(f"{self.address}: {cause}", is_unanswered=True) from None
        except Exception as error:
            raise PostFailed(
                f"{self.address}: cannot connect: {why_not_connected(error)}"
            ) from None

    def hang_up(self) -> None:
        self._pool.closeCachedConnections()

    async def _post(self, body: bytes, headers: dict[bytes, bytes]) -> Answer:
        own = Headers({b"User-Agent": [b"hl7gw"], b"Date": [http.datetimeToString()]})
        for name, value in headers.items():
            own.addRawHeader(name, value)
        producer: Any = client.FileBodyProducer(BytesIO(body))
        response: Any = await self._agent.request(b"POST", self._url, own, producer)
        reader = _BodyReader()
        response.deliverBody(reader)
        return Answer(response.code, response.headers, await reader.body)


class _BodyReader(Protocol):
    transport: Any

    def __init__(self) -> None:
        self._data = bytearray()
        self.body: Deferred[bytes] = Deferred(lambda _: self.transport.stopProducing())

    def dataReceived(self, data: bytes) -> None:
        self._data += data
        if len(self._data) > _LONGEST_BODY and not self.body.called:
            self.body.callback(bytes(self._data[:_LONGEST_BODY]))
            self.transport.stopProducing()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        if self.body.called:
            return
        # An answer that breaks off could have been a rejection.
        if reason.check(client.ResponseDone, http.PotentialDataLoss):
            self.body.callback(bytes(self._data))
        else:
            self.body.errback(reason)
