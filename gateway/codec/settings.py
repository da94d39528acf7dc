"""The user's choices that reading and writing depend on."""

from pathlib import Path
from typing import NamedTuple

from gateway.codec.dialects import Definitions, definitions
from gateway.codec.limits import MAX_SIZE


class Settings(NamedTuple):
    strict: bool = False
    pretty: bool = False
    codec: str | None = None
    """For pipe messages whose MSH-18 is empty."""
    db: Path | None = None
    local: Path | None = None
    max_size: int = MAX_SIZE
    doctype: bool = True
    edition: int = 0
    """With another number, `db` and `local` are read again."""

    @property
    def definitions(self) -> Definitions:
        return definitions(self.db, self.local, self.edition if self.db or self.local else 0)
