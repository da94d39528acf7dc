"""A typing result as rows, for Python, the command line and the console."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gateway.payloads.document import Document
from gateway.payloads.hml import glstring
from gateway.payloads.hml.model import Call
from gateway.payloads.hml.results import sample_results
from gateway.payloads.imgt.catalogue import open_catalogue
from gateway.payloads.imgt.reduction import Level, reduced


class TypingRow(NamedTuple):
    """One locus of one sample, or several linked ones."""

    sample: str
    locus: str
    genotype: str
    absent: list[str]
    untested: list[str]
    uri: str
    date: str
    release: str
    centre: str
    outcome: str
    """typed, absent, untested or failed."""
    reduced: str


def summary(
    document: Document, level: Level | None = None, alleles: Path | None = None
) -> Iterator[TypingRow]:
    for sample in sample_results(document):
        yield from (row(sample.id, sample.centre, call, level, alleles) for call in sample.calls)


def row(
    sample: str, centre: str, call: Call, level: Level | None = None, alleles: Path | None = None
) -> TypingRow:
    return TypingRow(
        *(sample, "~".join(call.loci), str(call.genotype or ""), [*call.absent], [*call.untested]),
        *(call.uri, call.date, call.release, centre, call.outcome),
        short_form(call, level, alleles),
    )


def short_form(call: Call, level: Level | None, alleles: Path | None) -> str:
    """Empty if there is none, as for the serology of a locus that has no antigens."""
    if not (level and alleles and call.genotype) or call.is_serology or call.outcome != "typed":
        return ""
    catalogue = open_catalogue(alleles)
    short = glstring.renamed(call.genotype, lambda name: reduced(name, level, catalogue))
    names = [*glstring.alleles(short)]
    is_mute = all("*" in name for name in names) and not all(name[-1] == "N" for name in names)
    is_kir = any(locus.startswith("KIR") for locus in call.loci)
    return "" if is_kir or (level == "serology" and is_mute) else str(short)
