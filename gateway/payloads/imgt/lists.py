"""IPD's lists of alleles, groups, old names and antigens, and NMDP's of multiple allele codes."""

import csv
import re
from collections.abc import Callable, Iterator

from gateway.payloads.imgt.files import IpdError
from gateway.payloads.imgt.names import database_of

Row = tuple[str, tuple[str | None, ...]]
"""A table of the catalogue, and the values for it."""

_ACCESSION = r'"?(?:HLA|KIR)\d+"?'
_SUCCESSOR = re.compile(r"(?:renamed|identical to|newly named)[^*(]*?([\w-]+\*[0-9:]+[A-Z]?)")
_HEADING = re.compile(r"#|Allele ?ID|Current Name|=====", re.IGNORECASE)
_SAYS_DELETED = re.compile(
    r"^#.*deleted|^\W*Allele ?ID\W+Allele\W+Description", re.IGNORECASE | re.MULTILINE
)
_DELETED = r'"?\w*"? *[,;\t] *[^,;\s]+\*[^,;\s]+ *(?:[,;\t].*)?'
"""Once a list is known to be of deleted alleles, a reason may be short or missing."""
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MONTH = re.compile(rf"\(({'|'.join(_MONTHS)})[a-z]* ([0-9]{{4}})\)")
_CODE = re.compile(rb"^\*?[ \t]*([A-Z]{2,6})[ \t]+([0-9]{2}[0-9:/A-Z]*)[ \t]*$", re.MULTILINE)
_LINES_ABOVE_CODES = 5
_RELEASE = re.compile(r"^\W*version:\D*([\d.]+)", re.MULTILINE)


def _cells(line: str) -> list[str]:
    separator = next(char for char in line if char in ",;\t")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]


def _allele(line: str) -> Iterator[Row]:
    accession, name, *_ = _cells(line)
    yield "alleles", (name.removeprefix("HLA-"), accession, database_of(name))


def _deleted(line: str) -> Iterator[Row]:
    accession, name, *description = _cells(line)
    reason = ", ".join(filter(None, description))
    successor = _SUCCESSOR.search(reason)
    yield "deleted", (name, accession, successor[1].rstrip(":") if successor else None)
    if dates := _MONTH.findall(reason):
        month, year = dates[-1]
        yield "deletions", (name, f"{year}{_MONTHS.index(month) + 1:02}")


def _group(line: str) -> Iterator[Row]:
    locus, members, group = line.split(";")
    if group:
        yield "groups", (locus + group, members)


def _renamed(line: str) -> Iterator[Row]:
    old, new = line.split()
    yield "renamed", (old, None if new == "None" else new)


def _named(line: str) -> Iterator[Row]:
    locus, name, _, deleted_on, *_ = line.split(";")
    if "*" not in locus:
        yield "antigens", (locus + name, deleted_on)
    elif deleted_on:
        yield "deletions", (locus + name, deleted_on[:6])


def _serology(line: str) -> Iterator[Row]:
    locus, name, unambiguous, possible, assumed, expert, *_ = line.split(";")
    numbers = "/".join(filter(None, (unambiguous or possible or assumed, expert)))
    yield "serology", (locus + name, numbers or "?")


def _splits(line: str) -> Iterator[Row]:
    series, number, *others = line.split(";")
    numbers = re.findall("[0-9]+", "/".join(others))
    yield "splits", (series + number, " ".join(series + each for each in numbers))


# A list is known by the shape of its lines, whatever its file is called.
_SHAPES: dict[str, tuple[str, Callable[[str], Iterator[Row]]]] = {
    "antigens and names": (r"\w+\*?;[\w:]+;[0-9]{8};(?:[0-9]{8})?;[^;]*;.*", _named),
    "serology": (r"\w+\*;[\w:]+(?:;[0-9/?]*){4}(?:;[^;]*)?", _serology),
    "splits": (r"[A-Z]+w?;[0-9]+;[0-9/]*;[0-9/]*", _splits),
    "deleted alleles": (r'"?\w*"? *[,;\t] *[^,;\s]+\*[^,;\s]+ *[,;\t].*\w+ +\w+ +\w.*', _deleted),
    "allele list": (rf"{_ACCESSION} *[,;\t] *[^,;\s]+\*[^,;\s]+ *(?:[,;\t].*)?", _allele),
    "groups": (r"\w+\*;[^;]+;[^;]*", _group),
    "old names": (r"\w+\*\w+\s+(?:None|\w+\*[\w:]+)", _renamed),
}


def _has_reason(line: str) -> bool:
    return bool(re.fullmatch(_SHAPES["deleted alleles"][0], line))


def read_list(name: str, text: str) -> tuple[str, str, list[Row]]:
    """What kind of list it is, its release, and its rows."""
    numbered = enumerate(map(str.strip, text.split("\n")), 1)
    lines = [
        (number, line)
        for number, line in numbered
        if line.strip("\x1a,;") and not _HEADING.match(line.lstrip('"'))
    ]
    first = lines[0][1] if lines else ""
    kind = next((kind for kind, (shape, _) in _SHAPES.items() if re.fullmatch(shape, first)), None)
    if kind == "allele list" and (
        _SAYS_DELETED.search(text[:2000]) or any(_has_reason(line) for _, line in lines)
    ):
        kind = "deleted alleles"
    if kind is None:
        known = "a flat file or a list of IPD's, or NMDP's list of multiple allele codes"
        raise IpdError(f"{name}: this is not {known}")
    shape, read = _SHAPES[kind]
    shape = _DELETED if kind == "deleted alleles" else shape
    rows: list[Row] = []
    for number, line in lines:
        if not re.fullmatch(shape, line):
            raise IpdError(f"{name}, line {number}: this is not a line of IPD's {kind}")
        rows += read(line)
    release = _RELEASE.search(text[:2000])
    return kind, release[1] if release else "", rows


def is_code_list(head: bytes) -> bool:
    return any(
        map(_CODE.match, head.split(b"\n", _LINES_ABOVE_CODES + 1)[: _LINES_ABOVE_CODES + 1])
    )


def codes(name: str, chunks: Iterator[bytes]) -> Iterator[tuple[str, str]]:
    """One by one, since the list has hundreds of megabytes."""
    rest, number = b"", 0
    for chunk in chunks:
        *lines, rest = (rest + chunk).split(b"\n")
        for line in lines:
            number += 1
            if found := _CODE.match(line):
                yield found[1].decode(), found[2].decode()
            elif number > _LINES_ABOVE_CODES and line.strip(b" \t\x1a"):
                raise IpdError(f"{name}, line {number}: this is not a multiple allele code")
