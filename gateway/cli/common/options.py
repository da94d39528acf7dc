"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from gateway.codec import MAX_SIZE, MEGABYTE, charsets

_Command = TypeVar("_Command", bound=Callable[..., Any])
_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
INPUT = click.Path(exists=True, allow_dash=True, path_type=Path)


def _codec(ctx: click.Context, param: click.Parameter, name: str | None) -> str | None:
    try:
        return charsets.user_codec(name) if name else None
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def definitions(command: _Command) -> _Command:
    db = click.option("--db", type=_FOLDER, help="Your own extracts, instead of the bundled ones.")
    local = click.option("--local", type=_FOLDER, help="A site's rows, laid over the extracts.")
    return db(local(command))


def reading(command: _Command) -> _Command:
    charset = click.option(
        "--charset",
        "codec",
        metavar="NAME",
        callback=_codec,
        help="Character set of pipe messages whose MSH-18 is empty.",
    )
    max_size = click.option(
        "--max-size",
        metavar="MB",
        type=click.IntRange(1),
        default=MAX_SIZE // MEGABYTE,
        show_default=True,
        callback=lambda ctx, param, megabytes: megabytes * MEGABYTE,
        help="Largest message.",
    )
    return charset(max_size(command))
