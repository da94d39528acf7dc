"""hl7gw try"""

from contextlib import closing
from pathlib import Path

import click

from gateway.cli import SetupError
from gateway.cli.common import options
from gateway.cli.common.inputs import inputs
from gateway.cli.common.report import Report
from gateway.cli.common.terminal import standard_output
from gateway.codec import Finding, read_all
from gateway.mllp.framing import Frame
from gateway.server.config import Config, ConfigError, load_config
from gateway.server.routing.handlings import handling_of
from gateway.server.routing.intake import Handling, take_in
from gateway.server.routing.trial import waiting_samples, with_orders
from gateway.store import StoreError
from gateway.store.database import Access


@click.command("try")
@click.argument("route")
@click.argument("files", nargs=-1, type=options.INPUT)
@click.option("--config", type=click.Path(path_type=Path), help="The gateway's configuration.")
def command(route: str, files: tuple[Path, ...], config: Path | None) -> None:
    """Print what a route would send for each file. Nothing is stored or sent."""
    try:
        whole = load_config(config)
        own = next((each for each in whole.routes if each.name == route), None)
        if own is None:
            names = ", ".join(each.name for each in whole.routes)
            raise SetupError(f"{whole.source} has no route {route!r}; there are {names}")
        handling = handling_of(whole, own)
    except ConfigError as error:
        raise SetupError(str(error)) from None
    report = Report()
    for each in inputs(files):
        with report.refusals(each.label):
            data = read_all(each.chunks(), handling.plan.settings.max_size)
            knowing = _knowing(whole, handling, data, report)
            for parcel in take_in(Frame(data), knowing).parcels:
                report.add(each.label, parcel.entries[0].findings)
                for entry in parcel.entries:
                    standard_output().write(entry.translation)
    report.exit()


def _knowing(config: Config, handling: Handling, data: bytes, report: Report) -> Handling:
    if not (samples := waiting_samples(data, handling)):
        return handling
    try:
        with closing(config.database()) as database:
            database.open(create=False)
            with database.transaction(Access.READ):
                return with_orders(database, handling, samples)
    except StoreError as error:
        report.add(config.source, [Finding("warning", "store-failed", "store", str(error))])
        return handling
