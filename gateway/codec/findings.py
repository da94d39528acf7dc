"""What the gateway has to say about a message. A finding names a place, never a patient's data."""

from collections.abc import Container
from typing import Literal, NamedTuple

Severity = Literal["error", "warning", "info"]


class Finding(NamedTuple):
    severity: Severity
    code: str
    location: str
    message: str

    def __str__(self) -> str:
        return f"{self.severity}: {self.location}: {self.message} [{self.code}]"

    def within(self, place: str) -> "Finding":
        return self._replace(location=f"{place}, {self.location}")


class Refusal(Exception):
    """Input that cannot be carried without loss or guesswork."""

    def __init__(self, code: str, location: str, message: str) -> None:
        super().__init__(code, location, message)
        self.finding = Finding("error", code, location, message)

    def __str__(self) -> str:
        return str(self.finding)


def regraded(
    findings: list[Finding], old: Severity, new: Severity, but: Container[str] = ()
) -> list[Finding]:
    return [
        each._replace(severity=new) if each.severity == old and each.code not in but else each
        for each in findings
    ]


def has_errors(findings: list[Finding]) -> bool:
    return any(finding.severity == "error" for finding in findings)
