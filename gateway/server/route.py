"""A route's configuration, checked and turned into what the server works with."""

import ipaddress
import time
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

from gateway.codec.limits import MEGABYTE
from gateway.codec.pipe import charsets
from gateway.codec.settings import Settings
from gateway.payloads.document import Checks
from gateway.payloads.imgt.catalogue import open_catalogue
from gateway.server.config import Config, ConfigError, RouteConfig
from gateway.server.intake import Rules
from gateway.server.network import tls
from gateway.server.network.address import Address

MINUTES = 60
"""How far back the console shows a route's rate."""


class Receiver(NamedTuple):
    address: Address
    tls: Any


class Route:
    def __init__(self, config: Config, own: RouteConfig) -> None:
        self.name, self.config = own.name, own
        self._by_minute: deque[tuple[int, int]] = deque(maxlen=MINUTES)

        def checking(key: str) -> Any:
            return config.checking(f"route {own.name!r}: {key}")

        with checking("listen"):
            self.address = Address.to_listen_on(own.listen)
        with checking("allow"):
            if own.allow == ():
                raise ValueError("an empty list would let nobody in; leave the key out for all")
            self._allowed = [ipaddress.ip_network(each) for each in own.allow or ()]
        with checking("tls"):
            self.tls = own.tls and tls.server_options(own.tls)
        with checking("destination"):
            self.destination = _destination(own, config.folder)
        with checking("destination_tls"):
            if str(own.destination).startswith("mllps://") and isinstance(
                self.destination, Receiver
            ):
                options = tls.client_options(self.destination.address.host, own.destination_tls)
                self.destination = self.destination._replace(tls=options)
            elif own.destination_tls:
                raise ValueError("has no effect unless the destination starts with mllps://")
        with checking("charset"):
            codec = charsets.user_codec(own.charset) if own.charset else None
        size = own.max_size_mb * MEGABYTE
        settings = Settings(own.strict, own.pretty, codec, own.db, own.local, size)
        with checking("db or local"):
            settings.definitions  # noqa: B018 (loading them checks them)
        with checking("alleles"):
            if own.alleles:
                open_catalogue(own.alleles)
        payloads = (own.payloads, Checks(own.miring, own.alleles), own.inline_payloads)
        self.rules = Rules(
            own.name, own.mode, own.to, settings, own.acknowledge == "original", *payloads
        )

    def count_arrival(self) -> None:
        minute = int(time.monotonic() // 60)
        is_begun = self._by_minute and self._by_minute[-1][0] == minute
        self._by_minute.append((minute, self._by_minute.pop()[1] + 1 if is_begun else 1))

    def arrivals(self) -> list[int]:
        """The frames that this process got in each of the last minutes, oldest first."""
        now, counts = int(time.monotonic() // 60), dict(self._by_minute)
        return [counts.get(now - ago, 0) for ago in reversed(range(MINUTES))]

    def allows(self, host: str) -> bool:
        address = ipaddress.ip_address(host.partition("%")[0])
        address = getattr(address, "ipv4_mapped", None) or address
        return not self._allowed or any(address in network for network in self._allowed)

    def warnings(self) -> list[str]:
        plain = [self.address] if self.tls is None else []
        if isinstance(self.destination, Receiver) and self.destination.tls is None:
            plain.append(self.destination.address)
        return [
            f"route {self.name!r} carries patient data in plain text on {address}; use TLS"
            for address in plain
            if not address.is_loopback
        ]


def routes(config: Config) -> list[Route]:
    if not config.routes:
        raise ConfigError(f"{config.source}: there is no [[route]]")
    found: list[Route] = []
    for own in config.routes:
        route = Route(config, own)
        with config.checking(f"route {route.name!r}"):
            for other in found:
                if other.name == route.name:
                    raise ValueError("name: two routes have it")
                if other.address == route.address and route.address.port:
                    raise ValueError(f"listen: route {other.name!r} has {route.address} too")
            if (
                isinstance(route.destination, Receiver)
                and route.destination.address == route.address
            ):
                raise ValueError("destination: the route would send to itself")
        found.append(route)
    return found


def _destination(own: RouteConfig, folder: Path) -> Receiver | Path | None:
    scheme, _, rest = (own.destination or "").partition(":")
    if own.mode == "reply":
        if own.destination:
            raise ValueError("a route in reply mode has none")
        return None
    if scheme in ("mllp", "mllps") and rest.startswith("//"):
        return Receiver(Address.parse(rest[2:]), None)
    if scheme == "dir" and rest and own.mode == "forward":
        return folder / rest
    folders = " or dir:PATH" if own.mode == "forward" else ""
    raise ValueError(f"{own.mode} mode needs mllp://HOST:PORT or mllps://HOST:PORT{folders}")
