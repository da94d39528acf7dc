"""The kinds of document that are understood. A kind is a root element's name, and a check."""

import re
from pathlib import Path
from typing import NamedTuple

from gateway.codec import DOCTYPE, wide_codec

# Each module has `check(document, checks)`, which adds to the document's findings.
KINDS = {"hml": "gateway.payloads.hml.checks", "maml": "gateway.payloads.maml"}

PROLOG_LIMIT = 64 * 1024
MISCELLANY = rb"\s+|<!--.*?-->|<\?(?:[^?]*+\?)+?>"
ROOT = rb"(?:[\w.-]+:)?(%s)" % "|".join(KINDS).encode()
_START = re.compile(
    rb"(?:\xef\xbb\xbf)?(?>%s|%s)*+<%s[\s/>]" % (MISCELLANY, DOCTYPE, ROOT), re.DOTALL
)


class Checks(NamedTuple):
    """What to check beyond a document's own standard."""

    miring: bool = False
    alleles: Path | None = None

    def ready(self) -> "Checks":
        """Raises ValueError now, and not at the first document, if the catalogue is of no use."""
        if self.alleles:
            from gateway.payloads.imgt.catalogue import open_catalogue

            open_catalogue(self.alleles)
        return self


def kind_at(data: bytes, start: int = 0) -> str | None:
    """The kind of the document that begins there, by its first bytes alone."""
    end = start + PROLOG_LIMIT
    if codec := wide_codec(data[start : start + 4]):
        found = _START.match(data[start:end].decode(codec, "ignore").encode())
    else:
        found = _START.match(data, start, end)
    return found[1].decode() if found else None
