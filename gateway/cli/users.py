"""hl7gw users"""

import sys
from functools import partial
from pathlib import Path

import click

from gateway.cli.common.store import CONFIG, JSON, actor, print_records, run
from gateway.cli.common.terminal import printable
from gateway.store.admin import users
from gateway.store.database import Access
from hl7db.tables import decode


@click.group("users")
@CONFIG
@click.pass_context
def command(ctx: click.Context, config: Path | None) -> None:
    """Keep the accounts of the console."""
    ctx.obj = config


@command.command()
@click.argument("name")
@click.option("--role", type=click.Choice(users.ROLES), required=True)
@CONFIG
def add(name: str, role: users.Role, config: Path | None) -> None:
    """Add a user, or give one a new role and password.

    The password is asked for, or is the first line of standard input if that is no terminal.
    """
    try:
        if sys.stdin.isatty():
            password = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
        else:
            password = decode(sys.stdin.buffer.read()).partition("\n")[0].removesuffix("\r")
        own_hash = users.hashed(password)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    work = partial(users.add, actor=actor(), user=users.User(name, role), own_hash=own_hash)
    run(config, Access.DURABLE, work, must_exist=False)
    click.echo(printable(f"{name}: {role}"))


@command.command()
@click.argument("name")
@CONFIG
def remove(name: str, config: Path | None) -> None:
    """Remove a user, whose sessions end at once."""
    run(config, Access.DURABLE, partial(users.remove, actor=actor(), name=name))
    click.echo(printable(f"{name}: removed"))


@command.command("list")
@CONFIG
@JSON
def list_users(config: Path | None, as_json: bool) -> None:
    """Each user's name and role."""
    print_records(run(config, Access.READ, users.everyone), as_json)
