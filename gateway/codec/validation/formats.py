"""The formats of numbers, dates and times."""

import re
from collections.abc import Callable
from datetime import date
from typing import NamedTuple

_DATE = r"(\d{4})(?:(\d\d)(?:(\d\d)%s)?)?"
_TIME = r"(?:[01]\d|2[0-3])(?:[0-5]\d(?:[0-5]\d(?:\.\d{1,4})?)?)?"
_ZONE = r"(?:[+-](?:0\d|1[0-4])[0-5]\d)?"


class Format(NamedTuple):
    fits: Callable[[str], object]
    expected: str


def _matching(pattern: str) -> Callable[[str], re.Match[str] | None]:
    return re.compile(pattern, re.ASCII).fullmatch


def _on_a_real_day(pattern: str) -> Callable[[str], object]:
    matching = _matching(pattern)

    def fits(value: str) -> object:
        found = matching(value)
        try:
            return found and date(*map(int, found.groups("1")))
        except ValueError:
            return False

    return fits


_TIME_STAMP = Format(
    _on_a_real_day(_DATE % f"(?:{_TIME})?" + _ZONE),
    "a real date and time as YYYY[MM[DD[HH[MM[SS[.SSSS]]]]]][+/-ZZZZ], such as 202601021530",
)
FORMATS = {
    "NM": Format(
        _matching(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)"),
        "a number: digits, with an optional sign and decimal point, such as -12.5",
    ),
    "SI": Format(_matching(r"\+?\d+"), "a whole number that is not negative, such as 1"),
    "DT": Format(_on_a_real_day(_DATE % ""), "a real date as YYYY[MM[DD]], such as 20260102"),
    "TM": Format(_matching(_TIME + _ZONE), "a time as HH[MM[SS[.SSSS]]][+/-ZZZZ], such as 1530"),
    "TS": _TIME_STAMP,
    "DTM": _TIME_STAMP,
}
