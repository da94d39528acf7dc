"""hl7gw imgt"""

import sqlite3
from contextlib import closing
from pathlib import Path

import click

from gateway.cli import SetupError
from gateway.cli.common import options, tables
from gateway.cli.common.inputs import inputs, progress
from gateway.cli.common.outputs import Outputs
from gateway.cli.common.terminal import printable
from gateway.payloads.imgt.catalogue import open_catalogue
from gateway.payloads.imgt.files import IpdError
from gateway.payloads.imgt.index import build
from gateway.payloads.imgt.lookup import look_up

_DEFAULT = "alleles.db"


@click.group("imgt")
def command() -> None:
    """Build a catalogue of alleles from IPD's files, and look into it."""


@command.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option(
    "-o",
    "--output",
    default=_DEFAULT,
    show_default=True,
    type=click.Path(dir_okay=False, path_type=Path),
)
def index(files: tuple[Path, ...], output: Path) -> None:
    """Build a catalogue.

    FILES are hla.dat and kir.dat, and any of Allelelist, Deleted_alleles, hla_nom, hla_nom_g,
    hla_nom_p, rel_dna_ser, rel_ser_ser, Nomenclature_2009 and NMDP's numer.v3; plain, zipped or
    gzipped.
    """
    if output.exists() and not output.is_file():
        raise SetupError(f"{output} is not a regular file")
    sources = inputs(files)
    paths = [each.path for each in sources if each.path]
    try:
        with (
            progress("Indexing", sum(each.size for each in sources)) as advance,
            Outputs(sources).open(output) as file,
            closing(sqlite3.connect(file.name)) as connection,
        ):
            done = build(connection, paths, advance)
            file.seek(0, 2)
    except IpdError as error:
        raise click.ClickException(str(error)) from None
    except sqlite3.Error as error:
        raise SetupError(f"{output}: {error}") from None
    tables.print_table([each._asdict() for each in done], ("name", "kind", "release", "rows"))
    click.echo(printable(f"Wrote {output}"))


@command.command()
@click.argument("name")
@click.option(
    "--alleles", default=_DEFAULT, show_default=True, type=options.FILE, help="The catalogue."
)
@click.option("--json", "as_json", is_flag=True)
def show(name: str, alleles: Path, as_json: bool) -> None:
    """Look up an allele, a shortened or old name, a group, a code, an antigen or an accession."""
    try:
        facts, is_found = look_up(name, open_catalogue(alleles))
    except IpdError as error:
        raise SetupError(str(error)) from None
    tables.print_json([facts]) if as_json else tables.print_facts(facts)
    raise SystemExit(0 if is_found else 1)
