"""A typing result as rows, for the command line and the console."""

from collections.abc import Iterator

from gateway.payloads.document import Document
from gateway.payloads.hml.model import samples

COLUMNS = ("sample", "locus", "genotype", "absent", "untested", "uri", "date", "release")


def summary(document: Document) -> Iterator[dict[str, object]]:
    for sample in samples(document):
        for typing in sample.typings:
            for call in typing.calls:
                result = (
                    "~".join(call.loci),
                    str(call.genotype or ""),
                    [*call.absent],
                    [*call.untested],
                )
                row = (sample.id, *result, call.uri, typing.date, call.release)
                yield dict(zip(COLUMNS, row, strict=True))
