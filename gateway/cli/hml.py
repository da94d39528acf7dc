"""hl7gw hml"""

import re
from pathlib import Path
from typing import Any

import click

from gateway.cli import SetupError
from gateway.cli.common import options, tables
from gateway.cli.common.inputs import InputFile, inputs
from gateway.cli.common.outputs import Outputs, names_a_folder
from gateway.cli.common.report import Report
from gateway.cli.common.terminal import printable
from gateway.codec import Refusal, Settings, has_errors
from gateway.payloads.document import Document
from gateway.payloads.hml.checks.schema import version_of
from gateway.payloads.hml.patients import Patient, read_patients
from gateway.payloads.hml.summary import TypingRow
from gateway.payloads.hml.upgrade import upgrade as upgraded
from gateway.payloads.hml.wrap import Style
from gateway.payloads.imgt.reduction import LEVELS, Level
from gateway.payloads.kinds import KINDS, Checks
from gateway.pipeline.documents import UNREADABLE, documents_in, typing_results, typing_rows
from gateway.pipeline.wrapping import CheckedSample, Wrapping, reducing, samples_in, wrapped

_FATAL_TO_UPGRADE = (*UNREADABLE, "hml-test-reference", "hml-date", "hml-sequence")
_FILES = click.argument("files", nargs=-1, type=options.INPUT)
_OUTPUT = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Default: standard output.",
)
_ALLELES = click.option("--alleles", type=options.FILE, help="Check names against this catalogue.")
_REDUCE = click.option(
    "--reduce", type=click.Choice(LEVELS), help="Add a short form; it needs --alleles."
)


@click.group("hml")
def command() -> None:
    """Show, wrap, extract and upgrade HML typing results."""


def _checks(alleles: Path | None, reduce: Level | None) -> Checks:
    try:
        return reducing(Checks(alleles=alleles), reduce)
    except ValueError as error:
        raise SetupError(str(error)) from None


@command.command()
@_FILES
@click.option("--json", "form", flag_value="json", help="One object a line.")
@click.option("--csv", "form", flag_value="csv")
@_ALLELES
@_REDUCE
@options.reading
def show(
    files: tuple[Path, ...],
    form: str | None,
    alleles: Path | None,
    reduce: Level | None,
    **chosen: Any,
) -> None:
    """Print sample, locus and genotype, from HML or from result messages."""
    report, checks, settings = Report(), _checks(alleles, reduce), Settings(**chosen)
    rows: list[dict[str, Any]] = []
    for each in inputs(files):
        with report.refusals(each.label):
            own = typing_rows(each.chunks(), settings, report.about(each.label), checks, reduce)
            rows += (row._asdict() for row in own)
    if form == "json":
        tables.print_json(rows)
    elif form == "csv":
        tables.print_csv(rows, TypingRow._fields)
    elif rows:
        tables.print_table(rows, _columns(rows))
    report.exit()


def _columns(rows: list[dict[str, Any]]) -> list[str]:
    """Those that say something."""
    is_wanted = {
        "centre": len({row["centre"] for row in rows}) > 1,
        "sample": True,
        "locus": True,
        "outcome": any(row["outcome"] == "failed" for row in rows),
        "reduced": any(row["reduced"] for row in rows),
        "genotype": True,
        **{name: any(row[name] for row in rows) for name in ("absent", "untested", "uri")},
    }
    return [name for name, wanted in is_wanted.items() if wanted]


@command.command()
@_FILES
@click.option("-o", "--output", metavar="PATH", help="A file, or DIR/ for a file a sample.")
@click.option("--patient-id", "id", help="Default: the sample's id.")
@click.option("--authority", help="Who assigned the patient id.")
@click.option("--family", help="The patient's family name.")
@click.option("--given", help="The patient's given name.")
@click.option("--born", metavar="YYYY-MM-DD")
@click.option("--sex", metavar="F|M|O|U")
@click.option("--order", metavar="ID", help="The placer's order number.")
@click.option("--collected", metavar="DATE", help="When the sample was taken; a time may follow.")
@click.option("--status", metavar="F|P|C", help="Final, preliminary or corrected.  [default: F]")
@click.option("--patients", type=options.FILE, help="A table from sample to patient and order.")
@click.option("--sending-application", default="HL7GW", show_default=True)
@click.option("--sending-facility", default="")
@click.option("--receiving-application", default="")
@click.option("--receiving-facility", default="")
@click.option(
    "--hl7-version", type=click.Choice(["2.3.1", "2.5.1"]), default="2.3.1", show_default=True
)
@_ALLELES
@_REDUCE
@click.option("--split-payload", is_flag=True, help="Keep each OBX-5 under 64 KB.")
@click.option("--force", is_flag=True, help="Wrap a sample even if it has errors.")
def wrap(
    files: tuple[Path, ...], output: str | None, patients: Path | None, force: bool, **values: Any
) -> None:
    """Write an ORU^R01 for each sample: the document, and each locus as a GL String."""
    style = Style(*map(values.pop, Style._fields))
    given = {key: value for key, value in values.items() if value is not None}
    personal = given.keys() - {"authority", "collected", "status"}
    if patients and personal - {"order"}:
        raise click.UsageError("give the patient either by options or by --patients")
    _checks(style.alleles, style.reduce)
    try:
        wrapping = Wrapping(style, force, given, read_patients(patients) if patients else None)
        Patient(**{"id": "any", **given}).checked()
    except ValueError as error:
        raise SetupError(str(error)) from None
    is_folder = names_a_folder(output)
    path = Path(output) if output else None
    report, sources = Report(), inputs(files, but_not=path if is_folder else None)
    found: list[tuple[InputFile, CheckedSample]] = []
    for each in sources:
        with report.refusals(each.label):
            own = samples_in(each.chunks(), Settings(), wrapping, report.about(each.label))
            found += ((each, sample) for sample in own)
    if personal and len(found) > 1:
        raise click.UsageError("there are several samples, so give their patients with --patients")
    outputs, messages = Outputs(sources), []
    results = wrapped([sample for _, sample in found], wrapping)
    for (each, sample), (message, findings, _) in zip(found, results, strict=True):
        report.add(each.label, findings)
        if path and is_folder and message:
            outputs.write(path / f"{outputs.unused(_file_name(sample.result.id))}.hl7", message)
        else:
            messages.append(message)
    if not is_folder:
        outputs.write(path, b"".join(messages))
    report.exit()


def _file_name(sample_id: str) -> str:
    """With a prefix, since Windows reserves names such as CON."""
    return "sample-" + re.sub(r"[^A-Za-z0-9_-]", "_", sample_id)[:100]


@command.command()
@_FILES
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder to write into.",
)
@options.reading
def extract(files: tuple[Path, ...], output: Path, **chosen: Any) -> None:
    """Write the HML and MAML documents that messages carry, and print their paths."""
    report, sources = Report(), inputs(files, but_not=output)
    outputs, settings = Outputs(sources), Settings(**chosen)
    for each in sources:
        with report.refusals(each.label):
            documents = documents_in(each.chunks(), settings, report.about(each.label), *KINDS)
            for number, found in enumerate(documents, 1):
                stem = outputs.unused(f"{each.stem}-{number:04}-{found.kind}")
                path = output / f"{stem}.xml"
                outputs.write(path, found.data)
                click.echo(printable(str(path)))
                try:
                    Document(found.data)
                except Refusal as refusal:
                    report.add(each.label, found.within_input([refusal.finding]))
    report.exit()


@command.command()
@click.argument("file", type=options.INPUT, default="-")
@_OUTPUT
def upgrade(file: Path, output: Path | None) -> None:
    """Turn HML 0.2, 0.3 or 0.3.3 into 1.0.1, and report what is supplied or not carried."""
    report, sources = Report(), inputs([file])
    results = []
    for each in sources:
        with report.refusals(each.label):
            about = report.about(each.label)
            for own in typing_results(
                each.chunks(), Settings(), about, _FATAL_TO_UPGRADE, Checks()
            ):
                if not version_of(own).startswith("0"):
                    own.error("hml-version", own.root, "this is HML 1.0 or later already")
                elif not has_errors(own.findings):
                    results.append(upgraded(own))
    if len(results) > 1:
        raise click.UsageError("there are several documents; extract them first")
    Outputs(sources).write(output, b"".join(results))
    report.exit()
