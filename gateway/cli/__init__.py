"""The `hl7gw` command. Each subcommand is a module here, imported only when it is used."""

import importlib
import io
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from gateway.cli.common.terminal import printable
from gateway.codec import describe_core
from hl7db import ExtractError
from hl7db.tables import TableWarning

_COMMANDS = (
    "translate",
    "validate",
    "dtd",
    "serve",
    "try",
    "send",
    "queue",
    "users",
    "hml",
    "imgt",
)


class SetupError(click.ClickException):
    """Wrong configuration, or a file that cannot be used: not the fault of any message."""

    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        _take_only_text(command)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        # A name with an accent must print under any locale.
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
            sys.stdout.reconfigure(encoding="utf-8")
        with _explained(), _table_warnings():
            return super().invoke(ctx)


class _Text(click.types.StringParamType):
    """Python keeps an argument's foreign bytes as surrogates, which nothing else can take."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, str) and re.search("[\ud800-\udfff]", value):
            encoding = sys.getfilesystemencoding()
            self.fail(f"this is not text in {encoding}; is the shell set to another?", param, ctx)
        return super().convert(value, param, ctx)


def _take_only_text(command: click.Command) -> None:
    for param in command.params:
        param.type = _Text() if param.type is click.STRING else param.type
    for inner in command.commands.values() if isinstance(command, click.Group) else ():
        _take_only_text(inner)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except click.ClickException as error:
        if not isinstance(error, click.exceptions.NoArgsIsHelpError):
            error.message = printable(error.message)  # type: ignore[misc]
        raise
    except ExtractError as error:
        raise SetupError(printable(str(error))) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        raise SetupError(printable(f"{place}{error.strerror or error}")) from None


@contextmanager
def _table_warnings() -> Iterator[None]:
    """Each once, and as a finding is printed."""
    shown, show_other = set(), warnings.showwarning

    def show(message: Warning | str, *place: Any, **more: Any) -> None:
        if not isinstance(message, TableWarning):
            show_other(message, *place, **more)
        elif message.args not in shown:
            shown.add(message.args)
            click.echo(printable(str(message)), err=True)

    with warnings.catch_warnings(action="always", category=TableWarning):
        warnings.showwarning = show
        yield


def _show_version(context: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        click.echo(f"hl7gw, version {version('hl7-xml-gateway')}\n{describe_core()}")
        context.exit()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version, and whether the compiled core is in use.",
)
def main() -> None:
    """Translate HL7 v2 between the pipe and XML encodings, over files and MLLP.

    Exit status: 0 done, 1 input refused or invalid, 2 wrong usage or configuration.
    """
