"""The gateway as a process: check everything, start, and stop in good order."""

import gc
import resource
import signal
import warnings
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

from twisted.internet import defer
from twisted.internet.defer import Deferred
from twisted.internet.task import LoopingCall
from twisted.logger import ILogObserver, globalLogBeginner
from zope.interface import provider

from gateway.server import metrics
from gateway.server.admin import Admin
from gateway.server.config import Config
from gateway.server.delivery import Delivery
from gateway.server.housekeeping import Housekeeping
from gateway.server.log import flush_log, log, log_fault
from gateway.server.modes import MODES, Services
from gateway.server.processes.store import StoreProcess
from gateway.server.processes.worker_pool import Workers
from gateway.server.route import Route, routes
from gateway.server.sleep import Sleep
from gateway.store import queue
from gateway.store.database import StoreAway
from hl7db.tables import TableWarning

GRACE_SECONDS = 8
"""How long a stop waits for what is in flight."""


class Gateway:
    def __init__(self, config: Config) -> None:
        """Raises ConfigError. Nothing is opened or made yet."""
        self._reactor: Any = import_module("twisted.internet.reactor")
        self._config = config
        with warnings.catch_warnings(record=True, action="always", category=TableWarning) as caught:
            self._routes = routes(self._reactor, config)
        # A site's tables are read again for each version, and the log takes only JSON.
        warnings.simplefilter("ignore", TableWarning)
        self._database = config.database()
        self._admin = config.admin and Admin(config, config.admin)
        self.warnings = [warning for route in self._routes for warning in route.warnings()]
        self.warnings += {
            str(each.message): None for each in caught if each.category is TableWarning
        }
        self._loops: list[Delivery | Housekeeping] = []
        self._running: list[Deferred[None]] = []

    def run(self) -> None:
        """Until SIGTERM or SIGINT."""
        reactor = self._reactor
        globalLogBeginner.beginLoggingTo([_observe_twisted], redirectStandardIO=False)
        _allow_many_connections()
        # A folder that hangs then keeps no thread from another route, or from the workers.
        reactor.suggestThreadPoolSize(len(self._routes) + 10)
        signal.signal(signal.SIGHUP, lambda *_: reactor.callFromThread(self._reload))
        LoopingCall(flush_log).start(0.25)
        self._workers = Workers(reactor)
        self._store = StoreProcess(reactor, self._database)
        forwarding = [route for route in self._routes if route.config.mode == "forward"]
        queues = {route.name: Delivery(reactor, route, self._store) for route in forwarding}
        if queues or self._admin:
            self._open_store([*queues])
            keep_seconds = self._config.store.keep_days * 86400
            housekeeping = Housekeeping(reactor, self._store, keep_seconds, [*queues])
            self._loops += *queues.values(), housekeeping
        services = Services(reactor, self._workers, self._store, lambda name: queues[name].wake())
        for route in self._routes:
            _open_route(route, services)
        if self._admin:
            self._admin.start(services, self._routes)
        for warning in self.warnings:
            log("warning", "configuration", cause=warning)
        reactor.callWhenRunning(self._start)
        reactor.addSystemEventTrigger(
            "before", "shutdown", lambda: Deferred.fromCoroutine(self._stop())
        )
        reactor.run()
        self._store.stop()
        log("info", "stopped")
        flush_log(patience=0.5)

    def _reload(self) -> None:
        log("warning", "signal-ignored", cause="restart the gateway to read its configuration")

    def _open_store(self, names: list[str]) -> None:
        self._database.claim()
        try:
            stranded = self._store.start(partial(queue.serve_routes, names=names))
            self.warnings += (
                f"route {name!r} has messages waiting, but is not in this configuration"
                for name in stranded
            )
        except StoreAway as error:
            # After a power cut the gateway may be up before its database.
            self._store.health.failed(error)

    def _start(self) -> None:
        self._running = [Deferred.fromCoroutine(loop.run()) for loop in self._loops]
        # The tables stay for good, so the collector need not look at them again.
        gc.freeze()
        gc.set_threshold(20_000)
        log("info", "ready")

    async def _stop(self) -> None:
        log("info", "stopping")
        if self._admin:
            self._admin.stop()
        sources = [route.source.stop() for route in self._routes]
        for loop in self._loops:
            loop.stop()
        # What is given up here was not acknowledged, or stays queued.
        in_flight = defer.DeferredList([*self._running, *sources])
        patience = Sleep(self._reactor)
        in_flight.addCallback(lambda _: patience.interrupt())
        await patience.wait(GRACE_SECONDS)
        if not in_flight.called:
            log("warning", "stop-cut-short", cause=f"work was unfinished after {GRACE_SECONDS} s")
        self._workers.stop()


def _open_route(route: Route, services: Services) -> None:
    # These are loaded now, so that the first message does not wait for them.
    route.rules.plan.settings.definitions.lstgrp  # noqa: B018
    import_module("gateway.payloads.checking")
    metrics.begin_series(route.name, route.config.mode)
    route.source.start(partial(MODES[route.config.mode], services, route))
    log("info", "listening", route=route.name, address=route.source.name, mode=route.config.mode)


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
