"""Delivery of one route's queue: in order, one message in flight, until the receiver takes it.

All state is in the store. Each round records the last attempt and asks for the head of the queue,
so a pause, skip or retry from another process takes effect by the next round.
"""

import time
from functools import partial
from typing import Any

from gateway.server import metrics
from gateway.server.config import RouteConfig
from gateway.server.destinations.interface import Outbound, Receipt
from gateway.server.log import log, log_fault
from gateway.server.processes.large_frames import whole_translation
from gateway.server.processes.store import StoreProcess
from gateway.server.route import Route
from gateway.server.sleep import Sleep
from gateway.store import StoreError, queue
from gateway.store.database import Access
from gateway.store.queue import Attempt, Head
from gateway.store.schema import State

POLL_SECONDS = 0.5


def backoff(config: RouteConfig, tries: int) -> float:
    """The wait after one more failure than `tries`."""
    return float(min(config.backoff * 2 ** min(tries, 40), max(config.max_backoff, config.backoff)))


class Delivery:
    def __init__(self, reactor: Any, route: Route, store: StoreProcess) -> None:
        self._route, self._config, self._store = route, route.config, store
        self._sleep = Sleep(reactor)
        self._is_stopping = self._is_backing_off = self._leads = False
        metrics.LEADS.labels(route.name).set(0)
        assert route.destination is not None
        self._destination = route.destination

    def wake(self) -> None:
        """Something was queued."""
        if self._leads and not self._is_backing_off:
            self._sleep.interrupt()

    def stop(self) -> None:
        self._is_stopping = True
        self._sleep.interrupt()

    async def run(self) -> None:
        attempt: Attempt | None = None
        # Whoever restarts the gateway has probably mended something, so no back-off carries over.
        now = float("inf")
        while attempt or not self._is_stopping:
            work = partial(queue.next_round, route=self._route.name, attempt=attempt, now=now)
            try:
                leads, head = await self._store.run(Access.WRITE if attempt else Access.READ, work)
                attempt = None
            except StoreError:
                leads, head = False, None
            self._take_role(leads)
            if self._is_stopping:
                break
            self._is_backing_off = isinstance(head, float)
            if isinstance(head, Head):
                attempt = await self._attempt(head)
                self._report(attempt)
            else:
                await self._sleep.wait(
                    min(head - time.time(), POLL_SECONDS) if head else POLL_SECONDS
                )
            now = time.time()
        self._take_role(leads=False)

    def _take_role(self, leads: bool) -> None:
        if leads != self._leads:
            self._leads = leads
            metrics.LEADS.labels(self._route.name).set(leads)
            log("info", "leading" if leads else "not-leading", route=self._route.name)
        # Many receivers take one connection only, and the leader needs it.
        if not leads:
            self._destination.release()

    async def _attempt(self, head: Head) -> Attempt:
        outcome, reason, reply = await self._deliver(head)
        now, config = time.time(), self._config
        state: State = "delivered" if outcome == "delivered" else "queued"
        if outcome == "rejected" and head.rejections >= config.rejection_retries:
            state = "held" if config.on_rejection == "hold" else "dead"
        due_at = now + backoff(config, head.tries) if state == "queued" else 0
        return Attempt(head.id, now, outcome, state, reason, reply, due_at)

    async def _deliver(self, head: Head) -> Receipt:
        try:
            data = await whole_translation(self._store, head)
            message = Outbound(data, head.file_name, head.control_id, head.wants_reply)
            return await self._destination.deliver(message)
        except StoreError as error:
            return Receipt("failed", str(error))
        except Exception as error:
            log_fault(error, route=self._route.name)
            return Receipt("failed", "an internal error")

    def _report(self, attempt: Attempt) -> None:
        metrics.deliveries(self._route.name, attempt.outcome).inc()
        fields = {"route": self._route.name, "id": attempt.message_id}
        if attempt.outcome == "delivered":
            log("info", "delivered", **fields)
        else:
            log(
                "warning",
                f"delivery-{attempt.outcome}",
                **fields,
                state=attempt.state,
                cause=attempt.reason,
            )
