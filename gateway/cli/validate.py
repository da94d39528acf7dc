"""hl7gw validate"""

from pathlib import Path
from typing import Any

import click

from gateway.cli import options
from gateway.cli.inputs import inputs, progress
from gateway.cli.report import Report
from gateway.codec.settings import Settings
from gateway.codec.source import Source
from gateway.codec.validation import validate


@click.command("validate")
@click.argument("files", nargs=-1, type=options.INPUT)
@click.option("--json", "as_json", is_flag=True, help="One object a line, on standard output.")
@options.reading
@options.definitions
def command(files: tuple[Path, ...], as_json: bool, **chosen: Any) -> None:
    """Check messages against the standard, and report every finding.

    FILES are files or folders; none, or -, is standard input. Errors give exit status 1.
    """
    settings = Settings(**chosen)
    sources = inputs(files)
    report = Report(as_json)
    with progress("Validating", sum(each.size for each in sources), as_json) as advance:
        for each in sources:
            with report.refusals(each.label):
                for outcome in validate(Source(each.chunks(advance)), settings, lambda _: []):
                    report.add(each.label, outcome.findings)
    if not as_json:
        click.echo(report.summary(len(sources)))
    report.exit()
