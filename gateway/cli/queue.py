"""hl7gw queue"""

import getpass
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click

from gateway.cli import SetupError
from gateway.cli.common import options, tables
from gateway.cli.common.inputs import progress
from gateway.cli.common.report import counted
from gateway.cli.common.terminal import printable, standard_output
from gateway.codec import charsets
from gateway.server.config import Config, ConfigError, load_config
from gateway.store import Database, StoreError, operations
from gateway.store.backup import back_up
from gateway.store.database import Access
from gateway.store.migration import migrate
from gateway.store.operations import Declined
from gateway.store.schema import STATES
from gateway.store.search import Query, search
from gateway.store.sqlite import Sqlite

_T = TypeVar("_T")
_CONFIG = click.option(
    "--config", type=click.Path(path_type=Path), help="The gateway's configuration."
)
_JSON = click.option("--json", "as_json", is_flag=True, help="One object a line.")
_LIMIT = click.option("--limit", type=click.IntRange(1, 10**6), default=50, show_default=True)
_IDS = click.argument("ids", nargs=-1, required=True, type=int)


@click.group("queue")
@_CONFIG
@click.pass_context
def command(ctx: click.Context, config: Path | None) -> None:
    """Look into the queues and steer them, also while the gateway runs."""
    ctx.obj = config


@contextmanager
def _store(path: Path | None, must_exist: bool = True) -> Iterator[tuple[Database, Config]]:
    try:
        config = load_config(path or click.get_current_context().obj)
        database = config.database()
        try:
            if must_exist:
                database.open(create=False)
            yield database, config
        finally:
            database.close()
    except (ConfigError, StoreError) as error:
        raise SetupError(str(error)) from None


def _run(config: Path | None, access: Access, work: Callable[[Database], _T | Declined]) -> _T:
    with _store(config) as (database, _), database.transaction(access):
        result = work(database)
    if isinstance(result, Declined):
        raise click.ClickException(printable(result.cause))
    return result


def _actor() -> str:
    for_whom = f" for {by}" if (by := os.environ.get("SUDO_USER")) else ""
    return f"command line, {_user()}{for_whom}"


def _user() -> str:
    """On Unix not from the environment, where anyone can give any name."""
    try:
        import pwd
    except ImportError:
        return getpass.getuser()
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return str(os.getuid())


def _facts(record: Any) -> dict[str, object]:
    """A record's fields, with times and bytes as text."""
    facts: dict[str, object] = record._asdict()
    for name, value in facts.items():
        if name in ("at", "received_at") and isinstance(value, float):
            facts[name] = datetime.fromtimestamp(value).astimezone().isoformat(timespec="seconds")
        elif isinstance(value, bytes):
            facts[name] = charsets.guess(value)[0]
    return facts


def _print(records: Sequence[Any], as_json: bool) -> None:
    rows = [_facts(record) for record in records]
    if as_json:
        tables.print_json(rows)
    elif rows:
        tables.print_table(rows, list(rows[0]))
    else:
        click.echo("None.", err=True)


@command.command()
@_CONFIG
@_JSON
def status(config: Path | None, as_json: bool) -> None:
    """How deep each queue is, how many seconds old its head is, and why it waits."""
    with _store(config) as (database, settings), database.transaction(Access.READ):
        _print(operations.statuses(database, settings.queues), as_json)


@command.command("list")
@_CONFIG
@click.option("--route", default="")
@click.option("--state", type=click.Choice(STATES))
@click.option("--type", "message_type", default="", help="Such as ORU, or ORU^R01.")
@click.option("--control-id", default="")
@click.option("--patient-id", default="")
@_LIMIT
@_JSON
def list_messages(
    config: Path | None, state: str | None, limit: int, as_json: bool, **terms: Any
) -> None:
    """The newest messages."""
    _print(
        _run(
            config,
            Access.READ,
            partial(search, query=Query(state=state or "", **terms), limit=limit),
        ),
        as_json,
    )


@command.command()
@click.argument("message_id", metavar="ID", type=int)
@_CONFIG
@click.option("--original", "body", flag_value="original", help="Only the bytes that came.")
@click.option("--translation", "body", flag_value="translation", help="Only the bytes that go out.")
@_JSON
def show(message_id: int, config: Path | None, body: str | None, as_json: bool) -> None:
    """One message, with its findings, its acknowledgement and every delivery attempt."""
    detail = _run(
        config, Access.DURABLE, partial(operations.view, actor=_actor(), message_id=message_id)
    )
    facts = _facts(detail)
    if body:
        standard_output().write(getattr(detail, body))
    elif as_json:
        del facts["summary"]
        lists = {name: [*map(_facts, getattr(detail, name))] for name in ("findings", "attempts")}
        tables.print_json([_facts(detail.summary) | facts | lists])
    else:
        tables.print_facts(_facts(detail.summary))
        attempts = (
            "  ".join(str(value) for value in _facts(each).values() if value)
            for each in detail.attempts
        )
        sections = {
            "findings": "\n".join(map(str, detail.findings)),
            "attempts": "\n".join(attempts),
        }
        for name in ("findings", "attempts", "ack", "original"):
            if text := str(sections.get(name, facts[name]) or ""):
                click.echo(
                    "\n".join(
                        [f"\n{name}:", *(f"  {printable(line)}" for line in text.splitlines())]
                    )
                )


def _act(
    config: Path | None,
    action: Callable[[Database, str, Any], Declined | None],
    subjects: Sequence[object],
    done: str,
) -> None:
    for subject in subjects:
        _run(config, Access.DURABLE, lambda database: action(database, _actor(), subject))  # noqa: B023
        click.echo(printable(f"{subject}: {done}"))


@command.command()
@_IDS
@_CONFIG
def retry(ids: tuple[int, ...], config: Path | None) -> None:
    """Deliver messages now: held ones, dead letters, or ones that were delivered before."""
    _act(config, operations.retry, ids, "queued")


@command.command()
@_IDS
@_CONFIG
def skip(ids: tuple[int, ...], config: Path | None) -> None:
    """Give messages up, so that those behind them go on."""
    _act(config, operations.skip, ids, "skipped")


@command.command()
@click.argument("routes", nargs=-1, required=True)
@_CONFIG
def pause(routes: tuple[str, ...], config: Path | None) -> None:
    """Stop delivering. Messages are still accepted."""
    _act(config, operations.pause, routes, "paused")


@command.command()
@click.argument("routes", nargs=-1, required=True)
@_CONFIG
def resume(routes: tuple[str, ...], config: Path | None) -> None:
    """Deliver again, after a pause or a hold."""
    _act(config, operations.resume, routes, "resumed")


@command.command()
@_CONFIG
@click.option("--route")
@click.option(
    "--older-than", metavar="DAYS", type=click.FloatRange(0), help="Default: store.keep_days."
)
def purge(config: Path | None, route: str | None, older_than: float | None) -> None:
    """Delete delivered, skipped and refused messages. Waiting ones and dead letters stay."""
    with _store(config) as (_, settings):
        days = settings.store.keep_days if older_than is None else older_than
    step = partial(operations.purge, actor=_actor(), before=time.time() - days * 86400, route=route)
    total = sum(filter(None, iter(lambda: _run(config, Access.DURABLE, step), None)))
    click.echo(f"Purged {counted(total, 'message')}")


@command.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@_CONFIG
def backup(file: Path, config: Path | None) -> None:
    """Copy a SQLite store into FILE, as it is at one moment."""
    with _store(config) as (database, _):
        if not isinstance(database, Sqlite):
            raise SetupError("this store is in PostgreSQL; back it up with pg_dump")
        with database.transaction(Access.DURABLE):
            operations.audit(database, _actor(), "backup")
        back_up(database, file)
    click.echo(printable(f"Copied the store into {file}"))


@command.command("migrate")
@click.argument("file", type=options.FILE)
@_CONFIG
def migrate_file(file: Path, config: Path | None) -> None:
    """Copy the SQLite store in FILE into the PostgreSQL that the configuration names."""
    with _store(config, must_exist=False) as (target, settings), closing(Sqlite(file)) as source:
        if isinstance(target, Sqlite):
            raise SetupError(f"{settings.source}: store.url must name the PostgreSQL to move into")
        with progress("Migrating", file.stat().st_size, False) as advance:
            count = migrate(source, target, _actor(), advance)
    click.echo(printable(f"Copied {counted(count, 'message')} into {target.name}"))
    click.echo(printable(f"Put {file} away: a gateway on it would deliver its backlog again"))


@command.command()
@_CONFIG
@_LIMIT
@_JSON
def audit(config: Path | None, limit: int, as_json: bool) -> None:
    """Who viewed or changed what, newest first."""
    _print(_run(config, Access.READ, partial(operations.audit_trail, limit=limit)), as_json)
