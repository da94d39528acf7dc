"""hl7gw validate"""

from pathlib import Path
from typing import Any

import click

from gateway import pipeline
from gateway.cli import SetupError
from gateway.cli.common import options
from gateway.cli.common.inputs import inputs, progress
from gateway.cli.common.report import Report
from gateway.codec import Settings
from gateway.payloads import Checks


@click.command("validate")
@click.argument("files", nargs=-1, type=options.INPUT)
@click.option("--json", "as_json", is_flag=True, help="One object a line, on standard output.")
@click.option("--miring", is_flag=True, help="Also hold HML to the MIRING rules.")
@click.option("--alleles", type=options.FILE, help="Check allele names against this catalogue.")
@options.reading
@options.definitions
def command(
    files: tuple[Path, ...], as_json: bool, miring: bool, alleles: Path | None, **chosen: Any
) -> None:
    """Check HL7 messages with their payloads, or HML and MAML documents, and report every finding.

    FILES are files or folders; none, or -, is standard input. Errors give exit status 1.
    """
    try:
        checks = Checks(miring, alleles).ready()
    except ValueError as error:
        raise SetupError(str(error)) from None
    plan = pipeline.Plan(Settings(**chosen), "none", validates=True, checks=checks)
    sources = inputs(files)
    report = Report(as_json, lists_errors=False)
    with progress("Validating", sum(each.size for each in sources), as_json) as advance:
        for each in sources:
            with report.refusals(each.label):
                for result in pipeline.run(each.chunks(advance), plan):
                    report.add(each.label, result.findings)
    if not as_json:
        click.echo(report.summary(len(sources)))
    report.exit()
