"""The bundled tables beside the extracts. Each has a header, and cells between tabs."""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path

BUNDLED = Path(__file__).parent / "data"


def rows_for(version: str, file: str) -> Iterator[list[str]]:
    """Of a table whose first cell lists versions; without that cell."""
    for line in _lines(file):
        versions, _, rest = line.partition("\t")
        if version in versions.split():
            yield rest.split("\t")


@cache
def events(version: str) -> Mapping[str, str]:
    return dict(rows_for(version, "events.txt"))


@cache
def segment_names() -> frozenset[str]:
    """Those of every version."""
    return frozenset(_lines("segments.txt"))


@cache
def lengths() -> Mapping[str, int]:
    """The longest value that 2.3.1 allows, by field name (PID.8), where it is known."""
    return {field: int(length) for field, length in map(str.split, _lines("lengths.txt"))}


def _lines(file: str) -> list[str]:
    return (BUNDLED / file).read_text("ascii").splitlines()[1:]
