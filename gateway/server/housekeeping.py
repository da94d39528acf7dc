"""Watch over the store, and purge what is old."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from gateway.server.config import Config
from gateway.server.log import log
from gateway.server.processes.store import StoreProcess
from gateway.server.sleep import Sleep
from gateway.store import StoreError, batches, orders, parts, purging, queue
from gateway.store.database import Access

_ROUND_SECONDS = 1
_PURGE_SECONDS = 600
# A nearly full disk may take a few bytes, and still no message.
_PROBE_BYTES = 256 * 1024


class Housekeeping:
    def __init__(self, clock: Any, store: StoreProcess, config: Callable[[], Config]) -> None:
        self._store, self._config = store, config
        self._sleep = Sleep(clock)
        self._is_stopping = False

    @property
    def _keep_seconds(self) -> float:
        return self._config().store.keep_days * 86400

    def stop(self) -> None:
        self._is_stopping = True
        self._sleep.interrupt()

    async def run(self) -> None:
        purged_at = 0.0
        while not self._is_stopping:
            with suppress(StoreError):
                # Purging comes first, since it may be what makes room.
                if time.time() - purged_at > min(self._keep_seconds, _PURGE_SECONDS):
                    purged_at = time.time()
                    await self._purge()
                    before = time.time() - self._keep_seconds
                    await self._store.run(Access.WRITE, partial(orders.forget, before=before))
                await self._sweep()
                if self._store.health.failure:
                    await self._store.run(Access.DURABLE, partial(queue.probe, size=_PROBE_BYTES))
                # Asking also shows PostgreSQL that we live. What came back may be a new store.
                if missing := {*self._config().queues} - {
                    *await self._store.run(Access.READ, queue.route_names)
                }:
                    await self._store.run(Access.DURABLE, partial(queue.add_routes, names=missing))
            await self._sleep.wait(_ROUND_SECONDS)

    async def _sweep(self) -> None:
        """What a failure or a resend has left of a large frame."""
        for key in await self._store.run(Access.READ, batches.abandoned):
            while await self._store.run(Access.WRITE, partial(batches.sweep, key=key)):
                pass
        if await self._store.run(Access.READ, parts.has_strays):
            await self._purge()

    async def _purge(self) -> None:
        """In small steps, between which messages get their commits."""
        work = partial(purging.purge, before=time.time() - self._keep_seconds)
        total = 0
        while not self._is_stopping:
            if (count := await self._store.run(Access.WRITE, work)) is None:
                break
            total += count
        if total:
            log("info", "purged", messages=total)
