"""The `hl7gw` command. Each subcommand is a module here, imported only when it is used."""

import importlib
import io
import sys
from typing import Any

import click

from hl7db import ExtractError

_COMMANDS = ("translate", "validate", "dtd", "serve", "send", "queue", "hml", "imgt")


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
        return command

    def invoke(self, ctx: click.Context) -> Any:
        # A name with an accent must print under any locale.
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
            sys.stdout.reconfigure(encoding="utf-8")
        try:
            return super().invoke(ctx)
        except ExtractError as error:
            raise SetupError(str(error)) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise SetupError(f"{place}{error.strerror or error}") from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="hl7-xml-gateway", prog_name="hl7gw")
def main() -> None:
    """Translate HL7 v2 between the pipe and XML encodings, over files and MLLP.

    Exit status: 0 done, 1 input refused or invalid, 2 wrong usage or configuration.
    """
