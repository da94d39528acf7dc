"""What a route does with a frame: forward it, reply with its translation, or relay it."""

import time
from collections.abc import Callable, Sequence
from functools import partial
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
from gateway.server.log import log, log_fault
from gateway.server.network.mllp_client import ExchangeFailed, Request
from gateway.server.processes import large_frames
from gateway.server.processes.store import StoreProcess
from gateway.server.processes.worker_pool import Workers
from gateway.server.routing import fan_out
from gateway.server.routing.intake import Handling, Intake, answer, take_in, take_in_for_all
from gateway.server.routing.route import Route
from gateway.server.routing.turns import Turns
from gateway.server.sources.interface import Response
from gateway.store import StoreError, queue
from gateway.store.database import Access

Send = Callable[[bytes], None]


class Services(NamedTuple):
    reactor: Any
    workers: Workers
    store: StoreProcess
    turns: Turns
    on_queued: Callable[[str], None]
    """Called with a route's name."""
    routes: dict[str, Route]
    """As they are configured now."""


class Mode:
    """A conversation with one sender."""

    def __init__(self, services: Services, route: Route, peer: str) -> None:
        self._services, self.route, self._peer = services, route, peer
        self._handling = route.handling

    async def respond(self, frame: Frame, send: Send) -> Response:
        started = time.perf_counter()
        await self._services.turns.take()
        findings: Sequence[Finding] = ()
        try:
            handlings = [each.handling for each in self.route.sharers]
            intakes = await self._services.workers.run(
                frame.data, take_in_for_all, frame, handlings
            )
            findings = fan_out.deciding(intakes).first.findings
            response = await self._handle(frame, intakes, send)
        except Exception as error:
            log_fault(error, route=self.route.name)
            response = self._internal_error(frame)
        # Who abandoned a frame has moved on, and would take an answer for the next frame's.
        if response.reply is not None and frame.fault != "abandoned":
            send(response.reply)
        # The sender need not wait for the bookkeeping.
        name = self.route.name
        self.route.traffic.count()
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
        return response

    async def bookmark(self, clear: bool) -> bytes | None:
        work = partial(queue.bookmark, route=self.route.name, clear=clear)
        try:
            return await self._services.store.run(Access.WRITE if clear else Access.READ, work)
        except StoreError:
            return None

    def close(self) -> None:
        """The sender has gone."""

    async def _handle(self, frame: Frame, intakes: list[Intake], send: Send) -> Response:
        raise NotImplementedError

    def _refused(self, intake: Intake) -> Response:
        nak = answer(intake.headers, intake.verdict, intake.errors, self._handling)
        return Response("refused", nak, None, intake.errors)

    def _failed(self, headers: list[Message], code: str, cause: str) -> Response:
        errors = [Finding("error", code, "gateway", cause)]
        return Response(
            "failed", answer(headers, Verdict.FAILED, errors, self._handling), None, errors
        )

    def _internal_error(self, frame: Frame) -> Response:
        cause = "an internal error; the message was not taken"
        try:
            return self._failed(
                [salvage_header(frame.data, self._handling.plan.settings)], "internal-error", cause
            )
        except Exception:
            return self._failed(
                [salvage_header(b"", self._handling.plan.settings)], "internal-error", cause
            )


class Reply(Mode):
    async def _handle(self, frame: Frame, intakes: list[Intake], send: Send) -> Response:
        [intake] = intakes
        if intake.errors:
            return self._refused(intake)
        return Response("translated", intake.first.translation)


class Forward(Mode):
    async def _handle(self, frame: Frame, intakes: list[Intake], send: Send) -> Response:
        intake = fan_out.deciding(intakes)
        ack = answer(intake.headers, intake.verdict, intake.errors, self._handling)
        routes = [each.config for each in self.route.sharers]
        sent = None if frame.fault == "abandoned" else ack
        arrivals = fan_out.arrivals(frame, routes, intakes, self._peer, sent)
        try:
            stored = await large_frames.stored(self._services.store, arrivals)
        except StoreError:
            if intake.is_refused:
                return self._refused(intake)
            cause = "the message could not be stored; send it again"
            return self._failed(intake.headers, "store-failed", cause)
        for name in {each.route for each in arrivals}:
            self._services.on_queued(name)
        if intake.errors:
            return Response("refused", ack, stored[0].id, intake.errors)
        if all(each.is_resend for each in stored):
            return Response("resent", ack, stored[0].id)
        return Response(
            "accepted" if any(each.digest for each in arrivals) else "filtered", ack, stored[0].id
        )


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

    async def _handle(self, frame: Frame, intakes: list[Intake], send: Send) -> Response:
        [intake] = intakes
        if intake.errors:
            return self._refused(intake)
        entry, header = intake.first, intake.headers[0]
        plan = Plan(answering(header, self._handling.plan.settings), to=header.encoding)
        self._way_back, self._fault = (self._handling._replace(mode="reply", plan=plan), send), ""
        request = Request(entry.translation, entry.control_id, entry.wants_reply, self._doubt)
        try:
            reply = await self._client.exchange(request)
        except ExchangeFailed as error:
            reply, self._fault = None, f"receiver {error}"
        async with self._turns:
            if self._fault:
                return self._failed(intake.headers, "receiver-failed", self._fault)
        # With acknowledge = "original", the sender expects more than the receiver owes.
        own = None if reply else answer(intake.headers, Verdict.ACCEPTED, [], self._handling)
        return Response("relayed", own)

    def _heard(self, reply: Answer, is_answer: bool) -> None:
        handing = Deferred.fromCoroutine(self._hand_back(reply, is_answer, *self._way_back))
        handing.addErrback(lambda failure: log_fault(failure.value, route=self.route.name))

    async def _hand_back(
        self, reply: Answer, is_answer: bool, handling: Handling, send: Send
    ) -> None:
        async with self._turns:
            back = await self._services.workers.run(
                reply.data, take_in, Frame(reply.data), handling
            )
            if not back.errors:
                send(back.first.translation)
            elif is_answer:
                self._fault = f"the answer cannot be translated: {back.errors[0].message}"
            else:
                self._warn("reply-dropped", findings=sorted({each.code for each in back.errors}))

    def _doubt(self, reply: Answer | None) -> None:
        if reply is None:
            self._warn("relay-in-doubt", cause="the receiver may not have read a message")

    def _warn(self, event: str, **fields: object) -> None:
        log("warning", event, route=self.route.name, peer=self._peer, **fields)


MODES: dict[str, type[Mode]] = {"forward": Forward, "reply": Reply, "relay": Relay}
