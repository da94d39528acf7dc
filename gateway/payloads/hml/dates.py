"""A date as people and spreadsheets write it, as HL7 does."""

import re
from contextlib import suppress
from datetime import datetime

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})")
_WITH_THE_MONTH_S_NAME = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")


def hl7_time(text: str, what: str) -> str:
    """Only what can be read in one way. Raises ValueError, which calls it `what`."""
    text = text.strip()
    if found := _YEAR_LAST.match(text):
        first, separator, second, year = found.groups()
        is_clear = (
            separator == "." or int(first) == int(second) or max(int(first), int(second)) > 12
        )
        if not is_clear:
            raise ValueError(f"the {what} could have its day or its month first; write YYYY-MM-DD")
        month, day = (first, second) if int(second) > 12 else (second, first)
        text = f"{year}-{month}-{day}{text[found.end() :]}"
    if found := _YEAR_FIRST.match(text):
        text = f"{found[1]}-{found[2]:0>2}-{found[3]:0>2}{text[found.end() :]}"
    text = re.sub(r"^(\d{8})(?=\d{4})", r"\1T", text)
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        return moment.strftime("%Y%m%d%H%M%S%z" if len(text) > 10 else "%Y%m%d")
    for form in _WITH_THE_MONTH_S_NAME:
        with suppress(ValueError):
            return datetime.strptime(" ".join(re.findall(r"\w+", text)), form).strftime("%Y%m%d")
    if text:
        raise ValueError(f"the {what} must be a real date as YYYY-MM-DD")
    return ""
