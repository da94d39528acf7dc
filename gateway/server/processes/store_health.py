"""Whether a connection to the store works. Each change is logged once."""

from gateway.server.log import log, log_fault
from gateway.store import StoreError
from gateway.store.database import Access


def as_store_error(error: Exception) -> StoreError:
    """Anything else is a bug, which is logged, and whose own text may quote a message."""
    if isinstance(error, StoreError):
        return error
    log_fault(error)
    return StoreError("an internal error")


class Health:
    def __init__(self, purpose: str) -> None:
        self._purpose = purpose
        self.failure: str | None = None
        """Why the store is down. Only a commit that reaches the disk clears it."""

    def committed(self, access: Access) -> None:
        if self.failure and access is Access.DURABLE:
            self.failure = None
            log("info", "store-recovered", connection=self._purpose)

    def failed(self, error: StoreError) -> None:
        if self.failure is None:
            log("error", "store-failed", connection=self._purpose, cause=str(error))
        self.failure = str(error)
