"""hl7gw translate"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click

from gateway.cli import options
from gateway.cli.inputs import Advance, Input, inputs, progress
from gateway.cli.outputs import Outputs
from gateway.cli.report import Report
from gateway.codec.message import ENCODINGS, SUFFIXES, Encoding
from gateway.codec.settings import Settings
from gateway.codec.source import Source
from gateway.codec.translator import (
    Document,
    Handler,
    Outcome,
    into_document,
    into_own_file,
    outcomes,
    target,
)
from gateway.payloads import handler


@click.command("translate")
@click.argument("files", nargs=-1, type=options.INPUT)
@click.option("--to", type=click.Choice(ENCODINGS), help="Default: lstgrp for pipe, pipe for XML.")
@click.option("-o", "--output", metavar="PATH", help="A file; for several outputs, a folder.")
@click.option("--split", is_flag=True, help="One file a message, in the folder that -o names.")
@click.option("--pretty", is_flag=True, help="Indent the XML.")
@click.option("--inline-payloads", "inline", is_flag=True, help="Write HML and MAML as elements.")
@click.option("--strict", is_flag=True, help="Refuse a message that draws a warning.")
@options.reading
@options.definitions
def command(
    files: tuple[Path, ...],
    to: Encoding | None,
    output: str | None,
    split: bool,
    inline: bool,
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
    several = split or len(files) > 1 or any(file.is_dir() for file in files)
    if several and path is not None and path.is_file():
        raise click.UsageError(f"there are several outputs, so -o needs a folder; {path} is a file")
    report = Report()
    with progress("Translating", sum(each.size for each in sources), path is None) as advance:
        run = _Run(to, settings, inline, Outputs(sources), report, advance)
        if path is None:
            run.merge(sources)
        else:
            in_folder = several or path.is_dir() or str(output).endswith(("/", os.sep))
            for each in sources:
                with report.refusals(each.label):
                    run.split(each, path) if split else run.whole(each, path, in_folder)
    report.exit()


class _Run(NamedTuple):
    to: Encoding | None
    settings: Settings
    inline: bool
    outputs: Outputs
    report: Report
    advance: Advance

    def merge(self, sources: list[Input]) -> None:
        """Everything as one document on standard output."""
        to, document = self.to, None
        with self.outputs.open(None) as file:
            for each in sources:
                with self.report.refusals(each.label):
                    source = Source(each.chunks(self.advance))
                    to = target(source, to)
                    document = document or Document(to)
                    handle = handler(into_document, to, self.settings, self.inline)
                    for outcome in self._outcomes(each, source, handle, len(sources) == 1):
                        file.write(document.add(outcome))
            file.write(document.end() if document else b"")

    def whole(self, each: Input, path: Path, in_folder: bool) -> None:
        source = Source(each.chunks(self.advance))
        to = target(source, self.to)
        document = Document(to)
        with self.outputs.open(self._name(each, path, to) if in_folder else path) as file:
            for outcome in self._outcomes(
                each, source, handler(into_document, to, self.settings, self.inline)
            ):
                file.write(document.add(outcome))
            file.write(document.end())

    def split(self, each: Input, folder: Path) -> None:
        source = Source(each.chunks(self.advance))
        to = target(source, self.to)
        path = self._name(each, folder, to)
        for outcome in self._outcomes(
            each, source, handler(into_own_file, to, self.settings, self.inline)
        ):
            if outcome.data:
                self.outputs.write(path.with_stem(f"{path.stem}-{outcome.number:07}"), outcome.data)

    def _name(self, each: Input, folder: Path, to: Encoding) -> Path:
        return self.outputs.unused(folder / each.relative.with_suffix(SUFFIXES[to]))

    def _outcomes(
        self, each: Input, source: Source, handle: Handler, may_be_alone: bool = True
    ) -> Iterator[Outcome]:
        for outcome in outcomes(source.units(self.settings), handle, may_be_alone):
            self.report.add(each.label, outcome.findings)
            yield outcome
