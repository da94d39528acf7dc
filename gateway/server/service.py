"""The gateway as a process: start, take a new configuration, and stop in good order."""

import gc
import resource
import signal
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any, Protocol

from twisted.internet import defer
from twisted.internet.defer import Deferred, DeferredLock
from twisted.internet.task import LoopingCall
from twisted.logger import ILogObserver, globalLogBeginner
from zope.interface import provider

from gateway.server import metrics
from gateway.server.alerts import KINDS_OF_CHANNEL, Watch
from gateway.server.config import Config, ConfigError
from gateway.server.housekeeping import Housekeeping
from gateway.server.log import flush_log, log, log_fault
from gateway.server.processes.store import StoreProcess
from gateway.server.processes.worker_pool import Workers
from gateway.server.routing.delivery import Delivery
from gateway.server.routing.matching import Matching
from gateway.server.routing.modes import Services
from gateway.server.routing.reception import Reception
from gateway.server.routing.turns import Turns
from gateway.server.setup import Setup
from gateway.server.sleep import Sleep
from gateway.store import StoreError, queue
from gateway.store.database import Access, StoreAway

GRACE_SECONDS = 8
"""How long a stop waits for what is in flight."""


class Loop(Protocol):
    def run(self) -> Coroutine[Any, Any, None]: ...

    def stop(self) -> None: ...


class Gateway:
    def __init__(self, load: Callable[[], Config]) -> None:
        """Raises ConfigError. Nothing is opened or made yet."""
        self._reactor: Any = import_module("twisted.internet.reactor")
        self._load = load
        self._setup = Setup(self._reactor, load())
        self.warnings = self._setup.warnings
        self._deliveries: dict[str, Delivery] = {}
        self._running: dict[Loop, Deferred[None]] = {}
        self._housekeeping: Housekeeping | None = None
        self._changes = DeferredLock()
        self._is_stopping = False

    def run(self) -> None:
        """Until SIGTERM or SIGINT."""
        reactor, setup = self._reactor, self._setup
        globalLogBeginner.beginLoggingTo([_observe_twisted], redirectStandardIO=False)
        _allow_many_connections()
        signal.signal(signal.SIGHUP, lambda *_: reactor.callFromThread(self._on_hang_up))
        LoopingCall(flush_log).start(0.25)
        self._database = setup.database
        self._store = StoreProcess(reactor, self._database)
        self._services = Services(
            reactor, Workers(reactor), self._store, Turns(reactor), self._wake, {}
        )
        if setup.needs_store:
            self._open_store()
        self._reception = Reception(self._services)
        self._reception.open(setup.routes)
        self._admin = setup.admin.start(self._services) if setup.admin else None
        reactor.callWhenRunning(self._start)
        reactor.addSystemEventTrigger(
            "before", "shutdown", lambda: Deferred.fromCoroutine(self._stop())
        )
        reactor.run()
        self._store.stop()
        log("info", "stopped")
        flush_log(patience=0.5)

    def _open_store(self) -> None:
        self._database.claim()
        try:
            names = self._setup.config.queues
            self.warnings += _stranded(self._store.start(partial(queue.serve_routes, names=names)))
        except StoreAway as error:
            # After a power cut the gateway may be up before its database.
            self._store.health.failed(error)

    def _start(self) -> None:
        self._apply(self._setup)
        LoopingCall(self._warn_of_certificates).start(86400, now=False)
        # The tables stay for good, so the collector need not look at them again.
        gc.freeze()
        gc.set_threshold(20_000)
        log("info", "ready")

    def _apply(self, setup: Setup) -> None:
        """All but the sources."""
        self._setup, config = setup, setup.config
        # A folder that hangs then keeps no thread from another route, or from the workers.
        self._reactor.suggestThreadPoolSize(2 * len(setup.routes) + 10)
        for name in self._deliveries.keys() - config.queues:
            self._deliveries.pop(name).stop()
        for name in config.queues:
            if name in self._deliveries:
                self._deliveries[name].renew(setup.routes[name])
            else:
                self._deliveries[name] = Delivery(self._services, setup.routes[name])
                self._begin(self._deliveries[name])
        if not self._housekeeping and setup.needs_store:
            self._housekeeping = Housekeeping(
                self._reactor, self._store, lambda: self._setup.config
            )
            self._begin(self._housekeeping)
            self._begin(Matching(self._reactor, self._services))
            for kind in KINDS_OF_CHANNEL:
                self._begin(Watch(self._reactor, self._store, kind, lambda: self._setup.alerts))
        setup.certificates.publish()
        for warning in setup.warnings:
            log("warning", "configuration", cause=warning)

    def _begin(self, loop: Loop) -> None:
        self._running[loop] = Deferred.fromCoroutine(loop.run())

    def _wake(self, route: str) -> None:
        if delivery := self._deliveries.get(route):
            delivery.wake()

    def _warn_of_certificates(self) -> None:
        for warning in self._setup.certificates.ending().values():
            log("warning", "configuration", cause=warning)

    def _on_hang_up(self) -> None:
        self._changes.run(lambda: Deferred.fromCoroutine(self._reload()))

    async def _reload(self) -> None:
        """A wrong file changes nothing."""
        if self._is_stopping:
            return
        try:
            setup = Setup(self._reactor, self._load())
            _check_unchanged(self._setup.config, setup.config)
            if setup.needs_store and not self._housekeeping:
                self._database.claim()
            # A route that has gone may still be finishing a delivery.
            for loop, running in [*self._running.items()]:
                if isinstance(loop, Delivery) and loop not in self._deliveries.values():
                    await running
                    del self._running[loop]
            await self._reception.change(setup.routes)
        except (ConfigError, StoreError) as error:
            metrics.CONFIGURATION_OK.set(0)
            log("error", "reload-failed", cause=str(error))
            return
        if self._admin and setup.admin:
            self._admin.renew(setup.admin)
        self._apply(setup)
        with suppress(StoreError):
            work = partial(queue.stranded, names=setup.config.queues)
            for warning in (
                _stranded(await self._store.run(Access.READ, work)) if self._housekeeping else ()
            ):
                log("warning", "configuration", cause=warning)
        metrics.CONFIGURATION_OK.set(1)
        log("info", "reloaded")

    async def _stop(self) -> None:
        log("info", "stopping")
        self._is_stopping = True
        if self._admin:
            self._admin.stop()
        sources = self._reception.stop()
        for loop in self._running:
            loop.stop()
        # What is given up here was not acknowledged, or stays queued.
        in_flight = defer.DeferredList([*self._running.values(), *sources])
        patience = Sleep(self._reactor)
        in_flight.addCallback(lambda _: patience.interrupt())
        await patience.wait(GRACE_SECONDS)
        if not in_flight.called:
            log("warning", "stop-cut-short", cause=f"work was unfinished after {GRACE_SECONDS} s")
        self._services.workers.stop()


def _check_unchanged(old: Config, new: Config) -> None:
    with new.checking("store.url"):
        if new.store.url != old.store.url:
            raise ValueError("another store needs a restart")
    with new.checking("admin.listen"):
        if (new.admin and new.admin.listen) != (old.admin and old.admin.listen):
            raise ValueError("another admin port needs a restart")


def _stranded(names: list[str]) -> list[str]:
    return [
        f"route {name!r} has messages waiting, but is not in this configuration" for name in names
    ]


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
