"""The files, folders and standard input that a command reads, with a progress bar for much."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import click

from gateway.codec.findings import Refusal
from gateway.codec.limits import MEGABYTE

_CHUNK = MEGABYTE // 4
_WORTH_A_BAR = 4 * MEGABYTE

Advance = Callable[[int], object]


class Input(NamedTuple):
    path: Path | None
    """None for standard input."""
    relative: Path
    """Below the folder that was given, which an output folder mirrors."""
    size: int
    identity: tuple[int, int] | None
    """Its device and inode."""

    @classmethod
    def at(cls, path: Path | None, relative: Path) -> "Input":
        try:
            status = os.fstat(0) if path is None else path.stat()
        except OSError:
            return cls(path, relative, 0, None)
        return cls(path, relative, status.st_size, (status.st_dev, status.st_ino))

    @property
    def label(self) -> str:
        return "-" if self.path is None else str(self.path)

    def chunks(self, advance: Advance = bool) -> Iterator[bytes]:
        try:
            with (
                nullcontext(sys.stdin.buffer) if self.path is None else self.path.open("rb") as file
            ):
                while chunk := file.read(_CHUNK):
                    advance(len(chunk))
                    yield chunk
        except OSError as error:
            raise Refusal("unreadable", "input", error.strerror or "cannot be read") from None


def inputs(arguments: Sequence[Path], but_not: Path | None = None) -> list[Input]:
    """Folders are read in order of name, without hidden files and the folder `but_not`."""
    found = []
    for argument in arguments or [Path("-")]:
        if str(argument) == "-":
            found.append(Input.at(None, Path("stdin")))
        elif argument.is_dir():
            found += _files(argument, Path(), but_not)
        else:
            found.append(Input.at(argument, Path(argument.name)))
    if not found:
        raise click.UsageError("the folders hold no files")
    return found


def _files(folder: Path, relative: Path, but_not: Path | None) -> Iterator[Input]:
    for entry in sorted(os.scandir(folder), key=attrgetter("name")):
        if entry.name.startswith("."):
            continue
        path = folder / entry.name
        if not (path.is_dir() if entry.is_symlink() else entry.is_dir()):
            yield Input.at(path, relative / entry.name)
        elif not entry.is_symlink() and (but_not is None or path.resolve() != but_not.resolve()):
            yield from _files(path, relative / entry.name, but_not)


@contextmanager
def progress(verb: str, total: int, prints_results: bool = False) -> Iterator[Advance]:
    """A bar on a terminal, unless the results are shown there too."""
    if total < _WORTH_A_BAR or not sys.stderr.isatty() or (prints_results and sys.stdout.isatty()):
        yield bool
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (verb, bars.BarColumn(), bars.DownloadColumn(), bars.TimeRemainingColumn())
    with bars.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(verb, total=total)
        yield lambda size: bar.advance(task, size)
