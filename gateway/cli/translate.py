"""hl7gw translate"""

import os
from pathlib import Path
from typing import Any

import click

from gateway.cli.common import options
from gateway.cli.common.inputs import inputs, progress
from gateway.cli.common.jobs import Jobs, cores
from gateway.cli.common.many_files import Plan, tasks_for, translated
from gateway.cli.common.outputs import Outputs
from gateway.cli.common.report import Report
from gateway.codec.message import ENCODINGS, Encoding
from gateway.codec.settings import Settings
from gateway.codec.writing import Document


@click.command("translate")
@click.argument("files", nargs=-1, type=options.INPUT)
@click.option("--to", type=click.Choice(ENCODINGS), help="Default: lstgrp for pipe, pipe for XML.")
@click.option("-o", "--output", metavar="PATH", help="A file; for several outputs, a folder.")
@click.option("--split", is_flag=True, help="One file a message, in the folder that -o names.")
@click.option("--pretty", is_flag=True, help="Indent the XML.")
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
    in_folder = in_folder or (path is not None and path.is_dir()) or str(output).endswith(os.sep)

    outputs, report = Outputs(sources), Report()
    tasks = tasks_for(sources, to, path, in_folder, outputs)
    plan = Plan(settings, inline, split, may_be_alone=path is not None or len(sources) == 1)
    document = None
    with (
        progress("Translating", sum(each.size for each in sources), path is None) as advance,
        Jobs(jobs or cores(), outputs) as pool,
        outputs.open(None) as stdout,
    ):
        for label, encoding, outcome in translated(tasks, plan, outputs, pool, advance):
            report.add(label, outcome.findings)
            if outcome.data:
                document = document or Document(encoding)
                stdout.write(document.add(outcome))
        stdout.write(document.end() if document else b"")
    report.exit()
