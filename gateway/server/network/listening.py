"""A TCP port, with or without TLS, and who may connect to a route's."""

import ipaddress
from typing import Any

from twisted.internet.error import CannotListenError
from twisted.internet.protocol import Factory

from gateway.server import metrics
from gateway.server.config import Blame, RouteConfig
from gateway.server.log import log
from gateway.server.network import tls
from gateway.server.network.address import Address

_BACKLOG = 1024


class Port(Factory):
    """Its certificate can change while it listens."""

    noisy = False

    def __init__(self, address: Address, tls_options: Any) -> None:
        self.address, self.tls_options = address, tls_options
        self.wanted = address
        """As configured, which may be port 0."""

    def listen(self, reactor: Any, factory: Any) -> None:
        """Raises ValueError."""
        self._factory = factory
        try:
            self._port = reactor.listenTCP(self.address.port, self, _BACKLOG, self.address.host)
        except CannotListenError as error:
            cause = getattr(error.socketError, "strerror", error.socketError)
            raise ValueError(f"{self.address}: {cause}") from None
        self.address = self.address._replace(port=self._port.getHost().port)

    def stop(self) -> Any:
        return self._port.stopListening()

    def buildProtocol(self, addr: Any) -> Any:
        if self.tls_options is None:
            return self._factory.buildProtocol(addr)
        from twisted.protocols.tls import TLSMemoryBIOFactory

        return TLSMemoryBIOFactory(self.tls_options, False, self._factory).buildProtocol(addr)


class RoutePort(Port):
    def __init__(self, route: RouteConfig, blame: Blame) -> None:
        with blame("listen"):
            address = Address.to_listen_on(route.listen)
        with blame("allow"):
            if route.allow == ():
                raise ValueError("an empty list would let nobody in; leave the key out for all")
            self._allowed = [ipaddress.ip_network(each) for each in route.allow or ()]
        with blame("tls"):
            super().__init__(address, route.tls and tls.server_options(route.tls))
        self.route = route
        self.is_exposed = not route.tls and not address.is_loopback

    def is_like(self, other: "RoutePort") -> bool:
        is_same = (self.wanted, bool(self.tls_options)) == (other.wanted, bool(other.tls_options))
        return is_same and bool(self.wanted.port or self.route.name == other.route.name)

    def become(self, other: "RoutePort") -> None:
        self.route, self.tls_options, self._allowed = other.route, other.tls_options, other._allowed

    def allows(self, peer: Address) -> bool:
        address = ipaddress.ip_address(peer.host.partition("%")[0])
        address = getattr(address, "ipv4_mapped", None) or address
        return not self._allowed or any(address in network for network in self._allowed)

    def turns_away(self, peer: Address, open_connections: int) -> bool:
        is_full = open_connections >= self.route.max_connections
        reason = "not-allowed" if not self.allows(peer) else "too-many" if is_full else None
        if reason:
            name = self.route.name
            metrics.TURNED_AWAY.labels(name, reason).inc()
            log("warning", "connection-turned-away", route=name, peer=str(peer), reason=reason)
        return bool(reason)
