"""What a route does with a frame: forward it, reply with its translation, or relay it."""

import os
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from twisted.internet.defer import Deferred, DeferredLock

from gateway.codec import Finding, Message
from gateway.mllp.ack import answering
from gateway.mllp.framing import Frame
from gateway.mllp.header import salvage_header
from gateway.mllp.policy import Verdict
from gateway.mllp.reply import Reply as Answer
from gateway.pipeline import Plan
from gateway.server import metrics
from gateway.server.destinations.mllp import MllpDestination
from gateway.server.intake import Intake, Rules, answer, take_in
from gateway.server.log import log, log_fault
from gateway.server.network.mllp_client import ExchangeFailed, Request
from gateway.server.processes import large_frames
from gateway.server.processes.store import StoreProcess
from gateway.server.processes.worker_pool import Workers
from gateway.server.route import Route
from gateway.store import StoreError
from gateway.store.queue import Arrival

Send = Callable[[bytes], None]


class Services(NamedTuple):
    reactor: Any
    workers: Workers
    store: StoreProcess
    on_queued: Callable[[str], None]
    """Called with a route's name."""


class Response(NamedTuple):
    outcome: str
    reply: bytes | None
    message_id: int | None = None


class Mode:
    """A conversation with one sender."""

    def __init__(self, services: Services, route: Route, peer: str) -> None:
        self._services, self._route, self._peer = services, route, peer
        self._rules = route.rules

    async def respond(self, frame: Frame, send: Send) -> None:
        started = time.perf_counter()
        findings: Sequence[Finding] = ()
        try:
            intake = await self._services.workers.run(frame.data, take_in, frame, self._rules)
            findings = intake.entries[0].findings
            response = await self._handle(frame, intake, send)
        except Exception as error:
            log_fault(error, route=self._route.name)
            response = self._internal_error(frame)
        # Who abandoned a frame has moved on, and would take an answer for the next frame's.
        if response.reply is not None and frame.fault != "abandoned":
            send(response.reply)
        # The sender need not wait for the bookkeeping.
        name = self._route.name
        self._route.count_arrival()
        metrics.frames(name, response.outcome).inc()
        metrics.answer_seconds(name).observe(time.perf_counter() - started)
        log(
            "warning" if response.outcome in ("refused", "failed") else "info",
            response.outcome,
            route=name,
            peer=self._peer,
            id=response.message_id,
            bytes=len(frame.data),
            findings=sorted({finding.code for finding in findings}),
        )

    def close(self) -> None:
        """The sender has gone."""

    async def _handle(self, frame: Frame, intake: Intake, send: Send) -> Response:
        raise NotImplementedError

    def _refused(self, intake: Intake) -> Response:
        return Response(
            "refused", answer(intake.headers, intake.verdict, intake.errors, self._rules)
        )

    def _failed(self, headers: list[Message], code: str, cause: str) -> Response:
        errors = [Finding("error", code, "gateway", cause)]
        return Response("failed", answer(headers, Verdict.FAILED, errors, self._rules))

    def _internal_error(self, frame: Frame) -> Response:
        cause = "an internal error; the message was not taken"
        try:
            return self._failed(
                [salvage_header(frame.data, self._rules.plan.settings)], "internal-error", cause
            )
        except Exception:
            return self._failed(
                [salvage_header(b"", self._rules.plan.settings)], "internal-error", cause
            )


class Reply(Mode):
    async def _handle(self, frame: Frame, intake: Intake, send: Send) -> Response:
        if intake.errors:
            return self._refused(intake)
        return Response("translated", intake.entries[0].translation)


class Forward(Mode):
    async def _handle(self, frame: Frame, intake: Intake, send: Send) -> Response:
        ack = answer(intake.headers, intake.verdict, intake.errors, self._rules)
        first, *others = intake.entries
        entries = [first._replace(original=frame.data), *others]
        sent = None if frame.fault == "abandoned" else ack
        name, window = self._route.name, self._route.config.resend_window
        batch = os.urandom(16) if others else None
        arrival = Arrival(
            name, self._peer, time.time(), intake.digest, sent, entries, window, batch
        )
        try:
            stored = await large_frames.stored(self._services.store, arrival)
        except StoreError:
            if intake.errors:
                return Response("refused", ack)
            return self._failed(
                intake.headers, "store-failed", "the message could not be stored; send it again"
            )
        if intake.errors:
            return Response("refused", ack, stored.id)
        self._services.on_queued(self._route.name)
        return Response("resent" if stored.is_resend else "accepted", ack, stored.id)


class Relay(Mode):
    """Every reply is handed back in its turn, since an analyser's query has two."""

    def __init__(self, services: Services, route: Route, peer: str) -> None:
        super().__init__(services, route, peer)
        assert isinstance(route.destination, MllpDestination)
        self._client = route.destination.relay_client(self._heard)
        self._turns = DeferredLock()
        self._fault = ""

    def close(self) -> None:
        self._client.hang_up()

    async def _handle(self, frame: Frame, intake: Intake, send: Send) -> Response:
        if intake.errors:
            return self._refused(intake)
        entry, header = intake.entries[0], intake.headers[0]
        plan = Plan(answering(header, self._rules.plan.settings), to=header.encoding)
        self._way_back, self._fault = (self._rules._replace(mode="reply", plan=plan), send), ""
        request = Request(entry.translation, entry.control_id, entry.wants_reply, self._doubt)
        try:
            reply = await self._client.exchange(request)
        except ExchangeFailed as error:
            reply, self._fault = None, f"receiver {error}"
        async with self._turns:
            if self._fault:
                return self._failed(intake.headers, "receiver-failed", self._fault)
        # With acknowledge = "original", the sender expects more than the receiver owes.
        own = None if reply else answer(intake.headers, Verdict.ACCEPTED, [], self._rules)
        return Response("relayed", own)

    def _heard(self, reply: Answer, is_answer: bool) -> None:
        handing = Deferred.fromCoroutine(self._hand_back(reply, is_answer, *self._way_back))
        handing.addErrback(lambda failure: log_fault(failure.value, route=self._route.name))

    async def _hand_back(self, reply: Answer, is_answer: bool, rules: Rules, send: Send) -> None:
        async with self._turns:
            back = await self._services.workers.run(reply.data, take_in, Frame(reply.data), rules)
            if not back.errors:
                send(back.entries[0].translation)
            elif is_answer:
                self._fault = f"the answer cannot be translated: {back.errors[0].message}"
            else:
                self._warn("reply-dropped", findings=sorted({each.code for each in back.errors}))

    def _doubt(self, reply: Answer | None) -> None:
        if reply is None:
            self._warn("relay-in-doubt", cause="the receiver may not have read a message")

    def _warn(self, event: str, **fields: object) -> None:
        log("warning", event, route=self._route.name, peer=self._peer, **fields)


MODES: dict[str, type[Mode]] = {"forward": Forward, "reply": Reply, "relay": Relay}
