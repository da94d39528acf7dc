"""Output files, which appear whole or not at all and never take an input's place."""

import os
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gateway.cli import SetupError
from gateway.cli.common.inputs import InputFile
from gateway.cli.common.terminal import standard_output


class Outputs:
    def __init__(self, inputs: Iterable[InputFile]) -> None:
        self._inputs = {each.identity for each in inputs} - {None}
        self._taken: set[str] = set()

    def unused(self, stem: str) -> str:
        """`stem`, numbered if this run has used it already, as for a.hl7 and a.txt."""
        candidate, number = stem, 1
        while _as_macos_compares(candidate) in self._taken:
            number += 1
            candidate = f"{stem}~{number}"
        self._taken.add(_as_macos_compares(candidate))
        return candidate

    @contextmanager
    def open(self, path: Path | None) -> Iterator[BinaryIO]:
        """Standard output for None. A file into which nothing is written is not made."""
        if path is None:
            yield standard_output()
            sys.stdout.buffer.flush()
        elif path.exists() and not path.is_file():
            with path.open("wb") as device:
                yield device
        elif InputFile.at(str(path), "").identity in self._inputs:
            raise SetupError(f"{path} is an input, and is not overwritten")
        else:
            with replacing(path.resolve()) as file:
                yield file

    def write(self, path: Path | None, data: bytes) -> None:
        with self.open(path) as file:
            file.write(data)


def names_a_folder(output: str | None) -> bool:
    """Whether `-o` does: by a last slash, or since there is one."""
    return output is not None and (output.endswith(("/", os.sep)) or Path(output).is_dir())


def _as_macos_compares(name: str) -> str:
    return unicodedata.normalize("NFD", name).casefold()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{os.urandom(6).hex()}.part")
    try:
        with partial.open("xb") as file:
            with suppress(FileNotFoundError):
                partial.chmod(path.stat().st_mode)
            yield file
            is_empty = not file.tell()
            # Else a power cut could leave the name with nothing in it.
            file.flush()
            os.fsync(file.fileno())
        if not is_empty:
            partial.replace(path)
    except OSError as error:
        error.filename = path
        raise
    finally:
        partial.unlink(missing_ok=True)
