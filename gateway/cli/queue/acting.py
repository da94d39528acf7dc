"""The commands of `hl7gw queue` that act on routes, and on messages by ids or by a search."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click

from gateway.cli import SetupError
from gateway.cli.common import options
from gateway.cli.common.outputs import Outputs, names_a_folder
from gateway.cli.common.report import counted
from gateway.cli.common.store import CONFIG, actor, opened, run
from gateway.cli.common.terminal import printable
from gateway.cli.queue.looking import query_of, searching
from gateway.codec import charsets
from gateway.server.config import Config
from gateway.server.routing import remedies
from gateway.server.routing.handlings import sharers_of
from gateway.store import Database
from gateway.store.admin import operations
from gateway.store.admin.operations import Declined
from gateway.store.admin.search import Query, all_ids
from gateway.store.database import Access

_T = TypeVar("_T")


def _selecting(function: Callable[..., None]) -> Callable[..., None]:
    function = click.option("--yes", "-y", is_flag=True, help="Do not ask.")(function)
    return click.argument("ids", nargs=-1, type=int)(CONFIG(searching(function)))


def _selected(
    database: Database, name: str, ids: Sequence[int], yes: bool, **terms: Any
) -> Sequence[int]:
    query = query_of(terms)
    if bool(ids) == (query != Query()):
        raise click.UsageError("give either ids, or the options of a search such as --state dead")
    if ids:
        return ids
    with database.transaction(Access.WRITE):
        operations.note_search(database, actor(), query)
    with database.transaction(Access.READ):
        found = all_ids(database, query, remedies.STATES_FOR[name])
    if not found:
        click.echo(f"There is no message to {name}.", err=True)
    elif not yes:
        click.confirm(
            f"{name.capitalize()} {counted(len(found), 'message')}?", abort=True, err=True
        )
    return found


def _each(
    database: Database, ids: Sequence[int], work: Callable[[Database, str, int], _T | Declined]
) -> Iterator[tuple[int, _T]]:
    """Those that were done. The others are reported, and give exit status 1 in the end."""
    is_whole, own = True, actor()
    for some in remedies.in_steps(ids):
        with database.transaction(Access.DURABLE):
            results = [work(database, own, each) for each in some]
        for message_id, result in zip(some, results, strict=True):
            if isinstance(result, Declined):
                click.echo(printable(f"Error: {result.cause}"), err=True)
                is_whole = False
            else:
                yield message_id, result
    if not is_whole:
        click.get_current_context().call_on_close(partial(sys.exit, 1))


def _act(name: str, done: str, config: Path | None, **selection: Any) -> None:
    with opened(config) as (database, settings):
        action = remedies.action_named(name, partial(sharers_of, settings))
        for message_id, _ in _each(database, _selected(database, name, **selection), action):
            click.echo(f"{message_id}: {done}")


@click.command()
@_selecting
def retry(**selection: Any) -> None:
    """Deliver messages now: held ones, dead letters, or ones that were delivered before."""
    _act("retry", "queued", **selection)


@click.command()
@_selecting
def skip(**selection: Any) -> None:
    """Give messages up, so that those behind them go on."""
    _act("skip", "skipped", **selection)


@click.command()
@_selecting
@click.option("--with", "correction", type=options.FILE, help="A corrected copy of one message.")
def reprocess(correction: Path | None, config: Path | None, **selection: Any) -> None:
    """Run originals through their route as it is configured now, and send the results."""
    if correction is None:
        _act("reprocess", "reprocessed", config, **selection)
        return
    if len(selection["ids"]) != 1:
        raise click.UsageError("--with needs exactly one id")
    with opened(config) as (database, settings):
        work = partial(
            remedies.reprocess, sharers=sharers_of(settings), corrected=correction.read_bytes()
        )
        for message_id, _ in _each(database, _selected(database, "reprocess", **selection), work):
            click.echo(f"{message_id}: replaced")


@click.command()
@_selecting
@click.option(
    "-o", "--output", metavar="PATH", help="One HL7 file, or DIR/ for each original as it came."
)
def export(output: str | None, config: Path | None, **selection: Any) -> None:
    """Write messages out, by default to standard output."""
    is_folder = names_a_folder(output)
    outputs, path = Outputs(()), Path(output) if output else None
    # It is patient data.
    os.umask(0o077)
    with opened(config) as (database, settings), ExitStack() as stack:
        if path and database.folder and path.resolve() == Path(database.name).resolve():
            raise SetupError(f"{path} is the store itself")
        ids = _selected(database, "export", **selection)
        file = None if is_folder else stack.enter_context(outputs.open(path))
        work = partial(remedies.export, charsets=None if is_folder else _charsets(settings))
        for _, each in _each(database, ids, work):
            if file:
                file.write(each.data)
            else:
                outputs.write(Path(output or "", each.name), each.data)


def _charsets(config: Config) -> dict[str, str | None]:
    with config.checking("charset"):
        names = {each.name: each.charset or config.head_of(each).charset for each in config.routes}
        return {route: name and charsets.user_codec(name) for route, name in names.items()}


def _steer(
    config: Path | None, action: Callable[..., Declined | None], routes: Sequence[str], done: str
) -> None:
    for route in routes:
        run(config, Access.DURABLE, partial(action, actor=actor(), route=route))
        click.echo(printable(f"{route}: {done}"))


@click.command()
@click.argument("routes", nargs=-1, required=True)
@CONFIG
def pause(routes: tuple[str, ...], config: Path | None) -> None:
    """Stop delivering. Messages are still accepted."""
    _steer(config, operations.pause, routes, "paused")


@click.command()
@click.argument("routes", nargs=-1, required=True)
@CONFIG
def resume(routes: tuple[str, ...], config: Path | None) -> None:
    """Deliver again, after a pause or a hold."""
    _steer(config, operations.resume, routes, "resumed")


COMMANDS = (retry, skip, reprocess, export, pause, resume)
