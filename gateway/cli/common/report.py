"""Findings as a command prints them, and the exit status that they lead to."""

import json
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NoReturn

from gateway.codec import Finding, Refusal


def printable(text: str) -> str:
    """Users' text, unable to break a line or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


class Report:
    def __init__(self, as_json: bool = False) -> None:
        self._as_json = as_json
        self.counts: Counter[str] = Counter()

    def add(self, file: str, findings: Iterable[Finding]) -> None:
        for finding in findings:
            self.counts[finding.severity] += 1
            if self._as_json:
                sys.stdout.write(json.dumps({"file": file, **finding._asdict()}) + "\n")
            else:
                sys.stderr.write(printable(f"{file}: {finding}") + "\n")

    def about(self, file: str) -> Callable[[Iterable[Finding]], None]:
        return partial(self.add, file)

    @contextmanager
    def refusals(self, file: str) -> Iterator[None]:
        """A refusal ends the work on this file, and not the run."""
        try:
            yield
        except Refusal as refusal:
            self.add(file, [refusal.finding])

    def summary(self, files: int) -> str:
        counts = {"file": files, "error": self.counts["error"], "warning": self.counts["warning"]}
        return "Checked {}: {}, {}".format(*(counted(n, noun) for noun, n in counts.items()))

    def exit(self) -> NoReturn:
        sys.exit(1 if self.counts["error"] else 0)
