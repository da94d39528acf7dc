"""Delivery of one route's queue: in order, one message in flight, until the receiver takes it.

Each round is one transaction, which records the last attempts and takes the next few messages.
Those go out one by one, and each delivery is written to the journal before the next is sent, so a
crash repeats one message at most. A pause, skip or retry from another process ends the round.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from gateway.mllp.header import salvage_header
from gateway.mllp.policy import wants_reply
from gateway.mllp.reply import words_of
from gateway.server import metrics
from gateway.server.config import RouteConfig
from gateway.server.destinations.interface import Outbound, Receipt
from gateway.server.log import log, log_fault
from gateway.server.processes.large_frames import whole_translation
from gateway.server.routing.modes import Services
from gateway.server.routing.route import Route
from gateway.server.sleep import Sleep
from gateway.store import StoreError, outbox
from gateway.store.database import Access
from gateway.store.journal import Journal
from gateway.store.outbox import Attempt, Head, Identity, Round
from gateway.store.schema import State

POLL_SECONDS = 0.5
_SECONDS_A_ROUND = 0.2
_MESSAGES_A_ROUND = 200


def backoff(config: RouteConfig, tries: int) -> float:
    """The wait after one more failure than `tries`."""
    return float(min(config.backoff * 2 ** min(tries, 40), max(config.max_backoff, config.backoff)))


def state_after(config: RouteConfig, head: Head, receipt: Receipt) -> State:
    if receipt.outcome == "delivered":
        return "delivered"
    limit = config.timeout_retries
    is_given_up = (
        head.rejections >= config.rejection_retries
        if receipt.outcome == "rejected"
        else receipt.is_unanswered and limit is not None and head.timeouts >= limit
    )
    return "queued" if not is_given_up else "held" if config.on_rejection == "hold" else "dead"


def _said(receipt: Receipt) -> str:
    return words_of(receipt.reply) if receipt.reply and receipt.outcome != "delivered" else ""


class Delivery:
    def __init__(self, services: Services, route: Route) -> None:
        self._route, self._config = route, route.config
        self._reactor, self._store, self._turns = services.reactor, services.store, services.turns
        self._sleep = Sleep(self._reactor)
        self._journal = Journal(self._store.database, route.name)
        self._unrecorded = self._journal.left_over()
        self._is_stopping = self._is_backing_off = self._leads = False
        self._revoked: list[Attempt] = []
        metrics.LEADS.labels(route.name).set(0)
        assert route.destination is not None
        self._destination = route.destination
        self._renewed: Route | None = None

    def renew(self, route: Route) -> None:
        """From the next message on."""
        self._renewed = route
        self._sleep.interrupt()

    def wake(self) -> None:
        """Something was queued."""
        if self._leads and not self._is_backing_off:
            self._sleep.interrupt()

    def stop(self) -> None:
        self._is_stopping = True
        self._sleep.interrupt()

    async def run(self) -> None:
        # Whoever restarts or reloads has probably mended something, so no back-off carries over.
        now = float("inf")
        while not self._is_stopping:
            if self._renewed and not self._unrecorded:
                await self._take_over(self._renewed)
                now = float("inf")
            _, heads, due_at = await self._round(now)
            self._is_backing_off = due_at is not None
            if self._revoked or self._is_stopping or (self._renewed and not self._unrecorded):
                # Another message may be the head now, or it may have to go elsewhere.
                continue
            if heads:
                with self._turns.delivering():
                    await self._send(heads)
            else:
                await self._sleep.wait(
                    min(due_at - time.time(), POLL_SECONDS) if due_at else POLL_SECONDS
                )
            now = time.time()
        if self._unrecorded:
            await self._round(now)
        await self._destination.close()
        if self._revoked:
            await self._round(now)
        self._journal.close()
        self._take_role(leads=False)
        with suppress(StoreError):
            await self._store.run(Access.READ, partial(outbox.resign, route=self._route.name))

    async def _take_over(self, route: Route) -> None:
        old, new, self._renewed = self._config, route.config, None
        self._route, self._config = route, new
        # The same keys may name files that have changed.
        if new != old or new.destination_tls or new.destination_auth:
            await self._destination.close()
            assert route.destination is not None
            self._destination = route.destination

    async def _round(self, now: float) -> Round:
        """Afterwards nothing is unrecorded, unless the store has failed."""
        # One may have come before its delivery was noted, and must show after it.
        self._unrecorded += (each._replace(at=time.time()) for each in self._revoked)
        self._revoked, attempts = [], self._unrecorded
        # What a slow receiver will not get to is not worth reading. And only a transaction that
        # writes may take several, since it waits for anyone who is changing the queue.
        has_journal = attempts and self._journal.watch()
        most = min(32 * len(attempts), _MESSAGES_A_ROUND) if has_journal else 1
        work = partial(
            outbox.next_round, route=self._route.name, attempts=attempts, now=now, most=most
        )
        try:
            found = await self._store.run(Access.WRITE if attempts else Access.READ, work)
            self._unrecorded = []
            self._journal.clear()
        except StoreError:
            found = Round(leads=False)
        self._take_role(found.leads)
        return found

    async def _send(self, heads: Sequence[Head]) -> None:
        """As many as the round has time for."""
        end = self._reactor.callLater(_SECONDS_A_ROUND, self._record_meanwhile)
        for head in heads:
            self._unrecorded.append(attempt := await self._attempt(head))
            is_disturbed = self._revoked or self._is_stopping or self._renewed
            goes_on = attempt.state == "delivered" and end.active() and not is_disturbed
            if head is heads[-1] or not (goes_on and self._journal.add(attempt)):
                break
        if end.active():
            end.cancel()

    def _record_meanwhile(self) -> None:
        """The answer to the message in flight may take long, and those before it have arrived."""
        if self._unrecorded:
            work = partial(outbox.record, route=self._route.name, attempts=[*self._unrecorded])
            self._store.run(Access.WRITE, work).addErrback(lambda _: None)

    def _take_role(self, leads: bool) -> None:
        if leads != self._leads:
            self._leads = leads
            metrics.LEADS.labels(self._route.name).set(leads)
            log("info", "leading" if leads else "not-leading", route=self._route.name)
        # Many receivers take one connection only, and the leader needs it.
        if not leads:
            self._destination.release()

    async def _attempt(self, head: Head) -> Attempt:
        receipt = await self._deliver(head)
        now, state = time.time(), state_after(self._config, head, receipt)
        due_at = now + backoff(self._config, head.tries) if state == "queued" else 0
        attempt = Attempt(head.message, now, state, *receipt[:4], max(due_at, receipt.not_before))
        self._report(attempt)
        return attempt._replace(said=_said(receipt))

    async def _deliver(self, head: Head) -> Receipt:
        try:
            data = await whole_translation(self._store, head)
            # Format 2 noted what the sender expects, which may be more than the receiver owes.
            is_owed = head.wants_reply and (
                not head.tries
                or wants_reply(salvage_header(data, self._route.handling.plan.settings))
            )
            revoke = partial(self._revoke, head.message)
            message = Outbound(data, head.file_name, head.control_id, is_owed, revoke)
            return await self._destination.deliver(message)
        except StoreError as error:
            return Receipt("failed", str(error))
        except Exception as error:
            log_fault(error, route=self._route.name)
            return Receipt("failed", "an internal error")

    def _revoke(self, message: Identity, receipt: Receipt) -> None:
        now = time.time()
        # Later messages have gone meanwhile, so a hold would keep no order.
        state: State = "dead" if receipt.outcome == "rejected" else "queued"
        due_at = now + self._config.backoff
        self._revoked.append(
            Attempt(message, now, state, *receipt[:4], due_at, True, _said(receipt))
        )
        self._report(self._revoked[-1])
        self._sleep.interrupt()

    def _report(self, attempt: Attempt) -> None:
        name, outcome = self._route.name, attempt.outcome
        metrics.deliveries(name, outcome).inc()
        fields = {"route": name, "id": attempt.message.id}
        if outcome != "delivered":
            why = {"state": attempt.state, "cause": attempt.reason}
            log("warning", f"delivery-{outcome}", **fields, **why, late=attempt.is_late)
        elif attempt.reason:
            metrics.UNCONFIRMED.labels(name).inc()
            log("info", "delivered", **fields, unconfirmed=True)
        else:
            log("info", "delivered", **fields)
