"""The queue's connection to the store, which is in a process of its own; see `committer`.

So the reactor never waits for a disk, and commits have another core. A thread would not do: at
each call into the database, it and the reactor would have to pass Python's lock to and fro.
"""

import pickle
import socket
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from twisted.internet.defer import Deferred
from twisted.internet.protocol import Factory, connectionDone
from twisted.protocols.basic import Int32StringReceiver
from twisted.python.failure import Failure

from gateway.server.log import logging_together
from gateway.server.network.writing import write_now
from gateway.server.processes import committer
from gateway.server.processes.child import Child
from gateway.server.processes.committer import Answer, Request, packet, received
from gateway.server.processes.store_health import Health
from gateway.store import Database, StoreError, queue
from gateway.store.database import Access

# Few enough that they are committed while the next are translated.
_ARRIVALS_A_REQUEST = 8
_SECONDS_TO_CLOSE = 5
DEADLINE = 12
"""Seconds for a commit. Senders commonly wait 30, and the database's own limits come sooner."""
_T = TypeVar("_T")


class _Jobs:
    """Those of one request."""

    def __init__(self) -> None:
        self.access = Access.READ
        self.arrivals: dict[Deferred[Any], Sequence[queue.Arrival]] = {}
        self.steps: dict[Deferred[Any], Callable[[Database], Any]] = {}


class StoreProcess:
    """If the process ends, what it was doing fails, and the next job starts another."""

    def __init__(self, reactor: Any, database: Database) -> None:
        self._reactor, self.database = reactor, database
        self.health = Health("queue")
        self._child: Child | None = None
        self._link: _Link | None = None
        self._jobs = _Jobs()
        self._sent: deque[_Jobs] = deque()
        self._is_due = False
        self._heard_at = 0.0
        self._watchdog: Any = None

    def start(self, work: Callable[[Database], _T]) -> _T:
        """Before the reactor runs: wait for a first transaction. Raises StoreError."""
        try:
            child = self._child = Child(committer.serve)
            request: Request = (Access.DURABLE, (), [work])
            child.socket.sendall(packet(self.database) + packet(request))
            [[answer]] = next(received(child.socket))
        except (StopIteration, OSError) as error:
            raise _cannot_start(error) from None
        self._adopt(child)
        if isinstance(answer, StoreError):
            raise answer
        result: _T = answer[0]
        return result

    def stop(self) -> None:
        if self._child is not None:
            self._child.end(_SECONDS_TO_CLOSE)

    def run(self, access: Access, work: Callable[[Database], _T]) -> Deferred[_T]:
        """Fires after the commit, or fails with StoreError. `work` must be picklable."""
        done: Deferred[_T] = Deferred()
        self._jobs.steps[done] = work
        self._jobs.access = max(self._jobs.access, access)
        self._send()
        return done

    def store(self, arrivals: Sequence[queue.Arrival]) -> Deferred[list[queue.Stored]]:
        """In one commit."""
        done: Deferred[list[queue.Stored]] = Deferred()
        self._jobs.arrivals[done] = arrivals
        self._jobs.access = Access.DURABLE
        if len(self._jobs.arrivals) >= _ARRIVALS_A_REQUEST:
            self._send()
        elif not self._is_due:
            self._is_due = True
            self._reactor.callLater(0, self._end_turn)
        return done

    def _end_turn(self) -> None:
        self._is_due = False
        self._send_gathered()

    def _send_gathered(self) -> None:
        """While a commit is under way, more can gather."""
        if self._jobs.arrivals and not self._sent:
            self._send()

    def _send(self) -> None:
        if not self._reactor.running:
            return
        jobs, self._jobs = self._jobs, _Jobs()
        try:
            link = self._link or self._restart()
        except OSError as error:
            self._settle(jobs, _cannot_start(error))
            return
        if not self._sent:
            self._heard_at = self._reactor.seconds()
        self._watchdog = self._watchdog or self._reactor.callLater(DEADLINE, self._watch)
        self._sent.append(jobs)
        request: Request = (jobs.access.value, [*jobs.arrivals.values()], [*jobs.steps.values()])
        link.send(request)

    def _adopt(self, child: Child) -> "_Link":
        link = _Link(self._answered, self._lost)
        factory = Factory.forProtocol(lambda: link)
        self._reactor.adoptStreamConnection(child.socket.fileno(), socket.AF_UNIX, factory)
        self._link = link
        return link

    def _restart(self) -> "_Link":
        if self._child is not None:
            self._child.abandon()
        self._child = Child(committer.serve)
        link = self._adopt(self._child)
        link.send(self.database)
        return link

    def _watch(self) -> None:
        left = self._heard_at + DEADLINE - self._reactor.seconds()
        self._watchdog = self._reactor.callLater(left, self._watch) if left > 0 else None
        if left <= 0 and self._sent and self._link:
            self.health.failed(StoreError(f"the store gave no answer within {DEADLINE} s"))
            self._link.transport.abortConnection()

    def _answered(self, answers: list[Answer]) -> None:
        self._heard_at = self._reactor.seconds()
        answered = [self._sent.popleft() for _ in answers]
        # First, so that the next commit runs while these are acknowledged.
        self._send_gathered()
        with logging_together():
            for jobs, answer in zip(answered, answers, strict=True):
                self._settle(jobs, answer)

    def _lost(self) -> None:
        unanswered, self._sent, self._link = self._sent, deque(), None
        if self._jobs.arrivals:
            unanswered.append(self._jobs)
            self._jobs = _Jobs()
        if self._reactor.running:
            error = StoreError("the store's process ended")
            self.health.failed(error)
            for jobs in unanswered:
                self._settle(jobs, error)

    def _settle(self, jobs: _Jobs, answer: Answer) -> None:
        waiting = [*jobs.arrivals, *jobs.steps]
        results = [answer] * len(waiting) if isinstance(answer, StoreError) else answer
        if isinstance(results[0], StoreError):
            self.health.failed(results[0])
        else:
            self.health.committed(jobs.access)
        for done, result in zip(waiting, results, strict=True):
            if isinstance(result, StoreError):
                done.errback(StoreError(str(result)))
            else:
                done.callback(result)


def _cannot_start(error: Exception) -> StoreError:
    return StoreError(f"the store's process cannot start: {getattr(error, 'strerror', 'it ended')}")


class _Link(Int32StringReceiver):
    MAX_LENGTH = 2**31
    transport: Any

    def __init__(self, on_answers: Callable[[list[Answer]], None], on_loss: Callable[[], None]):
        self._on_answers, self._on_loss = on_answers, on_loss

    def send(self, value: object) -> None:
        write_now(self.transport, packet(value))

    def stringReceived(self, string: bytes) -> None:
        self._on_answers(pickle.loads(string))

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._on_loss()
