"""`gateway.translate`."""

from os import PathLike
from pathlib import Path

from gateway.codec.findings import Finding, Refusal, has_errors
from gateway.codec.limits import MAX_SIZE
from gateway.codec.message import ENCODINGS, Encoding
from gateway.codec.pipe import charsets
from gateway.codec.reading import Source
from gateway.codec.settings import Settings
from gateway.codec.writing import Document, Result, into_document, outcomes, target
from gateway.payloads import handler


class TranslationError(ValueError):
    """The input, or a message in it, was refused."""

    def __init__(self, findings: list[Finding], partial: bytes = b"") -> None:
        super().__init__(findings, partial)
        self.findings = findings
        self.partial = partial
        """The translation of the other messages, if the input had several."""

    def __str__(self) -> str:
        first, *others = (finding for finding in self.findings if finding.severity == "error")
        return f"{first} (and {len(others)} more)" if others else str(first)


def translate(
    data: bytes | str,
    to: Encoding | None = None,
    *,
    strict: bool = False,
    pretty: bool = False,
    inline_payloads: bool = False,
    charset: str | None = None,
    db: str | PathLike[str] | None = None,
    local: str | PathLike[str] | None = None,
    max_size: int = MAX_SIZE,
) -> Result:
    """Translate one message, or a batch, into `pipe`, `lstgrp` or `v2xml`.

    Without `to`, pipe becomes `lstgrp` and XML becomes `pipe`. The other arguments are the options
    of `hl7gw translate`; `max_size` is in bytes. Raises TranslationError for refused input, and
    ValueError for a wrong argument.
    """
    if to is not None and to not in ENCODINGS:
        raise ValueError(f"to={to!r}; expected one of {', '.join(ENCODINGS)}")
    settings = Settings(
        strict,
        pretty,
        charsets.user_codec(charset) if charset else None,
        None if db is None else Path(db),
        None if local is None else Path(local),
        max_size,
    )
    pieces: list[bytes] = []
    findings: list[Finding] = []
    try:
        source = Source.of(data)
        to = target(source, to)
        document = Document(to)
        handle = handler(into_document, to, settings, inline_payloads)
        for outcome in outcomes(source.units(settings), handle):
            pieces.append(document.add(outcome))
            findings += outcome.findings
        if end := document.end():
            pieces.append(end)
    except Refusal as refusal:
        raise TranslationError([*findings, refusal.finding]) from None
    if findings and has_errors(findings):
        raise TranslationError(findings, b"".join(pieces))
    return Result(b"".join(pieces), findings)
