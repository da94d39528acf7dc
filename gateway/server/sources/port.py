"""What the sources that listen on a port have in common."""

from typing import Any, Protocol

from twisted.internet.defer import Deferred, DeferredList

from gateway.server.config import Blame, RouteConfig
from gateway.server.network.address import Address
from gateway.server.network.listening import RoutePort
from gateway.server.sources.interface import Conversation, Converse


class OpenConnection(Protocol):
    peer: Address

    def finish(self) -> Deferred[Any]:
        """Close, once the frame that was begun is answered."""


class PortSource:
    def __init__(self, reactor: Any, route: RouteConfig, blame: Blame) -> None:
        self.reactor, self._blame = reactor, blame
        self.port = RoutePort(route, blame)
        self.is_exposed = self.port.is_exposed
        self.connections: set[OpenConnection] = set()

    @property
    def name(self) -> str:
        return str(self.port.address)

    @property
    def open_connections(self) -> int:
        return len(self.connections)

    def buildProtocol(self, addr: Any) -> Any:
        raise NotImplementedError

    def conversation(self, peer: Address) -> Conversation:
        return self._converse(self.name, str(peer))

    def start(self, converse: Converse) -> None:
        self._converse = converse
        with self._blame("listen"):
            self.port.listen(self.reactor, self)

    def can_become(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.port.is_like(other.port)

    def become(self, other: Any) -> None:
        self.port.become(other.port)
        for connection in [each for each in self.connections if not self.port.allows(each.peer)]:
            connection.finish()

    def stop(self) -> Deferred[Any]:
        return DeferredList([self.port.stop(), *(each.finish() for each in [*self.connections])])
