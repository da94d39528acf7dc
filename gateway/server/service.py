"""The gateway as a process: check everything, start, and stop in good order."""

import gc
import resource
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

from twisted.internet import defer
from twisted.internet.defer import Deferred
from twisted.internet.error import CannotListenError
from twisted.logger import ILogObserver, globalLogBeginner
from zope.interface import provider

from gateway.server import metrics
from gateway.server.admin import Admin
from gateway.server.config import Config, ConfigError
from gateway.server.delivery import Courier
from gateway.server.housekeeping import Upkeep
from gateway.server.log import log, log_fault
from gateway.server.modes import MODES, Services
from gateway.server.network.address import Address
from gateway.server.processes.store import StoreProcess
from gateway.server.processes.worker_pool import Workers
from gateway.server.route import routes
from gateway.server.sleep import Pause
from gateway.server.sources.mllp import Listener
from gateway.store import queue
from gateway.store.database import StoreAway

GRACE_SECONDS = 8
"""How long a stop waits for what is in flight."""

_BACKLOG = 1024


class Gateway:
    def __init__(self, config: Config) -> None:
        """Raises ConfigError. Nothing is opened or made yet."""
        self._config = config
        self._routes = routes(config)
        self._database = config.database()
        self._admin = config.admin and Admin(config, config.admin)
        self.warnings = [warning for route in self._routes for warning in route.warnings()]
        self._ports: list[Any] = []
        self._listeners: list[Listener] = []
        self._loops: list[Courier | Upkeep] = []
        self._running: list[Deferred[None]] = []

    def run(self) -> None:
        """Until SIGTERM or SIGINT."""
        reactor = self._reactor = import_module("twisted.internet.reactor")
        globalLogBeginner.beginLoggingTo([_observe_twisted], redirectStandardIO=False)
        _allow_many_connections()
        self._workers = Workers(reactor)
        self._store = StoreProcess(reactor, self._database)
        forwarding = [route for route in self._routes if route.config.mode == "forward"]
        couriers = {route.name: Courier(reactor, route, self._store) for route in forwarding}
        if couriers or self._admin:
            self._open_store([*couriers])
            keep_seconds = self._config.store.keep_days * 86400
            upkeep = Upkeep(reactor, self._store, keep_seconds, [*couriers])
            self._loops += *couriers.values(), upkeep
        services = Services(reactor, self._workers, self._store, lambda name: couriers[name].wake())
        self._listen_on_routes(services)
        if self._admin:
            site = self._admin.site(services, self._routes)
            bound = self._listen("admin.listen", self._admin.address, site, self._admin.tls)
            log("info", "listening", address=str(bound), mode="admin")
        for warning in self.warnings:
            log("warning", "configuration", cause=warning)
        self._reactor.callWhenRunning(self._start)
        self._reactor.addSystemEventTrigger(
            "before", "shutdown", lambda: Deferred.fromCoroutine(self._stop())
        )
        self._reactor.run()
        self._store.stop()
        log("info", "stopped")

    def _open_store(self, names: list[str]) -> None:
        self._database.claim()
        try:
            self._store.start(partial(queue.add_routes, names=names))
        except StoreAway as error:
            # After a power cut the gateway may be up before its database.
            self._store.health.failed(error)

    def _listen_on_routes(self, services: Services) -> None:
        for route in self._routes:
            # The tables are built now, so that the first message does not wait for them.
            route.rules.settings.definitions.lstgrp  # noqa: B018
            mode_for = partial(MODES[route.config.mode], services, route)
            listener = Listener(self._reactor, route, mode_for)
            metrics.CONNECTIONS.labels(route.name).set_function(listener.connections.__len__)
            self._listeners.append(listener)
            route.address = bound = self._listen(
                f"route {route.name!r}: listen", route.address, listener, route.tls
            )
            log("info", "listening", route=route.name, address=str(bound), mode=route.config.mode)

    def _listen(self, key: str, address: Address, factory: Any, tls_options: Any) -> Address:
        if tls_options is not None:
            from twisted.protocols.tls import TLSMemoryBIOFactory

            factory = TLSMemoryBIOFactory(tls_options, False, factory)
        try:
            port = self._reactor.listenTCP(address.port, factory, _BACKLOG, address.host)
        except CannotListenError as error:
            cause = getattr(error.socketError, "strerror", error.socketError)
            raise ConfigError(f"{self._config.source}: {key}: {address}: {cause}") from None
        self._ports.append(port)
        return address._replace(port=port.getHost().port)

    def _start(self) -> None:
        self._running = [Deferred.fromCoroutine(loop.run()) for loop in self._loops]
        # The tables stay for good, so the collector need not look at them again.
        gc.freeze()
        gc.set_threshold(20_000)
        log("info", "ready")

    async def _stop(self) -> None:
        log("info", "stopping")
        for port in self._ports:
            port.stopListening()
        connections = [each for listener in self._listeners for each in listener.connections]
        for connection in connections:
            connection.finish()
        for loop in self._loops:
            loop.stop()
        # What is given up here was not acknowledged, or stays queued.
        in_flight = defer.DeferredList([*self._running, *(each.done for each in connections)])
        patience = Pause(self._reactor)
        in_flight.addCallback(lambda _: patience.interrupt())
        await patience.wait(GRACE_SECONDS)
        self._workers.stop()


@provider(ILogObserver)
def _observe_twisted(event: Any) -> None:
    if failure := event.get("log_failure"):
        log_fault(failure.value)
    elif event["log_level"].name in ("error", "critical"):
        log("error", "library-error", source=event.get("log_namespace"))


def _allow_many_connections() -> None:
    with suppress(ValueError, OSError):
        _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
