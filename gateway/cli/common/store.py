"""The store, as the commands that look into it need it."""

import getpass
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click

from gateway.cli import SetupError
from gateway.cli.common import tables
from gateway.cli.common.terminal import printable
from gateway.server.config import Config, ConfigError, load_config
from gateway.store import Database, StoreError
from gateway.store.admin.operations import Declined, as_facts
from gateway.store.database import Access

_T = TypeVar("_T")
CONFIG = click.option(
    "--config", type=click.Path(path_type=Path), help="The gateway's configuration."
)
JSON = click.option("--json", "as_json", is_flag=True, help="One object a line.")


@contextmanager
def opened(path: Path | None, must_exist: bool = True) -> Iterator[tuple[Database, Config]]:
    try:
        config = load_config(path or click.get_current_context().obj)
        with closing(config.database()) as database:
            if must_exist:
                database.open(create=False)
            yield database, config
    except (ConfigError, StoreError) as error:
        raise SetupError(str(error)) from None


def run(
    config: Path | None,
    access: Access,
    work: Callable[[Database], _T | Declined],
    must_exist: bool = True,
) -> _T:
    with opened(config, must_exist) as (database, _), database.transaction(access):
        result = work(database)
    if isinstance(result, Declined):
        raise click.ClickException(printable(result.cause))
    return result


def actor() -> str:
    for_whom = f" for {by}" if (by := os.environ.get("SUDO_USER")) else ""
    return f"command line, {_user()}{for_whom}"


def print_records(records: Sequence[Any], as_json: bool, hidden: Sequence[str] = ()) -> None:
    """`hidden` columns are left out of a table."""
    rows = [as_facts(record) for record in records]
    if as_json:
        tables.print_json(rows)
    elif rows:
        tables.print_table(rows, [name for name in rows[0] if name not in hidden])
    else:
        click.echo("None.", err=True)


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
