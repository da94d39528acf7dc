"""Users' text as the store keeps it beside a message, to list and find that by."""

import re

_LONGEST_LABEL = 200
_IDENTIFIER = re.compile(r"\b\w*\d[\w.-]*")


def label(text: str) -> str:
    """Users' text as every database can hold and index it."""
    return text[:_LONGEST_LABEL].replace("\0", "\ufffd")


def cause_of(reason: str, said: str) -> str:
    """What messages have in common whose reasons differ only in an id or a position."""
    return label(": ".join(filter(None, (reason, _IDENTIFIER.sub("#", said))))).strip()


# Numbers and names share the index of patient ids, with a mark that no id starts with.
def number_term(text: str) -> str:
    return text and label(f"\r#{text}")


def name_term(text: str) -> str:
    return text and label(f"\r@{text.casefold()}")
