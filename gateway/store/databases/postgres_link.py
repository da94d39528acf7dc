"""Reaching PostgreSQL: an address that hides its password, and a connection that never hangs."""

import re
import time
from collections.abc import Generator, Sequence
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from gateway.store.database import StoreAway, StoreError

SILENCE_SECONDS = 6
"""After this long without a byte, each side gives the other up."""

_BYTES_A_SECOND = 5 << 20
_DEFAULTS = {
    "application_name": "hl7gw",
    "connect_timeout": "3",
    "target_session_attrs": "read-write",
}
# libpq gives no code for a failure to connect, only the server's words in the server's language.
# So all that is not known to be a wrong setting is waited for.
_WONT_MEND_ITSELF = re.compile(
    'fe_sendauth|authentication failed|pg_hba.conf|" does not exist|permission denied for database'
)


class Silence(psycopg.Error):
    pass


class Link(psycopg.Connection[tuple[Any, ...]]):
    _patience: float = SILENCE_SECONDS

    def run(self, sql: str, parameters: Sequence[Any]) -> list[tuple[Any, ...]]:
        if sql.startswith("BEGIN"):
            self._patience = SILENCE_SECONDS
        # The server is silent while it compresses and syncs what it was given.
        size = sum(len(each) for each in parameters if isinstance(each, bytes))
        self._patience += size / _BYTES_A_SECOND
        cursor = self.execute(sql.replace("?", "%s"), parameters, binary=True)
        return cursor.fetchall() if cursor.rownumber is not None else []

    def be_patient(self) -> None:
        """For the rest of this transaction, which goes through a whole table."""
        self._patience = 3600

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        """A frozen server keeps its TCP connections alive, so keep-alives would not notice it."""
        return super().wait(self._while_heard(gen), *arguments, **options)

    def _while_heard(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        try:
            wanted = next(steps)
            heard_at = time.monotonic()
            while True:
                ready = yield wanted
                if not ready and time.monotonic() - heard_at > self._patience:
                    raise Silence(f"no answer within {self._patience:.0f} s")
                wanted = steps.send(ready)
                heard_at = time.monotonic() if ready else heard_at
        except StopIteration as end:
            return end.value


class Locator:
    def __init__(self, url: str) -> None:
        """Raises ValueError, whose text quotes nothing of the URL."""
        try:
            # libpq would take the rest of such a password for a host, which errors then name.
            if re.search("[@/?]", url.partition("//")[2].rpartition("@")[0]):
                raise ValueError
            self._options: dict[str, Any] = _DEFAULTS | conninfo_to_dict(url)
            if not re.fullmatch("[0-9,]*", self._options.get("port", "")):
                raise ValueError
        except (psycopg.Error, ValueError):
            raise ValueError(
                "expected postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with libpq's parameters"
                " only; within a part, write @ as %40, / as %2F, ? as %3F and % as %25"
            ) from None
        host, port, database = (self._options.get(key, "") for key in ("host", "port", "dbname"))
        self.name = f"postgresql://{host}{':' * bool(port)}{port}/{database}"

    def connect(self) -> Link:
        options = self._options | {"client_encoding": "UTF8"}
        return Link.connect(autocommit=True, **options)

    def failure(self, error: psycopg.Error) -> StoreError:
        """An error's detail may quote a row, so only its first line is used."""
        text = error.diag.message_primary or str(error).partition("\n")[0]
        if password := self._options.get("password"):
            text = re.sub(rf"(?<!\w){re.escape(password)}(?!\w)", "***", text)
        is_away = isinstance(error, psycopg.OperationalError | Silence)
        kind = StoreAway if is_away and not _WONT_MEND_ITSELF.search(text) else StoreError
        return kind(f"{self.name}: {text}")
