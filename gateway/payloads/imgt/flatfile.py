"""hla.dat and kir.dat, one entry at a time.

An entry keeps its text, and parses each kind of line only when it is asked for. Indexing needs
few of them, which is what makes it fast.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from gateway.payloads.imgt.files import IpdError

MAX_ENTRY = 16 << 20
_END = re.compile(rb"\n//[ \t]*\n")
# The older form has no SV, and no semicolon after the name.
_ID = re.compile(rb"ID +(\w+);? +(?:SV (\d+); *)?([^;\n]*); *([^;\n]*); *([^;\n]*); *(\d+) BP")
_NAME = re.compile(rb"\nDE +([^\s,]+)")
_DATE = re.compile(r"(\S+) \(Rel\. ([\d.]+), ([^,]+), Version (\d+)\)")
_RELEASE = re.compile(rb"Release Version (\d[\d.]*)|Rel\. ([\d.]+), Current Release")
_SPAN = re.compile(r"(<?)(\d+)(?:\.\.(>?)(\d+))?(>?)")
_NOT_BASES = b" \t\n0123456789"


class Dated(NamedTuple):
    date: str
    release: str
    event: str
    version: int


class Reference(NamedTuple):
    number: int
    comment: str
    positions: str
    cross_references: list[str]
    authors: str
    title: str
    journal: str


class Span(NamedTuple):
    """Counted from 1, with both ends included. An open end lies beyond what was sequenced."""

    first: int
    last: int
    open_start: bool
    open_end: bool


class Feature(NamedTuple):
    key: str
    location: str
    qualifiers: dict[str, list[str]]

    @property
    def spans(self) -> list[Span]:
        return [
            Span(int(first), int(last or first), bool(before), bool(after or behind))
            for before, first, after, last, behind in _SPAN.findall(self.location)
        ]


class Entry:
    def __init__(self, text: bytes) -> None:
        """Raises ValueError if it lacks what every entry has."""
        self.text = text
        identity, name = _ID.match(text), _NAME.search(text)
        if identity is None or name is None:
            raise ValueError("an entry needs an ID line and a DE line")
        self.accession, version, self.data_class, self.molecule, self.division, length = (
            part.decode("latin-1") for part in identity.groups(b"")
        )
        self.sequence_version, self.length = int(version or 0) or None, int(length)
        self.name = name[1].decode("latin-1")

    @cached_property
    def sequence(self) -> str:
        """In capitals. Empty for a deleted allele, which has an x or nothing."""
        start = self.text.find(b"\nSQ ")
        data = self.text[start + 1 :].partition(b"\n")[2] if start >= 0 else b""
        bases = data.translate(None, _NOT_BASES).upper().decode("latin-1")
        return "" if bases == "X" else bases

    @cached_property
    def release(self) -> str:
        found = _RELEASE.search(self.text)
        return (found[1] or found[2]).decode() if found else ""

    @cached_property
    def _lines(self) -> list[tuple[str, str]]:
        header = self.text.partition(b"\nSQ ")[0].decode("utf-8", "backslashreplace")
        return [(line[:2], line[5:].rstrip()) for line in header.split("\n")]

    def _all(self, code: str) -> list[str]:
        return [text.strip() for own, text in self._lines if own == code]

    def _list(self, code: str) -> list[str]:
        return [
            part.strip()
            for part in " ".join(self._all(code)).rstrip(".;").split(";")
            if part.strip()
        ]

    @property
    def accessions(self) -> list[str]:
        return self._list("AC")

    @property
    def versioned_accession(self) -> str:
        return "".join(self._list("SV"))

    @property
    def dates(self) -> list[Dated]:
        found = filter(None, map(_DATE.match, self._all("DT")))
        return [Dated(each[1], each[2], each[3], int(each[4])) for each in found]

    @property
    def description(self) -> str:
        return " ".join(self._all("DE"))

    @property
    def keywords(self) -> list[str]:
        return self._list("KW")

    @property
    def organism(self) -> str:
        return " ".join(self._all("OS"))

    @property
    def classification(self) -> list[str]:
        return self._list("OC")

    @property
    def comments(self) -> list[str]:
        return self._all("CC")

    @property
    def cross_references(self) -> list[tuple[str, ...]]:
        return [tuple(map(str.strip, line.rstrip(".").split(";"))) for line in self._all("DR")]

    @property
    def references(self) -> list[Reference]:
        blocks: list[dict[str, list[str]]] = []
        for code, text in self._lines:
            if code == "RN":
                blocks.append(defaultdict(list))
            if code.startswith("R") and blocks:
                blocks[-1][code].append(text.strip())
        return [
            Reference(
                int(re.sub(r"\D", "", block["RN"][0]) or 0),
                " ".join(block["RC"]),
                " ".join(block["RP"]),
                [line.rstrip(".") for line in block["RX"]],
                " ".join(block["RA"]).rstrip(";"),
                " ".join(block["RT"]).rstrip(";").strip('"'),
                " ".join(block["RL"]),
            )
            for block in blocks
        ]

    @property
    def features(self) -> list[Feature]:
        """Only the key's column is relied on: real files differ from the manual in the others."""
        table = "\n".join(text for code, text in self._lines if code == "FT")
        return [_feature(block) for block in re.split(r"\n(?=\S)", table) if block.strip()]


def _feature(block: str) -> Feature:
    key, *rest = block.split(None, 1)
    parts = [""]
    for line in map(str.strip, "".join(rest).split("\n")):
        # Inside quotes, a slash starts nothing.
        if line.startswith("/") and parts[-1].count('"') % 2 == 0:
            parts.append(line[1:])
        else:
            is_prose = len(parts) > 1 and not parts[-1].startswith("translation=")
            parts[-1] += " " * is_prose + line
    qualifiers: dict[str, list[str]] = {}
    for part in parts[1:]:
        name, _, value = part.partition("=")
        qualifiers.setdefault(name, []).append(
            value.removeprefix('"').removesuffix('"').replace('""', '"')
        )
    return Feature(key, parts[0], qualifiers)


def entries(name: str, chunks: Iterable[bytes]) -> Iterator[Entry]:
    rest, line = b"", 1
    for chunk in chunks:
        *texts, rest = _END.split(rest + chunk)
        for text in texts:
            own = text.lstrip()
            line += text.count(b"\n", 0, len(text) - len(own))
            yield _checked(own, f"{name}, line {line}")
            line += own.count(b"\n") + 2
        if len(rest) > MAX_ENTRY:
            raise IpdError(f"{name}, line {line}: the entry is over the limit of 16 MB")
    if rest.strip(b" \t\n\x1a"):
        raise IpdError(
            f"{name}, line {line}: the last entry has no // line; is the file cut short?"
        )


def _checked(text: bytes, place: str) -> Entry:
    try:
        entry = Entry(text)
    except ValueError as error:
        raise IpdError(f"{place}: {error}") from None
    if entry.sequence and len(entry.sequence) != entry.length:
        cause = f"the ID line says {entry.length} bases, but there are {len(entry.sequence)}"
        raise IpdError(f"{place}: {entry.accession}: {cause}")
    return entry
