"""What became of each message, and the document that the results make together."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from gateway.codec import Encoding, Finding, Message, batch_tags


class Sample(NamedTuple):
    id: str
    filing: str
    """Whatever besides its document makes it another result."""


class MessageResult(NamedTuple):
    """Of a message, an envelope segment or a bare document; or just findings about the input."""

    own_findings: list[Finding]
    """Their locations start within the message."""
    data: bytes = b""
    to: Encoding = "pipe"
    is_alone: bool = True
    """It shares its output with nothing else."""
    name: str = ""
    """Of its first segment."""
    number: int = 1
    """How many messages the input has had so far."""
    line: int = 0
    """Where it starts; 0 if the input has nothing else."""
    message: Message | None = None
    """As it was read, if it could be."""
    bare_document: bytes = b""
    edited: Message | None = None
    """As the rules left it."""
    is_filtered: bool = False
    documents: Sequence[bytes] = ()
    """Instead of `data`, if the plan asks for them."""
    sample: Sample | None = None
    """If it was wrapped. Without a `message` or an error, it waits for its order."""

    @property
    def findings(self) -> list[Finding]:
        """Their locations start within the input."""
        if not self.line:
            return self.own_findings
        if self.name == "MSH":
            place = f"message {self.number} at line {self.line}"
            return [finding.within(place) for finding in self.own_findings]
        return [
            finding if finding.location.startswith("line") else finding.within(f"line {self.line}")
            for finding in self.own_findings
        ]


def as_one_document(results: Iterable[MessageResult]) -> Iterator[MessageResult]:
    """The results, and among them the start and the end of a batch if they need one."""
    end = None
    for result in results:
        if end is None and result.data and not result.is_alone:
            start, end = batch_tags(result.to)
            yield MessageResult([], start, result.to, is_alone=False)
        yield result
    if end:
        yield MessageResult([], end, is_alone=False)
