"""A route's configuration, checked and turned into a source, a plan and a destination."""

import time
from collections import deque
from functools import partial
from typing import Any

from gateway.codec import MEGABYTE, Settings, charsets
from gateway.payloads import Checks
from gateway.pipeline import Plan
from gateway.server.config import Blame, Config, ConfigError, RouteConfig
from gateway.server.destinations import destination_for
from gateway.server.intake import Rules
from gateway.server.sources import source_for

MINUTES = 60
"""How far back the console shows a route's rate."""


class Route:
    def __init__(self, reactor: Any, config: Config, own: RouteConfig) -> None:
        self.name, self.config = own.name, own
        self._by_minute: deque[tuple[int, int]] = deque(maxlen=MINUTES)
        blame = partial(config.checking, f"route {own.name!r}")
        self.source = source_for(reactor, own, blame)
        self.destination = destination_for(reactor, own, config.folder, blame)
        self.rules = Rules(own.name, own.mode, _plan(own, blame), own.acknowledge == "original")

    def count_arrival(self) -> None:
        minute = int(time.monotonic() // 60)
        is_begun = self._by_minute and self._by_minute[-1][0] == minute
        self._by_minute.append((minute, self._by_minute.pop()[1] + 1 if is_begun else 1))

    def arrivals(self) -> list[int]:
        """The frames that this process got in each of the last minutes, oldest first."""
        now, counts = int(time.monotonic() // 60), dict(self._by_minute)
        return [counts.get(now - ago, 0) for ago in reversed(range(MINUTES))]

    def warnings(self) -> list[str]:
        return [
            f"route {self.name!r} carries patient data in plain text on {end.name}; use TLS"
            for end in (self.source, self.destination)
            if end and end.is_exposed
        ]


def routes(reactor: Any, config: Config) -> list[Route]:
    if not config.routes:
        raise ConfigError(f"{config.source}: there is no [[route]]")
    found: list[Route] = []
    for own in config.routes:
        route = Route(reactor, config, own)
        source = route.source.name
        with config.checking(f"route {route.name!r}"):
            for other in found:
                if other.name == route.name:
                    raise ValueError("name: two routes have it")
                if other.source.name == source and not source.endswith(":0"):
                    raise ValueError(f"listen: route {other.name!r} has {source} too")
            if route.destination and route.destination.name == source:
                raise ValueError("destination: the route would send to itself")
        found.append(route)
    return found


def _plan(own: RouteConfig, blame: Blame) -> Plan:
    with blame("charset"):
        codec = charsets.user_codec(own.charset) if own.charset else None
    size = own.max_size_mb * MEGABYTE
    settings = Settings(own.strict, own.pretty, codec, own.db, own.local, size, own.doctype)
    with blame("db or local"):
        settings.definitions  # noqa: B018 (loading them checks them)
    with blame("alleles"):
        checks = Checks(own.miring, own.alleles).ready()
    return Plan(
        settings,
        # A queue holds single messages, and an answer is one frame.
        "split" if own.mode == "forward" else "document",
        own.to,
        own.inline_payloads,
        payloads=own.payloads,
        checks=checks,
    )
