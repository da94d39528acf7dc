"""Findings as a command prints them, and the exit status that they lead to."""

import json
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import NoReturn

import click

from gateway.cli.common.terminal import printable
from gateway.codec import Finding, Refusal

_PLACES_SHOWN = 3
# A count or a position, but no part of an allele's name, a version or a table's number.
_NUMBER = re.compile(r"(?<![\w*:.-])[1-9][0-9]*(?![\w*]|[:.]\w)")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


@dataclass
class _Kind:
    first: Finding
    places: list[str] = field(default_factory=list)
    count: int = 0

    def __str__(self) -> str:
        if self.count == 1:
            return str(self.first)
        places = "; ".join(self.places) + "; ..." * (self.count > len(self.places))
        return str(self.first._replace(location=f"{self.count:,} times, at {places}"))


class Report:
    """For people, a file's findings of one kind are one line."""

    def __init__(self, as_json: bool = False, lists_errors: bool = True) -> None:
        """With `lists_errors` each error has its own line, since it says what was left undone."""
        self._as_json, self._lists_errors = as_json, lists_errors
        self.counts: Counter[str] = Counter()
        self._file = ""
        self._kinds: dict[tuple[str, ...], _Kind] = {}
        click.get_current_context().call_on_close(self.flush)

    def add(self, file: str, findings: Iterable[Finding]) -> None:
        for finding in findings:
            self.counts[finding.severity] += 1
            if self._as_json:
                sys.stdout.write(json.dumps({"file": file, **finding._asdict()}) + "\n")
            elif self._lists_errors and finding.severity == "error":
                _print(file, finding)
            else:
                self._gather(file, finding)

    def _gather(self, file: str, finding: Finding) -> None:
        if file != self._file:
            self.flush()
            self._file = file
        key = (finding.severity, finding.code, _NUMBER.sub("", finding.message))
        kind = self._kinds.setdefault(key, _Kind(finding))
        kind.count += 1
        if kind.count <= _PLACES_SHOWN:
            kind.places.append(finding.location)

    def flush(self) -> None:
        for kind in self._kinds.values():
            _print(self._file, kind)
        self._kinds.clear()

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
        self.flush()
        counts = {"file": files, "error": self.counts["error"], "warning": self.counts["warning"]}
        return "Checked {}: {}, {}".format(*(counted(n, noun) for noun, n in counts.items()))

    def exit(self) -> NoReturn:
        self.flush()
        sys.exit(1 if self.counts["error"] else 0)


def _print(file: str, finding: object) -> None:
    sys.stderr.write(printable(f"{file}: {finding}") + "\n")
