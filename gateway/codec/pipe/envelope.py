"""Keep track of a batch: which message this is, whose delimiters hold, and the trailers' counts."""

from collections import Counter

from gateway.codec.findings import Finding
from gateway.codec.message import Message, RawMessage
from gateway.codec.pipe.delimiters import STANDARD, Delimiters

_HEADER_OF = {"BTS": "BHS", "FTS": "FHS"}


class Envelope:
    def __init__(self) -> None:
        self.messages = 0
        self._in_batch = 0
        self._batches = 0
        self._batch_is_open = False
        self._delimiters: dict[str, Delimiters] = {}
        self._latest = STANDARD
        self._seen: Counter[str] = Counter()

    def count(self, name: str, times: int = 1) -> None:
        """Messages, or an envelope segment, by the name of its first segment."""
        if name == "FHS":
            self._batches, self._batch_is_open = 0, False
        elif name == "BHS" or (name in ("MSH", "BTS") and not self._batch_is_open):
            # Both BHS and BTS are optional, so a batch may begin with neither.
            self._batches += 1
            self._in_batch, self._batch_is_open = 0, True
        if name in _HEADER_OF:
            self._batch_is_open = False
        self._seen[name] += times
        if name == "MSH":
            self.messages += times
            self._in_batch += times

    def read(self, raw: RawMessage) -> Message:
        """It is counted too. A trailer has the delimiters of its header, or the last ones seen."""
        self.count(raw.name)
        message = raw.read(self._delimiters.get(_HEADER_OF.get(raw.name, ""), self._latest))
        self._delimiters[raw.name] = self._latest = message.delimiters
        self._check_count(message)
        return message

    def at_the_end(self) -> list[Finding]:
        missing = [end for end, start in _HEADER_OF.items() if self._seen[start] > self._seen[end]]
        cause = f"the batch lacks its {' and '.join(missing)}, so it may have been cut short"
        return [Finding("warning", "missing-trailer", "input", cause)] if missing else []

    def _check_count(self, trailer: Message) -> None:
        name = trailer.header[0]
        stated = trailer.header_field(1).strip()
        if name not in _HEADER_OF or stated in ("", '""'):
            return
        found, subject = (
            (self._in_batch, "Batch Message") if name == "BTS" else (self._batches, "File Batch")
        )
        if stated.lstrip("0") != str(found).lstrip("0"):
            cause = f"{subject} Count should be {found}, which is how many were found"
            trailer.report("wrong-count", f"{name}[1]-1", cause)
