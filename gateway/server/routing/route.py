"""A route's configuration, checked and turned into a source, a handling and a destination."""

import time
from collections import deque
from functools import partial
from typing import Any

from gateway.server.config import Config, ConfigError, RouteConfig
from gateway.server.destinations import destination_for
from gateway.server.routing.handlings import handling_of
from gateway.server.sources import source_for

MINUTES = 60
"""How far back the console shows a route's rate."""


class Traffic:
    """What this process has seen of a route. It outlasts a reload."""

    def __init__(self) -> None:
        self._by_minute: deque[tuple[int, int]] = deque(maxlen=MINUTES)
        self.last_at: float | None = None

    def count(self) -> None:
        self.last_at = time.time()
        minute = int(time.monotonic() // 60)
        is_begun = self._by_minute and self._by_minute[-1][0] == minute
        self._by_minute.append((minute, self._by_minute.pop()[1] + 1 if is_begun else 1))

    def arrivals(self) -> list[int]:
        """The frames in each of the last minutes, oldest first."""
        now, counts = int(time.monotonic() // 60), dict(self._by_minute)
        return [counts.get(now - ago, 0) for ago in reversed(range(MINUTES))]


class Route:
    def __init__(self, reactor: Any, config: Config, own: RouteConfig) -> None:
        self.name, self.config, self.traffic = own.name, own, Traffic()
        blame = partial(config.checking, f"route {own.name!r}")
        self.handling = handling_of(config, own)
        self.source = source_for(reactor, own, config.folder, blame)
        """None if it shares another route's."""
        self.destination = destination_for(reactor, own, config.folder, blame)
        self.sharers = [self]
        """As `Config.sharers_of` gives them."""

    def warnings(self) -> list[str]:
        return [
            f"route {self.name!r} carries patient data in plain text on {end.name}; use TLS"
            for end in (self.source, self.destination)
            if end and end.is_exposed
        ]


def routes(reactor: Any, config: Config) -> dict[str, Route]:
    if not config.routes:
        raise ConfigError(f"{config.source}: there is no [[route]]")
    found: dict[str, Route] = {}
    sources: dict[str, str] = {}
    for own in config.routes:
        route = Route(reactor, config, own)
        with config.checking(f"route {route.name!r}"):
            if found.setdefault(route.name, route) is not route:
                raise ValueError("name: two routes have it")
            if route.source and not route.source.name.endswith(":0"):
                other = sources.setdefault(route.source.name, route.name)
                if other != route.name:
                    key = "source" if own.source else "listen"
                    raise ValueError(f"{key}: route {other!r} has {route.source.name} too")
    for route in found.values():
        route.sharers = [found[each.name] for each in config.sharers_of(route.config)]
        first = route.sharers[0]
        with config.checking(f"route {route.name!r}"):
            if route.destination and sources.get(route.destination.place) == first.name:
                raise ValueError("destination: the route would send to itself")
    return found
