"""The commands of `hl7gw queue` that look after the store as a whole."""

import time
from contextlib import closing
from pathlib import Path

import click

from gateway.cli import SetupError
from gateway.cli.common import options
from gateway.cli.common.inputs import progress
from gateway.cli.common.report import counted
from gateway.cli.common.store import CONFIG, actor, opened
from gateway.cli.common.terminal import printable
from gateway.store.admin import operations
from gateway.store.database import Access
from gateway.store.databases.backup import back_up
from gateway.store.databases.migration import migrate
from gateway.store.databases.sqlite import Sqlite


@click.command()
@CONFIG
@click.option("--route")
@click.option(
    "--older-than", metavar="DAYS", type=click.FloatRange(0), help="Default: store.keep_days."
)
def purge(config: Path | None, route: str | None, older_than: float | None) -> None:
    """Delete delivered, skipped and refused messages. Waiting ones and dead letters stay."""
    total = 0
    with opened(config) as (database, settings):
        before = (
            time.time() - (settings.store.keep_days if older_than is None else older_than) * 86400
        )
        while True:
            with database.transaction(Access.DURABLE):
                count = operations.purge(database, actor(), before, route)
            if isinstance(count, operations.Declined):
                raise click.ClickException(printable(count.cause))
            if count is None:
                break
            total += count
    click.echo(f"Purged {counted(total, 'message')}")


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@CONFIG
def backup(file: Path, config: Path | None) -> None:
    """Copy a SQLite store into FILE, as it is at one moment."""
    with opened(config) as (database, _):
        if not isinstance(database, Sqlite):
            raise SetupError("this store is in PostgreSQL; back it up with pg_dump")
        with database.transaction(Access.DURABLE):
            operations.audit(database, actor(), "backup")
        back_up(database, file)
    click.echo(printable(f"Copied the store into {file}"))


@click.command("migrate")
@click.argument("file", type=options.FILE)
@CONFIG
def migrate_file(file: Path, config: Path | None) -> None:
    """Copy the SQLite store in FILE into the PostgreSQL that the configuration names."""
    with opened(config, must_exist=False) as (target, settings), closing(Sqlite(file)) as source:
        if isinstance(target, Sqlite):
            raise SetupError(f"{settings.source}: store.url must name the PostgreSQL to move into")
        with progress("Migrating", file.stat().st_size, False) as advance:
            count = migrate(source, target, actor(), advance)
    click.echo(printable(f"Copied {counted(count, 'message')} into {target.name}"))
    click.echo(printable(f"Put {file} away: a gateway on it would deliver its backlog again"))


COMMANDS = (purge, backup, migrate_file)
