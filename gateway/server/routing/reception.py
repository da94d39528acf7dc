"""The running sources, and the routes that each feeds. Those can change while senders stay."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.task import deferLater

from gateway.mllp.framing import Frame
from gateway.server import metrics
from gateway.server.config import ConfigError
from gateway.server.log import log
from gateway.server.routing.modes import MODES, Mode, Services
from gateway.server.routing.route import Route
from gateway.server.sources import Source
from gateway.server.sources.interface import Response


class Reception:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._sources: list[Source] = []
        self._closing: list[Deferred[Any]] = []
        self._fed: dict[str, Route] = {}
        """By the name of its source. One that has gone stays for the frames that were begun."""

    def open(self, routes: dict[str, Route]) -> None:
        """Raises ConfigError."""
        self._start([route for route in routes.values() if route.source])
        self._serve(routes)

    async def change(self, routes: dict[str, Route]) -> None:
        """Raises ConfigError, and then all is as it was."""
        kept: dict[Route, Source] = {}
        for route in routes.values():
            alike = (
                each for each in self._sources if route.source and each.can_become(route.source)
            )
            if source := next(alike, None):
                kept[route] = source
        gone = [each for each in self._sources if each not in kept.values()]
        new = [route for route in routes.values() if route.source and route not in kept]
        ports = {each.name.rpartition(":")[2] for each in gone if each.open_connections is not None}
        # One that takes over another's port can open only after that has closed.
        later = [
            each for each in new if each.source and each.source.name.rpartition(":")[2] in ports
        ]
        self._start([route for route in new if route not in later])
        for route, source in kept.items():
            source.become(route.source)
            route.source = source
        self._sources = [each for each in self._sources if each not in gone]
        self._closing += (source.stop() for source in gone)
        self._serve(routes)
        await deferLater(self._services.reactor, 0.01)
        for route in later:
            try:
                self._start([route])
            except ConfigError as error:
                log("error", "not-listening", route=route.name, cause=str(error))

    def stop(self) -> list[Deferred[Any]]:
        return [*self._closing, *(source.stop() for source in self._sources)]

    def _start(self, routes: list[Route]) -> None:
        """All or none."""
        started: dict[Source, Route] = {}
        try:
            for route in routes:
                assert route.source
                route.source.start(self._converse)
                started[route.source] = route
        except ConfigError:
            self._closing += (source.stop() for source in started)
            raise
        for source, route in started.items():
            self._sources.append(source)
            self._fed[source.name] = route
            log("info", "listening", route=route.name, address=source.name, mode=route.config.mode)

    def _serve(self, routes: dict[str, Route]) -> None:
        # These are loaded now, so that the first message does not wait for them.
        import_module("gateway.payloads.checking")
        metrics.CONNECTIONS.clear()
        for name, route in routes.items():
            route.handling.plan.settings.definitions.lstgrp  # noqa: B018
            metrics.begin_series(name, route.config.mode)
            route.traffic = self._services.routes.get(name, route).traffic
            if source := route.source:
                self._fed[source.name] = route
                metrics.CONNECTIONS.labels(name).set_function(_counter_of(source))
        self._services.routes.clear()
        self._services.routes.update(routes)

    def _converse(self, source: str, peer: str) -> "_Conversation":
        return _Conversation(self._services, lambda: self._fed[source], peer)


def _counter_of(source: Source) -> Callable[[], float]:
    return lambda: source.open_connections or 0


class _Conversation:
    """Each frame goes to the routes as they are configured just then."""

    def __init__(self, services: Services, route: Callable[[], Route], peer: str) -> None:
        self._services, self._route, self._peer = services, route, peer
        self._mode: Mode | None = None

    async def respond(self, frame: Frame, send: Callable[[bytes], None]) -> Response:
        return await self._current().respond(frame, send)

    async def bookmark(self, clear: bool = False) -> bytes | None:
        return await self._current().bookmark(clear)

    def close(self) -> None:
        if self._mode:
            self._mode.close()

    def _current(self) -> Mode:
        route = self._route()
        if self._mode is None or self._mode.route is not route:
            self.close()
            self._mode = MODES[route.config.mode](self._services, route, self._peer)
        return self._mode
