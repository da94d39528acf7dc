"""IPD's lists: Allelelist, Deleted_alleles, the G and P groups, and Nomenclature_2009."""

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


def _group(line: str) -> Iterator[Row]:
    locus, members, group = line.split(";")
    if group:
        yield "groups", (locus + group, members)


def _renamed(line: str) -> Iterator[Row]:
    old, new = line.split()
    yield "renamed", (old, None if new == "None" else new)


# A list is known by the shape of its lines, whatever its file is called.
_SHAPES: dict[str, tuple[str, Callable[[str], Iterator[Row]]]] = {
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
        known = "a flat file, Allelelist, Deleted_alleles, hla_nom_g or _p, or Nomenclature_2009"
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
