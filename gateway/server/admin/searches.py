"""The search form. A search that names a patient is kept here, and its address holds only a key."""

import re
from collections.abc import Mapping
from datetime import datetime
from urllib.parse import urlencode

from gateway.server.admin.recent import Recent
from gateway.store.search import Query

TERMS = ("route", "state", "message_type", "control_id", "patient_id", "since", "until")
_PRIVATE = ("patient_id", "control_id")


class Searches:
    def __init__(self) -> None:
        self._kept: Recent[dict[str, str]] = Recent()

    def address(self, form: Mapping[str, str]) -> str:
        terms = {name: text for name in TERMS if (text := form.get(name, "").strip()[:200])}
        if terms.keys() & _PRIVATE:
            terms = {"search": self._kept.add(terms)}
        return f"/messages?{urlencode(terms)}".rstrip("?")

    def terms(self, parameters: Mapping[str, str]) -> Mapping[str, str]:
        """Raises ValueError."""
        if "patient_id" in parameters:
            raise ValueError("A patient id does not belong in an address. Enter it here.")
        if unknown := parameters.keys() - {*TERMS, "search", "after"}:
            raise ValueError(f"There is no filter {min(unknown)!r}.")
        if "search" not in parameters:
            return parameters
        if parameters["search"] not in self._kept:
            raise ValueError("That search has expired. Enter it again.")
        return self._kept[parameters["search"]]


def query(terms: Mapping[str, str], after: str) -> Query:
    """`after` is the time and id of the previous page's last row. Raises ValueError."""
    route, state, kind, control_id, patient_id, since, until = (terms.get(n, "") for n in TERMS)
    found = Query(route, state, kind, control_id, patient_id, _time(since), _time(until))
    if not after:
        return found
    place = re.fullmatch(r"([0-9]{1,12}\.[0-9]+)_([0-9]{1,18})", after)
    if place is None:
        raise ValueError("There is no such page.")
    return found._replace(until=float(place[1]), last_id=int(place[2]))


def _time(text: str) -> float:
    try:
        # 0 would stand for no limit.
        return (datetime.fromisoformat(text).timestamp() or 1e-6) if text else 0
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r} is not a time such as 2026-03-02T11:30.") from None
