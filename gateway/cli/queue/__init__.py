"""hl7gw queue"""

from pathlib import Path

import click

from gateway.cli.common.store import CONFIG
from gateway.cli.queue import acting, looking, maintenance


@click.group("queue", commands=[*looking.COMMANDS, *acting.COMMANDS, *maintenance.COMMANDS])
@CONFIG
@click.pass_context
def command(ctx: click.Context, config: Path | None) -> None:
    """Look into the queues and steer them, also while the gateway runs."""
    ctx.obj = config
