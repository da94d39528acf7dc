"""hl7gw dtd"""

from pathlib import Path

import click

import dtdgen
import hl7db
from gateway.cli.common import options
from gateway.cli.common.outputs import Outputs
from gateway.cli.common.terminal import printable
from hl7db.syntax import segments_in


@click.command("dtd")
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder to write into.",
)
@options.definitions
def command(out: Path, db: Path | None, local: Path | None) -> None:
    """Write the DTDs: hl7_v231.dtd, its four modules, and one for each structure."""
    database = hl7db.load(db, local)
    files = dtdgen.dtd_files(database)
    outputs = Outputs([])
    for name, content in files.items():
        outputs.write(out / name, content)
    named = set[str]().union(*map(segments_in, database.structures.values()))
    if bare := ", ".join(sorted(named - set(database.segments))):
        click.echo(f"warning: fields.txt has no rows for {bare}; declared as empty", err=True)
    click.echo(printable(f"Wrote {len(files)} DTDs to {out}"), err=True)
