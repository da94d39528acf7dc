"""hl7gw serve"""

import os
from pathlib import Path

import click

from gateway.cli import SetupError
from gateway.cli.common.terminal import printable
from gateway.server.config import ConfigError, load_config
from gateway.store import StoreError


@click.command("serve")
@click.option("--config", type=click.Path(path_type=Path), help="See docs/configuration.md.")
@click.option("--check", is_flag=True, help="Only check the configuration.")
def command(config: Path | None, check: bool) -> None:
    """Run the gateway.

    Without --config it listens on loopback: port 2575 forwards into ./outbox, port 2576 replies
    with the translation, and 8575 is the admin port.
    """
    if os.name != "posix":
        raise SetupError("the server needs Linux or another Unix; the other commands run here")
    from gateway.server.service import Gateway

    try:
        gateway = Gateway(lambda: load_config(config))
        if check:
            for warning in gateway.warnings:
                click.echo(printable(f"warning: {warning}"), err=True)
            click.echo(printable(f"{config or 'The default configuration'} is in order"))
        else:
            gateway.run()
    except (ConfigError, StoreError) as error:
        raise SetupError(str(error)) from None
