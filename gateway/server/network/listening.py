"""A TCP port, with or without TLS."""

from typing import Any

from twisted.internet.error import CannotListenError

from gateway.server.network.address import Address

_BACKLOG = 1024


def listen(reactor: Any, address: Address, factory: Any, tls_options: Any) -> tuple[Any, Address]:
    """The port, and the address that it really has. Raises ValueError."""
    if tls_options is not None:
        from twisted.protocols.tls import TLSMemoryBIOFactory

        factory = TLSMemoryBIOFactory(tls_options, False, factory)
    try:
        port = reactor.listenTCP(address.port, factory, _BACKLOG, address.host)
    except CannotListenError as error:
        cause = getattr(error.socketError, "strerror", error.socketError)
        raise ValueError(f"{address}: {cause}") from None
    return port, address._replace(port=port.getHost().port)
