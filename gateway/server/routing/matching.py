"""Give each sample that waits its order, once that has come."""

import time
from contextlib import suppress
from functools import partial
from typing import Any

from gateway.mllp.framing import Frame
from gateway.server.log import Level, log, log_fault
from gateway.server.routing.intake import Handling, take_in
from gateway.server.routing.modes import Services
from gateway.server.sleep import Sleep
from gateway.store import StoreError, waiting
from gateway.store.database import Access
from gateway.store.orders import OrderBook
from gateway.store.queue import Entry

_POLL_SECONDS = 0.5


class Matching:
    def __init__(self, clock: Any, services: Services) -> None:
        self._services, self._sleep = services, Sleep(clock)
        self._is_stopping = False

    def stop(self) -> None:
        self._is_stopping = True
        self._sleep.interrupt()

    async def run(self) -> None:
        while not self._is_stopping:
            for route in [*self._services.routes.values()]:
                wrapping = route.handling.plan.wrapping
                try:
                    with suppress(StoreError):
                        while wrapping and wrapping.book and not self._is_stopping:
                            if not await self._match(route.handling, wrapping.book):
                                break
                except Exception as error:
                    log_fault(error, route=route.name)
            await self._sleep.wait(_POLL_SECONDS)

    async def _match(self, handling: Handling, book: OrderBook) -> bool:
        store, name = self._services.store, handling.route
        match = await store.run(Access.READ, partial(waiting.next_match, route=name, book=book))
        if match is None:
            return False
        entry, centre = await self._services.workers.run(match.document, _entry, match, handling)
        settle = partial(
            waiting.settle, book=book, match=match, centre=centre, entry=entry, at=time.time()
        )
        if await store.run(Access.WRITE, settle):
            codes = sorted({finding.code for finding in entry.findings})
            level: Level = "warning" if entry.state == "refused" else "info"
            log(
                level,
                "order-matched",
                route=name,
                id=match.message.id,
                state=entry.state,
                findings=codes,
            )
            self._services.on_queued(name)
        return True


def _entry(match: waiting.Match, handling: Handling) -> tuple[Entry, str]:
    """What the sample becomes with its orders, and its centre."""
    from gateway.payloads.document import Document
    from gateway.payloads.hml.model import samples

    assert handling.plan.wrapping
    sample = samples(Document(match.document))[0]
    wrapping = handling.plan.wrapping._replace(orders={sample.id: match.orders})
    own = handling._replace(plan=handling.plan._replace(wrapping=wrapping))
    return take_in(Frame(match.document), own).first._replace(original=b""), sample.centre
