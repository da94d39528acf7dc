"""hl7gw translate"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import click

from gateway.cli.common import options
from gateway.cli.common.inputs import InputFile, inputs, progress
from gateway.cli.common.jobs import Jobs, cores
from gateway.cli.common.many_files import run_each
from gateway.cli.common.outputs import Outputs, names_a_folder
from gateway.cli.common.report import Report
from gateway.codec import ENCODINGS, SUFFIXES, Encoding, Input, Refusal, Settings
from gateway.pipeline import MessageResult, Plan, as_one_document

_Results = Iterator[MessageResult]


@click.command("translate")
@click.argument("files", nargs=-1, type=options.INPUT)
@click.option("--to", type=click.Choice(ENCODINGS), help="Default: lstgrp for pipe, pipe for XML.")
@click.option(
    "-o",
    "--output",
    type=click.Path(allow_dash=True, readable=False),
    help="A file; for several outputs, a folder.",
)
@click.option("--split", is_flag=True, help="One file a message, in the folder that -o names.")
@click.option("--pretty", is_flag=True, help="Indent the XML.")
@click.option(
    "--no-doctype", "doctype", flag_value=False, default=True, help="Leave lstgrp's DOCTYPE out."
)
@click.option("--inline-payloads", "inline", is_flag=True, help="Write HML and MAML as elements.")
@click.option("--strict", is_flag=True, help="Refuse a message that draws a warning.")
@click.option("--jobs", type=click.IntRange(1, 256), help="Processes. Default: one a core.")
@options.reading
@options.definitions
def command(
    files: tuple[Path, ...],
    to: Encoding | None,
    output: str | None,
    split: bool,
    inline: bool,
    jobs: int | None,
    **chosen: Any,
) -> None:
    """Translate messages between pipe and XML.

    FILES are files or folders; none, or -, is standard input. The encoding is detected.
    """
    settings = Settings(**chosen)
    settings.definitions  # noqa: B018 (wrong extracts are reported before any output)
    path = None if output in (None, "-") else Path(output or ".")
    if split and path is None:
        raise click.UsageError("--split needs -o FOLDER")
    sources = inputs(files, but_not=path)
    in_folder = split or len(files) > 1 or any(file.is_dir() for file in files)
    if in_folder and path is not None and path.is_file():
        raise click.UsageError(f"there are several outputs, so -o needs a folder; {path} is a file")
    in_folder = in_folder or (path is not None and names_a_folder(output))

    plan = Plan(settings, "split" if split else "document", to, inline)
    if path is None and len(sources) > 1:
        # One document needs one encoding, which the first file decides.
        plan = plan._replace(output="part", to=to or _first_target(sources, plan))
    outputs, report = Outputs(sources), Report()
    with (
        progress("Translating", sum(each.size for each in sources), path is None) as advance,
        Jobs(jobs or cores()) as pool,
    ):
        runs = run_each(sources, plan, pool, advance)
        if path is None:
            _into_file(_together(runs, report), outputs, None)
        else:
            for file, results in runs:
                with report.refusals(file.label):
                    reported = _reported(file, results, report)
                    if in_folder:
                        _into_folder(reported, outputs, path / outputs.unused(file.stem), split)
                    else:
                        _into_file(reported, outputs, path)
    report.exit()


def _first_target(files: list[InputFile], plan: Plan) -> Encoding:
    for file in files:
        with suppress(Refusal):
            if file.path and file.path.is_file():
                return plan.target(Input(file.chunks()).is_xml)
    return "lstgrp"


def _reported(file: InputFile, results: _Results, report: Report) -> _Results:
    """Those that have data. The findings of all are reported on the way."""
    for result in results:
        report.add(file.label, result.findings)
        if result.data:
            yield result


def _together(runs: Iterator[tuple[InputFile, _Results]], report: Report) -> _Results:
    for file, results in runs:
        with report.refusals(file.label):
            yield from _reported(file, results, report)


def _into_file(results: _Results, outputs: Outputs, path: Path | None) -> None:
    with outputs.open(path) as file:
        file.writelines(result.data for result in as_one_document(results))


def _into_folder(results: _Results, outputs: Outputs, stem: Path, split: bool) -> None:
    """The suffix is known only with the first result."""
    if split:
        for result in results:
            outputs.write(Path(f"{stem}-{result.number:07}{SUFFIXES[result.to]}"), result.data)
    elif first := next(results, None):
        _into_file(chain([first], results), outputs, Path(f"{stem}{SUFFIXES[first.to]}"))
