"""Check HL7 messages against their version of the standard, in any of the three encodings."""

from collections.abc import Callable, Iterator
from functools import partial

from gateway.codec.findings import Finding, Severity
from gateway.codec.message import Message
from gateway.codec.reading import Source
from gateway.codec.settings import Settings
from gateway.codec.to_xml.message_writer import write_xml
from gateway.codec.validation.values import check_values
from gateway.codec.writing import Outcome, Result, outcomes

# The translator carries these with a warning, but the standard forbids them. It tells receivers
# to ignore parts and Z-segments that they do not know, so those stay warnings.
_STRUCTURAL = ("missing-segment", "unexpected-segment", "repeated-field", "unknown-structure")
_ERRORS = frozenset(
    (
        *_STRUCTURAL,
        *("missing-field", "stray-line", "unescaped-delimiter", "bad-escape", "wrong-count"),
        *("unknown-charset", "charset-mismatch"),
    )
)
# These say how XML holds a value, not that it is wrong.
_NO_FAULTS = ("verbatim-value",)

MoreChecks = Callable[[Message], list[Finding]]


def validate(source: Source, settings: Settings, more: MoreChecks) -> Iterator[Outcome]:
    """The findings about each unit. Raises Refusal if the input breaks off."""
    is_localised = False
    if source.is_xml:
        from gateway.codec.validation.doctype import check_doctype

        findings, is_localised = check_doctype(source, settings)
        yield Outcome("", 0, True, b"", findings)
    yield from outcomes(source.units(settings), partial(check, settings, more, is_localised))


def check(
    settings: Settings, more: MoreChecks, is_localised: bool, message: Message, alone: bool
) -> Result:
    dialect = settings.definitions.governing(message.version)
    write_xml(message, dialect, standalone=False)
    check_values(message, dialect)
    findings = [
        finding._replace(severity=_severity(finding, message, is_localised))
        for finding in message.findings
        if finding.code not in _NO_FAULTS
    ]
    return Result(b"", findings + more(message))


def _severity(finding: Finding, message: Message, is_localised: bool) -> Severity:
    # A sender may declare its own structure in the internal subset (the recommendation's III.C).
    if is_localised and finding.code in _STRUCTURAL:
        return finding.severity
    # An envelope has no version, and later ones gave its fields components.
    if message.header[0] != "MSH" and finding.code == "unescaped-delimiter":
        return finding.severity
    return "error" if finding.code in _ERRORS else finding.severity
