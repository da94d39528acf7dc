"""Check a message against its version of the standard, whatever encoding it came in."""

from copy import copy

from gateway.codec.findings import Finding, Severity
from gateway.codec.message import Message
from gateway.codec.settings import Settings
from gateway.codec.to_xml.message_writer import write_xml
from gateway.codec.validation.second_opinions import with_other_structures
from gateway.codec.validation.values import check_values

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


def validate(message: Message, settings: Settings, is_localised: bool) -> list[Finding]:
    """With those of reading it. `is_localised`: its document declares a structure of its own."""
    checked = copy(message)
    checked.findings = [*message.findings]
    dialect = settings.definitions.governing(message.version)
    write_xml(checked, dialect, standalone=False)
    check_values(checked, dialect, settings.definitions.table_values)
    return [
        finding._replace(severity=_severity(finding, message, is_localised))
        for finding in with_other_structures(checked.findings, message, dialect)
        if finding.code not in _NO_FAULTS
    ]


def _severity(finding: Finding, message: Message, is_localised: bool) -> Severity:
    # A sender may declare its own structure in the internal subset (the recommendation's III.C).
    if is_localised and finding.code in _STRUCTURAL:
        return finding.severity
    # An envelope has no version, and later ones gave its fields components.
    if message.header[0] != "MSH" and finding.code == "unescaped-delimiter":
        return finding.severity
    return "error" if finding.code in _ERRORS else finding.severity
