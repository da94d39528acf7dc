"""gateway.toml: its keys, their defaults, and errors that name the file and the key."""

import difflib
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct, field

from gateway.codec import MAX_SIZE, MEGABYTE, Encoding
from gateway.store import Database, database_at
from hl7db.tables import decode

_YEAR = 365 * 86400
Seconds = Annotated[float, Meta(gt=0, le=_YEAR)]
SecondsOrNever = Annotated[float, Meta(ge=0, le=_YEAR)]
Values = str | list[str]
Blame = Callable[[str], AbstractContextManager[None]]
"""Takes a key. Within it, a ValueError becomes a ConfigError that names the key."""


class ConfigError(Exception):
    pass


class _Table(Struct, forbid_unknown_fields=True, frozen=True):
    pass


class ServerTls(_Table, frozen=True):
    certificate: Path
    key: Path | None = None
    client_ca: Path | None = None


class ClientTls(_Table, frozen=True):
    ca: Path | None = None
    certificate: Path | None = None
    key: Path | None = None


class Credentials(_Table, frozen=True):
    user: str
    password_env: str = ""
    password_file: Path | None = None


class WrapConfig(_Table, frozen=True):
    orders: str | None = None
    match: str = "OBR-3.1"
    patients: Path | None = None
    authority: str = ""
    status: Literal["F", "P", "C"] = "F"
    sending_application: str = "HL7GW"
    sending_facility: str = ""
    receiving_application: str = ""
    receiving_facility: str = ""
    hl7_version: Literal["2.3.1", "2.5.1"] = "2.3.1"
    alleles: Path | None = None
    reduce: Literal["two-field", "G", "P", "serology"] | None = None
    split_payload: bool = False
    force: bool = False


class RouteConfig(_Table, frozen=True):
    name: Annotated[str, Meta(pattern=r"^\w[\w .-]{0,63}\Z")]
    listen: str = "127.0.0.1:2575"
    mode: Literal["forward", "reply", "relay"] = "forward"
    destination: str | None = None

    source: str | None = None
    protocol: Literal["mllp", "http"] = "mllp"
    settle_time: Seconds = 2
    silent_after: SecondsOrNever | None = None

    when: dict[str, Values] = field(default_factory=dict)
    unless: dict[str, Values] = field(default_factory=dict)
    set: dict[str, str] = field(default_factory=dict)
    map: dict[str, Path] = field(default_factory=dict)
    unmapped: Literal["keep", "refuse"] = "keep"
    xslt: Path | None = None
    wrap: WrapConfig | None = None

    to: Literal[Encoding, "hml"] | None = None
    strict: bool = False
    pretty: bool = False
    doctype: bool = True
    charset: str | None = None
    db: Path | None = None
    local: Path | None = None
    max_size_mb: Annotated[int, Meta(ge=1, le=256)] = MAX_SIZE // MEGABYTE

    payloads: Literal["warn", "reject", "ignore"] = "warn"
    inline_payloads: bool = False
    miring: bool = False
    alleles: Path | None = None

    acknowledge: Literal["as-declared", "original"] = "as-declared"
    resend_window: SecondsOrNever = 3600

    connection: Literal["keep", "per-message"] = "keep"
    reply_timeout: Seconds = 30
    objection_timeout: Seconds = 1
    backoff: Seconds = 1
    max_backoff: Seconds = 60
    rejection_retries: Annotated[int, Meta(ge=0)] = 3
    timeout_retries: Annotated[int, Meta(ge=0)] | None = None
    on_rejection: Literal["hold", "dead-letter"] = "hold"

    allow: tuple[str, ...] | None = None
    max_connections: Annotated[int, Meta(ge=1)] = 2000
    idle_timeout: SecondsOrNever = 0
    frame_timeout: Seconds = 60
    tls: ServerTls | None = None
    destination_tls: ClientTls | None = None
    auth: Credentials | None = None
    destination_auth: Credentials | None = None


class StoreConfig(_Table, frozen=True):
    url: str = "sqlite:///state/gateway.db"
    keep_days: Annotated[float, Meta(gt=0, le=36500)] = 30


class AdminConfig(_Table, frozen=True):
    listen: str = "127.0.0.1:8575"
    tls: ServerTls | None = None
    hosts: tuple[str, ...] = ()
    token_file: Path | None = None


class AlertsConfig(_Table, frozen=True):
    webhook: str | None = None
    smtp: str | None = None
    smtp_auth: Credentials | None = None
    mail_from: str = ""
    mail_to: Values = ""
    stalled_after: Seconds = 300
    silent_after: SecondsOrNever = 0


class _File(_Table, frozen=True):
    route: tuple[RouteConfig, ...] = ()
    store: StoreConfig = field(default_factory=StoreConfig)
    admin: AdminConfig | None = None
    alerts: AlertsConfig | None = None


class Config(Struct, frozen=True):
    source: str
    folder: Path
    """Where relative paths start."""
    routes: tuple[RouteConfig, ...]
    store: StoreConfig
    admin: AdminConfig | None
    alerts: AlertsConfig | None = None
    edition: int = field(default_factory=count().__next__)
    """Each reading has its own."""

    def head_of(self, route: RouteConfig) -> RouteConfig:
        """The route whose source it shares, or itself. Raises ConfigError."""
        by_name, own = {each.name: each for each in self.routes}, route
        with self.checking(f"route {route.name!r}", "source"):
            for _ in self.routes:
                if not (own.source or "").startswith("route:"):
                    return own
                name = str(own.source).removeprefix("route:")
                if name not in self.queues:
                    raise ValueError(f"there is no forwarding route {name!r}")
                own = by_name[name]
            raise ValueError("the routes are each other's sources")

    def sharers_of(self, route: RouteConfig) -> list[RouteConfig]:
        """All that its source feeds, with the source's own route first. Raises ConfigError."""
        head = self.head_of(route)
        others = (each for each in self.routes if each is not head)
        return [head, *(each for each in others if self.head_of(each) is head)]

    @property
    def queues(self) -> list[str]:
        return [route.name for route in self.routes if route.mode == "forward"]

    def database(self) -> Database:
        """A connection to the store, not yet opened."""
        with self.checking("store.url"):
            return database_at(self.store.url, self.folder)

    @contextmanager
    def checking(self, *place: str) -> Iterator[None]:
        """Blame this table or key for any ValueError."""
        try:
            yield
        except ValueError as error:
            raise ConfigError(": ".join((self.source, *place, str(error)))) from None


_DEFAULT_ROUTES = (
    RouteConfig("outbox", destination="dir:outbox"),
    RouteConfig("translate", listen="127.0.0.1:2576", mode="reply"),
)
_TABLES: dict[str, type[_Table]] = {
    "": _File,
    "route": RouteConfig,
    "store": StoreConfig,
    "admin": AdminConfig,
    "tls": ServerTls,
    "destination_tls": ClientTls,
    "auth": Credentials,
    "destination_auth": Credentials,
    "wrap": WrapConfig,
    "alerts": AlertsConfig,
    "smtp_auth": Credentials,
}


def load_config(path: Path | None) -> Config:
    if path is None:
        source = "the default configuration"
        return Config(source, Path.cwd(), _DEFAULT_ROUTES, StoreConfig(), AdminConfig())
    folder = path.absolute().parent

    def as_path(kind: type, value: Any) -> Path:
        if not isinstance(value, str):
            raise TypeError("Expected a path in quotes")
        return folder / value

    try:
        tables = tomllib.loads(decode(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n"))
        file = msgspec.convert(tables, _File, dec_hook=as_path)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from None
    except msgspec.ValidationError as error:
        raise ConfigError(f"{path}: {_explained(str(error))}") from None
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None
    return Config(str(path), folder, file.route, file.store, file.admin, file.alerts)


def _explained(error: str) -> str:
    cause, _, place = error.partition(" - at `$.")
    keys = re.findall(r"[a-z_]+", place)
    place = re.sub(r"route\[(\d+)\]\.?", lambda found: f"route {int(found[1]) + 1}: ", place[:-1])
    if unknown := re.search("unknown field `(.*)`", cause, re.DOTALL):
        known = _TABLES[keys[-1] if keys else ""].__struct_fields__
        close = difflib.get_close_matches(unknown[1], known, 1)
        advice = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
        cause = f"unknown key {unknown[1]!r}; {advice}"
    elif cause.startswith("Invalid enum"):
        info: Any = msgspec.inspect.type_info(_TABLES[keys[-2]])
        kind = next(each.type for each in info.fields if each.name == keys[-1])
        values = getattr(kind, "types", (kind,))[0].values
        cause = f"{cause.split(maxsplit=3)[3]} is not one of {', '.join(values)}"
    elif keys == ["route"] and "`array`" in cause:
        cause = "write [[route]], with two pairs of brackets"
    elif keys[-1:] == ["name"] and "regex" in cause:
        cause = "expected up to 64 letters, digits, spaces, dots, dashes or underscores"
    cause = cause.replace("Object missing required field", "missing key").replace("`", "'")
    return f"{place.rstrip(': ')}: {cause}" if place else cause
