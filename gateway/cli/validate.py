"""hl7gw validate"""

from functools import partial
from pathlib import Path
from typing import Any

import click

from gateway.cli.common import options
from gateway.cli.common.inputs import inputs, progress
from gateway.cli.common.report import Report
from gateway.codec.settings import Settings
from gateway.codec.validation import validate
from gateway.payloads.checking import check_payloads
from gateway.payloads.document import Checks
from gateway.payloads.kinds import check_bytes
from gateway.pipeline.documents import catalogue_at, content_of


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
    settings = Settings(**chosen)
    checks = Checks(miring, alleles)
    if alleles:
        catalogue_at(alleles)
    sources = inputs(files)
    report = Report(as_json)
    with progress("Validating", sum(each.size for each in sources), as_json) as advance:
        for each in sources:
            with report.refusals(each.label):
                content = content_of(each.chunks(advance), settings.max_size)
                if isinstance(content, bytes):
                    report.add(each.label, check_bytes(content, checks))
                    continue
                for outcome in validate(content, settings, partial(check_payloads, checks)):
                    report.add(each.label, outcome.findings)
    if not as_json:
        click.echo(report.summary(len(sources)))
    report.exit()
