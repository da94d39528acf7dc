"""hl7gw hml"""

from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

import click

from gateway.cli import SetupError
from gateway.cli.common import options, tables
from gateway.cli.common.inputs import InputFile, inputs
from gateway.cli.common.outputs import Outputs
from gateway.cli.common.report import Report
from gateway.cli.common.terminal import printable
from gateway.codec import Refusal, Settings, has_errors
from gateway.payloads.document import Document
from gateway.payloads.hml.checks.schema import version_of
from gateway.payloads.hml.patients import Patient, read_patients
from gateway.payloads.hml.samples import by_sample
from gateway.payloads.hml.summary import TypingRow, summary
from gateway.payloads.hml.upgrade import upgrade as upgraded
from gateway.payloads.hml.wrap import Addressing
from gateway.payloads.hml.wrap import wrap as wrapped
from gateway.payloads.kinds import KINDS
from gateway.pipeline.documents import RESULT_IN_DOUBT, documents_in, typing_results

_FATAL_TO_UPGRADE = (*RESULT_IN_DOUBT, "hml-test-reference", "hml-date", "hml-sequence")
_FILES = click.argument("files", nargs=-1, type=options.INPUT)
_OUTPUT = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Default: standard output.",
)


@click.group("hml")
def command() -> None:
    """Show, wrap, extract and upgrade HML typing results."""


def _checked(
    sources: list[InputFile],
    settings: Settings,
    report: Report,
    fatal: Container[str] = RESULT_IN_DOUBT,
) -> Iterator[Document]:
    for each in sources:
        with report.refusals(each.label):
            yield from typing_results(each.chunks(), settings, report.about(each.label), fatal)


@command.command()
@_FILES
@click.option("--json", "form", flag_value="json", help="One object a line.")
@click.option("--csv", "form", flag_value="csv")
@options.reading
def show(files: tuple[Path, ...], form: str | None, **chosen: Any) -> None:
    """Print sample, locus and genotype, from HML or from messages that carry it."""
    report = Report()
    rows = [
        row._asdict()
        for document in _checked(inputs(files), Settings(**chosen), report)
        for row in summary(document)
    ]
    if form == "json":
        tables.print_json(rows)
    elif form == "csv":
        tables.print_csv(rows, TypingRow._fields)
    elif rows:
        tables.print_table(
            rows,
            [
                name
                for n, name in enumerate(TypingRow._fields[:6])
                if n < 3 or any(row[name] for row in rows)
            ],
        )
    report.exit()


@command.command()
@_FILES
@_OUTPUT
@click.option("--patient-id", "id", help="Default: the sample's id.")
@click.option("--authority", help="Who assigned the patient id.")
@click.option("--family", help="The patient's family name.")
@click.option("--given", help="The patient's given name.")
@click.option("--born", metavar="YYYY-MM-DD")
@click.option("--sex", metavar="F|M|O|U")
@click.option("--patients", type=options.FILE, help="A CSV file from sample to patient.")
@click.option("--sending-application", default="HL7GW", show_default=True)
@click.option("--sending-facility", default="")
@click.option("--receiving-application", default="")
@click.option("--receiving-facility", default="")
@click.option("--split-payload", is_flag=True, help="Keep each OBX-5 under 64 KB.")
@click.option("--force", is_flag=True, help="Wrap a document even if it has errors.")
def wrap(
    files: tuple[Path, ...],
    output: Path | None,
    patients: Path | None,
    split_payload: bool,
    force: bool,
    **values: Any,
) -> None:
    """Write an ORU^R01 for each sample: the document, and each locus as a GL String."""
    addressing = Addressing(*map(values.pop, Addressing._fields))
    given = {key: value for key, value in values.items() if value is not None}
    personal = sorted(given.keys() - {"authority"})
    if patients and personal:
        raise click.UsageError("give the patient either by options or by --patients")
    try:
        known = read_patients(patients) if patients else None
        Patient(**{"id": "-", **given}).checked()
    except ValueError as error:
        raise SetupError(str(error)) from None
    report, sources = Report(), inputs(files)
    messages = []
    for document in _checked(sources, Settings(), report, () if force else RESULT_IN_DOUBT):
        for group, data in () if has_errors(document.findings) else by_sample(document):
            sample = group[0]
            patient = known.get(sample.id) if known is not None else Patient(sample.id)
            if patient is None or not (patient.id or "id" in given):
                cause = (
                    f"this sample's id is not in {patients}"
                    if patients
                    else "this sample has no id"
                )
                document.error("no-patient", sample.element, cause)
                continue
            own = {
                key: value
                for key, value in given.items()
                if key != "authority" or not patient.authority
            }
            messages.append(
                wrapped(group, data, patient._replace(**own).checked(), addressing, split_payload)
            )
    if personal and len(messages) > 1:
        raise click.UsageError("there are several samples, so give their patients with --patients")
    Outputs(sources).write(output, b"".join(messages))
    report.exit()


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
    for document in _checked(sources, Settings(), report, _FATAL_TO_UPGRADE):
        if not version_of(document).startswith("0"):
            document.error("hml-version", document.root, "this is HML 1.0 or later already")
        elif not has_errors(document.findings):
            results.append(upgraded(document))
    if len(results) > 1:
        raise click.UsageError("there are several documents; extract them first")
    Outputs(sources).write(output, b"".join(results))
    report.exit()
