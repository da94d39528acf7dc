"""What a route does with a frame: forward it, reply with its translation, or relay it."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from gateway.codec import Finding, Message
from gateway.mllp.ack import answering
from gateway.mllp.framing import Frame
from gateway.mllp.header import salvage_header
from gateway.mllp.policy import Verdict
from gateway.pipeline import Plan
from gateway.server import metrics
from gateway.server.destinations.mllp import MllpDestination
from gateway.server.intake import Intake, answer, take_in
from gateway.server.log import log, log_fault
from gateway.server.network.mllp_client import ExchangeFailed
from gateway.server.processes.large_frames import is_large, store_in_steps
from gateway.server.processes.store import StoreProcess
from gateway.server.processes.worker_pool import Workers
from gateway.server.route import Route
from gateway.store import StoreError
from gateway.store.queue import Arrival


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

    async def respond(self, frame: Frame, send: Callable[[bytes], None]) -> None:
        started = time.perf_counter()
        findings: Sequence[Finding] = ()
        try:
            intake = await self._services.workers.run(frame.data, take_in, frame, self._rules)
            findings = intake.entries[0].findings
            response = await self._handle(frame, intake)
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

    async def _handle(self, frame: Frame, intake: Intake) -> Response:
        raise NotImplementedError

    def _refused(self, intake: Intake) -> Response:
        return Response(
            "refused", answer(intake.header, intake.verdict, intake.errors, self._rules)
        )

    def _failed(self, header: Message, code: str, cause: str) -> Response:
        errors = [Finding("error", code, "gateway", cause)]
        return Response("failed", answer(header, Verdict.FAILED, errors, self._rules))

    def _internal_error(self, frame: Frame) -> Response:
        cause = "an internal error; the message was not taken"
        try:
            return self._failed(
                salvage_header(frame.data, self._rules.plan.settings), "internal-error", cause
            )
        except Exception:
            return self._failed(
                salvage_header(b"", self._rules.plan.settings), "internal-error", cause
            )


class Reply(Mode):
    async def _handle(self, frame: Frame, intake: Intake) -> Response:
        if intake.errors:
            return self._refused(intake)
        return Response("translated", intake.entries[0].translation)


class Forward(Mode):
    async def _handle(self, frame: Frame, intake: Intake) -> Response:
        ack = answer(intake.header, intake.verdict, intake.errors, self._rules)
        first, *others = intake.entries
        entries = [first._replace(original=frame.data), *others]
        sent = None if frame.fault == "abandoned" else ack
        name, window = self._route.name, self._route.config.resend_window
        arrival = Arrival(name, self._peer, time.time(), intake.digest, sent, entries, window)
        store = self._services.store
        try:
            if is_large(arrival):
                stored = await store_in_steps(store, arrival)
            else:
                stored = await store.store(arrival)
        except StoreError:
            if intake.errors:
                return Response("refused", ack)
            return self._failed(
                intake.header, "store-failed", "the message could not be stored; send it again"
            )
        if intake.errors:
            return Response("refused", ack, stored.id)
        self._services.on_queued(self._route.name)
        return Response("resent" if stored.is_resend else "accepted", ack, stored.id)


class Relay(Mode):
    def __init__(self, services: Services, route: Route, peer: str) -> None:
        super().__init__(services, route, peer)
        assert isinstance(route.destination, MllpDestination)
        self._client = route.destination.new_client(any_reply=True)

    def close(self) -> None:
        self._client.hang_up()

    async def _handle(self, frame: Frame, intake: Intake) -> Response:
        if intake.errors:
            return self._refused(intake)
        request, header = intake.entries[0], intake.header
        try:
            reply = await self._client.exchange(
                request.translation, request.control_id, request.wants_reply
            )
        except ExchangeFailed as error:
            return self._failed(header, "receiver-failed", f"the receiver at {error}")
        if reply is None:
            return Response("relayed", None)
        settings = answering(header, self._rules.plan.settings)
        back = self._rules._replace(mode="reply", plan=Plan(settings, to=header.encoding))
        translated = await self._services.workers.run(reply.data, take_in, Frame(reply.data), back)
        if translated.errors:
            cause = f"the receiver's answer cannot be translated: {translated.errors[0].message}"
            return self._failed(header, "receiver-failed", cause)
        return Response("relayed", translated.entries[0].translation)


MODES: dict[str, type[Mode]] = {"forward": Forward, "reply": Reply, "relay": Relay}
