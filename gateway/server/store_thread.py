"""A thread for a connection to the store, so that the reactor never waits for a disk.

Whatever has piled up while one transaction was being committed goes into the next. So a lone
sender waits for one commit, and many senders share it.
"""

import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

from twisted.internet.defer import Deferred

from gateway.server.log import log, log_fault
from gateway.store import Database, StoreError, queue
from gateway.store.database import Access

_T = TypeVar("_T")


class _Job(NamedTuple):
    access: Access
    work: Callable[[Database], Any] | queue.Arrival
    done: Deferred[Any]


class StoreThread:
    def __init__(self, reactor: Any, database: Database, purpose: str) -> None:
        self._purpose = purpose
        self._reactor, self._database = reactor, database
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="store", daemon=True)
        self.failure: str | None = None
        """Why the store is down. Only a commit that reaches the disk clears it."""

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._jobs.put(None)
        self._thread.join(5)

    def run(self, access: Access, work: Callable[[Database], _T]) -> Deferred[_T]:
        """Fires after the commit, or fails with StoreError."""
        return self._submit(access, work)

    def store(self, arrival: queue.Arrival) -> Deferred[queue.Stored]:
        return self._submit(Access.DURABLE, arrival)

    def _submit(
        self, access: Access, work: Callable[[Database], Any] | queue.Arrival
    ) -> Deferred[Any]:
        done: Deferred[Any] = Deferred()
        self._jobs.put(_Job(access, work, done))
        return done

    def _serve(self) -> None:
        stopping = False
        while not stopping:
            waiting = [self._jobs.get()]
            try:
                while True:
                    waiting.append(self._jobs.get_nowait())
            except Empty:
                jobs = [job for job in waiting if job is not None]
            stopping = len(jobs) < len(waiting)
            if jobs:
                self._commit(jobs)
        self._database.close()

    def _commit(self, jobs: list[_Job]) -> None:
        access = max(job.access for job in jobs)
        try:
            with self._database.transaction(access):
                arrivals = [job.work for job in jobs if isinstance(job.work, queue.Arrival)]
                stored = iter(queue.store(self._database, arrivals) if arrivals else ())
                results = [
                    job.work(self._database) if callable(job.work) else next(stored) for job in jobs
                ]
        except StoreError as error:
            self._reactor.callFromThread(self._failed, jobs, error)
        except Exception as error:
            log_fault(error)
            self._reactor.callFromThread(self._failed, jobs, StoreError("an internal error"))
        else:
            self._reactor.callFromThread(self._committed, jobs, results, access)

    def _committed(self, jobs: list[_Job], results: list[Any], access: Access) -> None:
        if self.failure and access is Access.DURABLE:
            self.failure = None
            log("info", "store-recovered", connection=self._purpose)
        for job, result in zip(jobs, results, strict=True):
            job.done.callback(result)

    def mark_failed(self, error: StoreError) -> None:
        if self.failure is None:
            log("error", "store-failed", connection=self._purpose, cause=str(error))
        self.failure = str(error)

    def _failed(self, jobs: list[_Job], error: StoreError) -> None:
        self.mark_failed(error)
        for job in jobs:
            job.done.errback(StoreError(self.failure))
