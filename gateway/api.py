"""What `hl7gw translate`, `validate` and `hml show` do, as functions.

Their keywords are the commands' options, but `max_size` is in bytes. A wrong one is a ValueError.
"""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from gateway import pipeline
from gateway.codec import (
    ENCODINGS,
    MAX_SIZE,
    Encoding,
    Finding,
    Refusal,
    Result,
    Settings,
    charsets,
    has_errors,
)
from gateway.payloads import Checks

if TYPE_CHECKING:
    from gateway.payloads.hml.summary import TypingRow

_Location = str | PathLike[str] | None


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
    db: _Location = None,
    local: _Location = None,
    max_size: int = MAX_SIZE,
    doctype: bool = True,
) -> Result:
    """Translate one message, or a batch. Raises TranslationError for refused input.

    Without `to`, pipe becomes `lstgrp` and XML becomes `pipe`.
    """
    if to is not None and to not in ENCODINGS:
        raise ValueError(f"to={to!r}; expected one of {', '.join(ENCODINGS)}")
    settings = Settings(strict, pretty, _codec(charset), _path(db), _path(local), max_size, doctype)
    plan = pipeline.Plan(settings, "document", to, inline_payloads)
    pieces: list[bytes] = []
    findings: list[Finding] = []
    try:
        for result in pipeline.as_one_document(pipeline.run(data, plan)):
            pieces.append(result.data)
            findings += result.findings
    except Refusal as refusal:
        raise TranslationError([*findings, refusal.finding]) from None
    if findings and has_errors(findings):
        raise TranslationError(findings, b"".join(pieces))
    return Result(b"".join(pieces), findings)


def validate(
    data: bytes | str,
    miring: bool = False,
    alleles: _Location = None,
    *,
    charset: str | None = None,
    db: _Location = None,
    local: _Location = None,
    max_size: int = MAX_SIZE,
) -> list[Finding]:
    """Every finding about messages and their payloads, or about a bare HML or MAML document.

    Input that cannot be read is a finding too, and raises nothing.
    """
    settings = Settings(False, False, _codec(charset), _path(db), _path(local), max_size)
    checks = Checks(miring, _path(alleles)).ready()
    findings: list[Finding] = []
    try:
        plan = pipeline.Plan(settings, "none", validates=True, checks=checks)
        for result in pipeline.run(data, plan):
            findings += result.findings
    except Refusal as refusal:
        findings.append(refusal.finding)
    return findings


def typings(
    data: bytes | str, *, charset: str | None = None, max_size: int = MAX_SIZE
) -> "list[TypingRow]":
    """A row for each locus of each sample, from HML or from messages that carry it.

    Raises TranslationError if there is no result, or an error puts one in doubt.
    """
    from gateway.pipeline.documents import typing_rows

    settings = Settings(codec=_codec(charset), max_size=max_size)
    findings: list[Finding] = []
    try:
        rows = [*typing_rows(data, settings, findings.extend, Checks())]
    except Refusal as refusal:
        findings.append(refusal.finding)
    if has_errors(findings):
        raise TranslationError(findings)
    return rows


def _codec(charset: str | None) -> str | None:
    return charsets.user_codec(charset) if charset else None


def _path(location: _Location) -> Path | None:
    return None if location is None else Path(location)
