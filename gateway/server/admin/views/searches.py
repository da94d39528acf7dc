"""The search form. A search that names a patient is kept here, and its address holds only a key."""

import re
from collections.abc import Mapping

from gateway.server.admin.recent import Recent
from gateway.store.admin.search import Query, time_of

_NEVER_IN_AN_ADDRESS = ("patient_id", "family", "number", "cause")
TERMS = ("route", "state", "message_type", "control_id", "since", "until", *_NEVER_IN_AN_ADDRESS)


class Searches:
    def __init__(self) -> None:
        self._kept: Recent[dict[str, str]] = Recent()

    def parameters(self, form: Mapping[str, str]) -> dict[str, str]:
        """Those of the address that shows this search."""
        terms = terms_in(form)
        is_private = terms.keys() & {"control_id", *_NEVER_IN_AN_ADDRESS}
        return {"search": self._kept.add(terms)} if is_private else terms

    def terms(self, parameters: Mapping[str, str]) -> Mapping[str, str]:
        """Raises ValueError."""
        if parameters.keys() & _NEVER_IN_AN_ADDRESS:
            raise ValueError("What could name a patient does not belong in an address. Post it.")
        if unknown := parameters.keys() - {*TERMS, "search", "after"}:
            raise ValueError(f"There is no filter {min(unknown)!r}.")
        if "search" not in parameters:
            return terms_in(parameters)
        if parameters["search"] not in self._kept:
            raise ValueError("That search has expired. Enter it again.")
        return self._kept[parameters["search"]]


def terms_in(form: Mapping[str, str]) -> dict[str, str]:
    return {name: text for name in TERMS if (text := form.get(name, "").strip()[:200])}


def query(terms: Mapping[str, str], after: str) -> Query:
    """`after` is the time and id of the previous page's last row. Raises ValueError."""
    times = {name: time_of(terms[name]) for name in ("since", "until") if name in terms}
    found = Query()._replace(**{**terms, **times})  # type: ignore[arg-type]
    if not after:
        return found
    place = re.fullmatch(r"([0-9]{1,12}\.[0-9]+)_([0-9]{1,18})", after)
    if place is None:
        raise ValueError("There is no such page.")
    return found._replace(until=float(place[1]), last_id=int(place[2]))
