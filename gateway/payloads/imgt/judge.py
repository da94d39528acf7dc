"""What a catalogue says of one allele name."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from gateway.codec import Severity
from gateway.payloads.imgt.catalogue import Catalogue
from gateway.payloads.imgt.names import Form, Name, database_of, parse_name

_LONGEST_CHAIN = 5


class Verdict(NamedTuple):
    severity: Severity
    code: str
    message: str


@lru_cache(maxsize=65536)
def judge(text: str, catalogue: Catalogue) -> Verdict | None:
    """None for a name that is in order."""
    name = parse_name(text)
    if name.form is Form.NO_ALLELE:
        return None
    if name.form is Form.UNREADABLE:
        # Only what looks like a name is quoted, since it could be anything.
        shown = text if re.fullmatch(r"[\w-]{1,12}\*[\w:]{0,30}", text) else "a name"
        return Verdict("error", "allele-unknown", f"{shown} does not have the form of an allele")
    return _JUDGES[name.form](name, text, catalogue)


def extensions(name: Name, catalogue: Catalogue) -> list[str]:
    """The current alleles that are this one, or of which it is the shortened name."""
    start = f"{name.locus}*{name.fields}"
    further = "[0-9]*" if database_of(name.locus) == "KIR" else "(?::[0-9]+)*"
    rest = re.compile(f"{further}[A-Z]?")
    return [each for each in catalogue.starting_with(start) if rest.fullmatch(each, len(start))]


def _unchecked(text: str, needed: str) -> Verdict:
    return Verdict(
        "info", "allele-unchecked", f"{text} is not checked; the catalogue has no {needed}"
    )


def _unknown(name: Name, text: str, catalogue: Catalogue) -> Verdict:
    release = catalogue.release(database_of(name.locus))
    if release is None:
        return _unchecked(text, f"{database_of(name.locus)} alleles")
    return Verdict(
        "error", "allele-unknown", f"{text} is not an allele of release {release or 'indexed'}"
    )


def _deleted(name: Name, text: str, catalogue: Catalogue) -> Verdict | None:
    found = catalogue.deleted(str(name))
    if found is None:
        return None
    successors = [found[1]] if found[1] else []
    while (
        successors and len(successors) < _LONGEST_CHAIN and not catalogue.accession(successors[-1])
    ):
        later = catalogue.deleted(successors[-1])
        if not later or not later[1] or later[1] in successors:
            break
        successors.append(later[1])
    cause = (
        f"its successor is {', and then '.join(successors)}"
        if successors
        else "no successor is known"
    )
    return Verdict("error", "allele-deleted", f"{text} was deleted; {cause}")


def _allele(name: Name, text: str, catalogue: Catalogue) -> Verdict | None:
    if catalogue.accession(str(name)):
        return None
    known = extensions(name, catalogue)
    suffixes = {each[-1] if each[-1].isalpha() else "" for each in known}
    if name.suffix in suffixes or (known and not name.suffix and len(suffixes) > 1):
        return None
    if verdict := _deleted(name, text, catalogue):
        return verdict
    if known:
        # A null allele without its N would be taken for an expressed one.
        right = name._replace(suffix=min(suffixes))
        return Verdict(
            "error", "allele-unknown", f"{text} has the wrong suffix; the allele is {right}"
        )
    return _unknown(name, text, catalogue)


def _old(name: Name, text: str, catalogue: Catalogue) -> Verdict | None:
    """Inserting colons is not enough: A*9201 became A*02:101."""
    # Four digits may also be today's first field, as in DPB1*1266.
    if len(name.fields) == 4 and extensions(name, catalogue):
        return None
    if not catalogue.has_old_names:
        cause = f"{text} is a name from before 2010; index Nomenclature_2009.txt for the new one"
        return _deleted(name, text, catalogue) or Verdict("warning", "allele-old-style", cause)
    for locus in dict.fromkeys((name.locus, "Cw" if name.locus == "C" else name.locus)):
        start = f"{locus}*{name.fields}"
        for old, new in catalogue.renamed(start):
            rest = re.fullmatch("((?:[0-9]{2})*)([A-Z]?)", old[len(start) :])
            if new and rest and (rest[2] == name.suffix or (rest[1] and not name.suffix)):
                fields = new.rstrip("NLSCAQ").split(":")
                shortened = ":".join(fields[: len(fields) - len(rest[1]) // 2]) + name.suffix
                cause = f"{text} is a name from before 2010; it is now {shortened}"
                return Verdict("warning", "allele-old-style", cause)
    return _deleted(name, text, catalogue) or Verdict(
        "error",
        "allele-unknown",
        f"{text} is in the style from before 2010, and was no allele then",
    )


def _group(name: Name, text: str, catalogue: Catalogue) -> Verdict | None:
    if name.suffix not in catalogue.group_kinds:
        return _unchecked(text, f"{name.suffix} groups")
    if catalogue.members(str(name)):
        return None
    return Verdict("error", "allele-group", f"there is no {name.suffix} group {text}")


def _family(name: Name, text: str, catalogue: Catalogue) -> Verdict | None:
    is_old = not name.suffix.startswith(":")
    if is_old or extensions(name, catalogue):
        return None
    return _unknown(name, text, catalogue)


def _code(name: Name, text: str, catalogue: Catalogue) -> Verdict | None:
    cause = f"{text} is a multiple allele code; its form is right, and it is not expanded"
    return _family(name, text, catalogue) or Verdict("info", "allele-not-expanded", cause)


def _new(name: Name, text: str, catalogue: Catalogue) -> Verdict | None:
    return Verdict("info", "allele-unchecked", f"{text} is an allele that has no name yet")


_JUDGES: dict[Form, Callable[[Name, str, Catalogue], Verdict | None]] = {
    Form.ALLELE: _allele,
    Form.OLD: _old,
    Form.GROUP: _group,
    Form.FAMILY: _family,
    Form.CODE: _code,
    Form.NEW: _new,
}
