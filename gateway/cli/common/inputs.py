"""The files, folders and standard input that a command reads, with a progress bar for much."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import click

from gateway.codec import MEGABYTE, Refusal

_CHUNK = MEGABYTE // 4
_WORTH_A_BAR = 4 * MEGABYTE

Advance = Callable[[int], object]


class InputFile(NamedTuple):
    """Its names are text, since making a Path takes longer than listing a file."""

    name: str | None
    """None for standard input."""
    relative: str
    """Below the folder that was given, which an output folder mirrors."""
    size: int
    identity: tuple[int, int] | None
    """Its device and inode."""

    @classmethod
    def at(cls, name: str | None, relative: str) -> "InputFile":
        try:
            status = os.stat(0 if name is None else name)  # noqa: PTH116
        except OSError:
            return cls(name, relative, 0, None)
        return cls(name, relative, status.st_size, (status.st_dev, status.st_ino))

    @property
    def path(self) -> Path | None:
        return None if self.name is None else Path(self.name)

    @property
    def label(self) -> str:
        return self.name or "-"

    @property
    def stem(self) -> str:
        """`relative` without its suffix."""
        dot = self.relative.rfind(".")
        has_suffix = self.relative.rfind(os.sep) + 1 < dot < len(self.relative) - 1
        return self.relative[:dot] if has_suffix else self.relative

    def chunks(self, advance: Advance = bool) -> Iterator[bytes]:
        try:
            with path.open("rb") if (path := self.path) else nullcontext(sys.stdin.buffer) as file:
                while chunk := file.read(_CHUNK):
                    advance(len(chunk))
                    yield chunk
        except OSError as error:
            raise Refusal("unreadable", "input", error.strerror or "cannot be read") from None


def inputs(arguments: Sequence[Path], but_not: Path | None = None) -> list[InputFile]:
    """Folders are read in order of name, without hidden files and the folder `but_not`."""
    found = []
    for argument in arguments or [Path("-")]:
        if str(argument) == "-":
            found.append(InputFile.at(None, "stdin"))
        elif argument.is_dir():
            found += _files(argument, "", but_not)
        else:
            found.append(InputFile.at(str(argument), argument.name))
    if not found:
        raise click.UsageError("the folders hold no files")
    return found


def _files(folder: Path, relative: str, but_not: Path | None) -> Iterator[InputFile]:
    start = str(folder / "_")[:-1]
    for entry in sorted(os.scandir(folder), key=attrgetter("name")):
        if entry.name.startswith("."):
            continue
        if not ((folder / entry.name).is_dir() if entry.is_symlink() else entry.is_dir()):
            yield InputFile.at(start + entry.name, relative + entry.name)
        elif not entry.is_symlink():
            path = folder / entry.name
            if but_not is None or path.resolve() != but_not.resolve():
                yield from _files(path, relative + entry.name + os.sep, but_not)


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
