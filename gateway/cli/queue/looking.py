"""The commands of `hl7gw queue` that change nothing, and the options of a search."""

from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path
from typing import Any

import click

from gateway.cli.common import tables
from gateway.cli.common.report import counted
from gateway.cli.common.store import CONFIG, JSON, actor, opened, print_records, run
from gateway.cli.common.terminal import printable, standard_output
from gateway.store.admin import operations, search
from gateway.store.admin.operations import as_facts
from gateway.store.admin.search import Query, time_of
from gateway.store.admin.status import statuses
from gateway.store.database import Access
from gateway.store.schema import STATES

_LIMIT = click.option("--limit", type=click.IntRange(1, 10**6), default=50, show_default=True)
_CAUSES_SHOWN = 10
_SEARCH = (
    click.option("--route", default=""),
    click.option("--state", type=click.Choice(STATES)),
    click.option("--type", "message_type", default="", help="Such as ORU, or ORU^R01."),
    click.option("--control-id", default=""),
    click.option("--patient-id", default=""),
    click.option("--family", default="", help="The patient's family name."),
    click.option(
        "--number", "--order", "--specimen", default="", help="Of an order or a specimen."
    ),
    click.option("--cause", default="", help="As a list's summary has it."),
    click.option("--since", metavar="TIME", type=time_of, help="Such as 2026-03-02T11:30."),
    click.option("--until", metavar="TIME", type=time_of),
)


def searching(function: Callable[..., None]) -> Callable[..., None]:
    return reduce(lambda inner, option: option(inner), reversed(_SEARCH), function)


def query_of(terms: dict[str, Any]) -> Query:
    return Query(**{name: value for name, value in terms.items() if value})


@click.command()
@CONFIG
@JSON
def status(config: Path | None, as_json: bool) -> None:
    """How deep each queue is, how many seconds old its head is, and what is wrong."""
    with opened(config) as (database, settings), database.transaction(Access.READ):
        print_records(statuses(database, settings.queues), as_json)


@click.command("list")
@CONFIG
@searching
@_LIMIT
@JSON
def list_messages(config: Path | None, limit: int, as_json: bool, **terms: Any) -> None:
    """The newest messages. Their total and their causes go to standard error."""
    query = query_of(terms)
    with opened(config) as (database, _):
        with database.transaction(Access.WRITE):
            operations.note_search(database, actor(), query)
        with database.transaction(Access.READ):
            rows = search.search(database, query, limit)
            tally = search.tally(database, query, rows if len(rows) < limit else None)
    print_records(rows, as_json, hidden=("replaces", "replaced_by"))
    is_cut = len(rows) < tally.total
    if rows and (is_cut or not as_json):
        shown = f"; these are the newest {len(rows):,}, and --limit shows more" * is_cut
        click.echo(f"{'Over ' * tally.is_cut}{counted(tally.total, 'message')}{shown}", err=True)
        for cause, count in tally.causes[:_CAUSES_SHOWN]:
            click.echo(printable(f"{count:8,}  {cause}"), err=True)


@click.command()
@click.argument("message_id", metavar="ID", type=int)
@CONFIG
@click.option("--original", "body", flag_value="original", help="Only the bytes that came.")
@click.option("--translation", "body", flag_value="translation", help="Only the bytes that go out.")
@JSON
def show(message_id: int, config: Path | None, body: str | None, as_json: bool) -> None:
    """One message, with its findings, its acknowledgement and every delivery attempt."""
    detail = run(
        config, Access.DURABLE, partial(operations.view, actor=actor(), message_id=message_id)
    )
    if body:
        standard_output().write(getattr(detail, body))
    elif as_json:
        tables.print_json([detail.facts()])
    else:
        tables.print_facts(as_facts(detail.summary))
        attempts = (
            "  ".join(str(value) for value in as_facts(each).values() if value)
            for each in detail.attempts
        )
        sections = as_facts(detail) | {
            "findings": "\n".join(map(str, detail.findings)),
            "attempts": "\n".join(attempts),
        }
        for name in ("findings", "attempts", "ack", "original"):
            if lines := str(sections[name] or "").splitlines():
                click.echo("\n".join([f"\n{name}:", *(f"  {printable(line)}" for line in lines)]))


@click.command()
@CONFIG
@_LIMIT
@JSON
def audit(config: Path | None, limit: int, as_json: bool) -> None:
    """Who viewed or changed what, newest first."""
    print_records(run(config, Access.READ, partial(operations.audit_trail, limit=limit)), as_json)


COMMANDS = (status, list_messages, show, audit)
