"""Connect to a receiver by its name.

Twisted's own endpoint looks names up in the reactor's pool of threads, where a slow name server
would hold up other routes. It also refuses a name with an underscore, which Docker gives out.
"""

import socket
import threading
from typing import Any

from twisted.internet import defer, endpoints
from twisted.internet.defer import Deferred
from twisted.internet.error import DNSLookupError
from twisted.internet.interfaces import IStreamClientEndpoint
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.server.network.address import Address

_lookups: dict[str, list[Deferred[list[str]]]] = {}
"""Who waits for each name, so that a name has one thread however often it is tried."""


@implementer(IStreamClientEndpoint)
class Endpoint:
    def __init__(self, reactor: Any, address: Address, timeout: float) -> None:
        self._reactor, self._address, self._timeout = reactor, address, timeout

    def connect(self, protocolFactory: Any) -> Deferred[Any]:
        return Deferred.fromCoroutine(self._connect(protocolFactory))

    async def _connect(self, factory: Any) -> Any:
        deadline = self._reactor.seconds() + self._timeout
        lookup = _look_up(self._reactor, self._address.host)
        hosts = await lookup.addTimeout(self._timeout, self._reactor)
        failure: Exception = DNSLookupError()
        for tried, host in enumerate(hosts):
            share = max(deadline - self._reactor.seconds(), 0.01) / (len(hosts) - tried)
            kind: Any = (
                endpoints.TCP6ClientEndpoint if ":" in host else endpoints.TCP4ClientEndpoint
            )
            try:
                return await kind(self._reactor, host, self._address.port, share).connect(factory)
            except defer.CancelledError:
                raise
            except Exception as error:
                failure = error
        raise failure


def why_not_connected(error: BaseException) -> str:
    if isinstance(error, defer.TimeoutError):
        return "the name server does not answer"
    cause = (type(error).__doc__ or "").strip().splitlines()[:1] or [type(error).__name__]
    return cause[0].rstrip(".").lower()


def _look_up(reactor: Any, host: str) -> Deferred[list[str]]:
    if Address(host, 0).is_numeric:
        return defer.succeed([host])

    def work() -> None:
        try:
            found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            found = []
        reactor.callFromThread(tell, [*dict.fromkeys(str(each[4][0]) for each in found)])

    def tell(hosts: list[str]) -> None:
        for waiting in _lookups.pop(host):
            waiting.callback(hosts) if hosts else waiting.errback(Failure(DNSLookupError()))

    if host not in _lookups:
        _lookups[host] = []
        threading.Thread(target=work, daemon=True).start()
    done: Deferred[list[str]] = Deferred(_lookups[host].remove)
    _lookups[host].append(done)
    return done
