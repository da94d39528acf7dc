"""The admin port's own connection to the store, so that a slow search cannot hold up a commit."""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, TypeVar

from twisted.internet.defer import Deferred

from gateway.server.processes.store_health import Health, as_store_error
from gateway.store import Database
from gateway.store.database import Access

_T = TypeVar("_T")


class StoreThread:
    def __init__(self, reactor: Any, database: Database) -> None:
        self._reactor, self._database = reactor, database
        self._health = Health("admin")
        self._jobs: SimpleQueue[tuple[Access, Callable[[Database], Any], Deferred[Any]]]
        self._jobs = SimpleQueue()
        threading.Thread(target=self._serve, name="store", daemon=True).start()

    def run(self, access: Access, work: Callable[[Database], _T]) -> Deferred[_T]:
        """Fires after the commit, or fails with StoreError."""
        done: Deferred[_T] = Deferred()
        self._jobs.put((access, work, done))
        return done

    def _serve(self) -> None:
        while True:
            self._commit(*self._jobs.get())

    def _commit(self, access: Access, work: Callable[[Database], Any], done: Deferred[Any]) -> None:
        try:
            with self._database.transaction(access):
                result = work(self._database)
        except Exception as error:
            failure = as_store_error(error)
            self._health.failed(failure)
            self._reactor.callFromThread(done.errback, failure)
        else:
            self._health.committed(access)
            self._reactor.callFromThread(done.callback, result)
