"""Delivery of one route's queue: in order, one message in flight, until the receiver takes it.

All state is in the store. Each round records the last attempt and asks for the head of the queue,
so a pause, skip or retry from another process takes effect by the next round.
"""

import time
from functools import partial
from pathlib import Path
from typing import Any, Literal

from twisted.internet.threads import deferToThread

from gateway.server import metrics
from gateway.server.config import RouteConfig
from gateway.server.destinations.folder import write_file
from gateway.server.log import log, log_fault
from gateway.server.network.mllp_client import Client, ExchangeFailed
from gateway.server.processes.large_frames import whole_translation
from gateway.server.processes.store import StoreProcess
from gateway.server.route import Receiver, Route
from gateway.server.sleep import Pause
from gateway.store import StoreError, queue
from gateway.store.database import Access
from gateway.store.queue import Attempt, Head
from gateway.store.schema import State

POLL_SECONDS = 0.5
_LONGEST_REPLY = 1 << 20


def backoff(config: RouteConfig, tries: int) -> float:
    """The wait after one more failure than `tries`."""
    return float(min(config.backoff * 2 ** min(tries, 40), max(config.max_backoff, config.backoff)))


class Courier:
    def __init__(self, reactor: Any, route: Route, store: StoreProcess) -> None:
        self._route, self._config, self._store = route, route.config, store
        self._pause = Pause(reactor)
        self._is_stopping = self._is_backing_off = self._leads = False
        metrics.LEADS.labels(route.name).set(0)
        assert route.destination is not None
        self._destination: Client | Path = (
            Client(reactor, *route.destination, self._config.reply_timeout)
            if isinstance(route.destination, Receiver)
            else route.destination
        )

    def wake(self) -> None:
        """Something was queued."""
        if self._leads and not self._is_backing_off:
            self._pause.interrupt()

    def stop(self) -> None:
        self._is_stopping = True
        self._pause.interrupt()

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
                await self._pause.wait(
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
        if not leads and isinstance(self._destination, Client):
            self._destination.hang_up()

    async def _attempt(self, head: Head) -> Attempt:
        try:
            attempt = await self._deliver(head)
        except (ExchangeFailed, StoreError, OSError) as error:
            reason = (
                f"{self._destination}: {error.strerror}"
                if isinstance(error, OSError)
                else str(error)
            )
            attempt = self._again(head, "failed", reason)
        except Exception as error:
            log_fault(error, route=self._route.name)
            attempt = self._again(head, "failed", "an internal error")
        return attempt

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

    async def _deliver(self, head: Head) -> Attempt:
        data = await whole_translation(self._store, head) if head.parts else head.translation
        if isinstance(self._destination, Path):
            await deferToThread(write_file, self._destination, head.file_name, data)
            return Attempt(head.id, time.time(), "delivered", "delivered")
        reply = await self._destination.exchange(data, head.control_id, head.wants_reply)
        kept = reply.data[:_LONGEST_REPLY] if reply else None
        if reply is None or reply.is_positive:
            return Attempt(head.id, time.time(), "delivered", "delivered", reply=kept)
        attempt = self._again(head, "rejected", f"the receiver answered {reply.code}")
        if head.rejections < self._config.rejection_retries:
            return attempt._replace(reply=kept)
        state: State = "held" if self._config.on_rejection == "hold" else "dead"
        return attempt._replace(reply=kept, state=state, due_at=0)

    def _again(self, head: Head, outcome: Literal["failed", "rejected"], reason: str) -> Attempt:
        now = time.time()
        return Attempt(
            head.id, now, outcome, "queued", reason, None, now + backoff(self._config, head.tries)
        )
