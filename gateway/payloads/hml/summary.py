"""A typing result as rows, for Python, the command line and the console."""

from collections.abc import Iterator
from typing import NamedTuple

from gateway.payloads.document import Document
from gateway.payloads.hml.model import samples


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


def summary(document: Document) -> Iterator[TypingRow]:
    for sample in samples(document):
        for typing in sample.typings:
            for call in typing.calls:
                yield TypingRow(
                    sample.id,
                    "~".join(call.loci),
                    str(call.genotype or ""),
                    [*call.absent],
                    [*call.untested],
                    call.uri,
                    typing.date,
                    call.release,
                )
