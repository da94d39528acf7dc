"""What a catalogue says of one allele name."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from gateway.codec import Severity
from gateway.payloads.imgt.antigens import antigen
from gateway.payloads.imgt.catalogue import Catalogue
from gateway.payloads.imgt.expansion import code_members, extensions, families, lengthened, new_name
from gateway.payloads.imgt.names import (
    Form,
    Name,
    database_of,
    parse_name,
    release_month,
    suffix_of,
)

_LONGEST_CHAIN = 5


class Verdict(NamedTuple):
    severity: Severity
    code: str
    message: str


@lru_cache(maxsize=65536)
def judge(text: str, catalogue: Catalogue, release: str = "") -> Verdict | None:
    """None for a name that is in order. `release` is the one that the name is said to be of."""
    name = parse_name(text)
    if name.form is Form.NO_ALLELE:
        return None
    if name.form is Form.UNREADABLE:
        # Only what looks like a name is quoted, since it could be anything.
        shown = text if re.fullmatch(r"[\w-]{1,12}\*[\w:]{0,30}", text) else "a name"
        return Verdict("error", "allele-unknown", f"{shown} does not have the form of an allele")
    verdict = _JUDGES[name.form](name, text, catalogue)
    if verdict and verdict.code == "allele-deleted" and (month := release_month(release)):
        months = map(catalogue.month_of_deletion, _deleted_names(name, catalogue))
        if any(each and each > month for each in months):
            cause = f"{verdict.message}; it was current in the declared release"
            return Verdict("warning", verdict.code, cause)
    return verdict


def judge_antigen(text: str, catalogue: Catalogue) -> Verdict | None:
    if not catalogue.has("antigens"):
        return _unchecked(text, "antigens")
    if catalogue.is_antigen(antigen("", text) or ""):
        return None
    return Verdict("error", "allele-unknown", f"{text} is not an antigen that the WHO names")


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


def _deleted_names(name: Name, catalogue: Catalogue) -> list[str]:
    """This one, or those of which it is the shortened name."""
    if catalogue.deleted(str(name)):
        return [str(name)]
    longer = lengthened(name, catalogue.deleted_starting_with(name.start))
    return [each for each in longer if name.suffix in ("", suffix_of(each))]


def _deleted(name: Name, text: str, catalogue: Catalogue) -> Verdict | None:
    chains = [_successors(each, catalogue) for each in _deleted_names(name, catalogue)]
    if not chains:
        return None
    successors = " or ".join(dict.fromkeys(", and then ".join(each) for each in chains if each))
    cause = f"its successor is {successors}" if successors else "no successor is known"
    return Verdict("error", "allele-deleted", f"{text} was deleted; {cause}")


def _successors(name: str, catalogue: Catalogue) -> list[str]:
    found = catalogue.deleted(name)
    successors = [found[1]] if found and found[1] else []
    while (
        successors and len(successors) < _LONGEST_CHAIN and not catalogue.accession(successors[-1])
    ):
        later = catalogue.deleted(successors[-1])
        if not later or not later[1] or later[1] in successors:
            break
        successors.append(later[1])
    return successors


def _allele(name: Name, text: str, catalogue: Catalogue) -> Verdict | None:
    if catalogue.accession(str(name)):
        return None
    known = extensions(name, catalogue)
    suffixes = {*map(suffix_of, known)}
    if name.suffix in suffixes or (known and not name.suffix and len(suffixes) > 1):
        return None
    if not known and ":" not in name.fields and families(name, catalogue):
        return _family(name._replace(suffix=":XX"), text, catalogue)
    if (not known or catalogue.deleted(str(name))) and (verdict := _deleted(name, text, catalogue)):
        return verdict
    if known:
        # A null allele without its N would be taken for an expressed one.
        right = name._replace(suffix=min(suffixes))
        return Verdict(
            "error", "allele-unknown", f"{text} has the wrong suffix; the allele is {right}"
        )
    return _unknown(name, text, catalogue)


def _old(name: Name, text: str, catalogue: Catalogue) -> Verdict | None:
    old_style = f"{text} is a name from before 2010"
    if new := new_name(name, catalogue):
        return Verdict("warning", "allele-old-style", f"{old_style}; it is now {new}")
    # Four digits may also be today's first field, as in DPB1*1266, but DPB1*1301 is 13:01.
    if len(name.fields) == 4 and extensions(name, catalogue):
        with_colon = name._replace(fields=f"{name.fields[:2]}:{name.fields[2:]}")
        if catalogue.has("renamed") or not extensions(with_colon, catalogue):
            return None
    if not catalogue.has("renamed"):
        cause = f"{old_style}; index Nomenclature_2009.txt for the new one"
        return _deleted(name, text, catalogue) or Verdict("warning", "allele-old-style", cause)
    cause = f"{text} is in the style from before 2010, and was no allele then"
    return _deleted(name, text, catalogue) or Verdict("error", "allele-unknown", cause)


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
    if split := families(name, catalogue):
        cause = f"{text} has a broad antigen's number, and is {' or '.join(map(str, split))}"
        return Verdict("info", "allele-broad", cause)
    return _unknown(name, text, catalogue)


def _code(name: Name, text: str, catalogue: Catalogue) -> Verdict | None:
    is_current = name.suffix.startswith(":") and catalogue.release("HLA") is not None
    if not catalogue.has("codes") or not is_current:
        cause = f"{text} is a multiple allele code; its form is right, and it is not expanded"
        return _family(name, text, catalogue) or Verdict("info", "allele-not-expanded", cause)
    members = code_members(name, catalogue)
    if members is None:
        return Verdict("error", "allele-unknown", f"{text} has a code that NMDP's list lacks")
    known = [each for each in members if extensions(each, catalogue)]
    if not any(each.fields.partition(":")[0] == name.fields for each in known):
        return Verdict("error", "allele-unknown", f"{text} stands for no allele of its family")
    if others := [str(each) for each in members if each not in known]:
        cause = f"{text} also stands for {', '.join(others[:5])}, which the catalogue lacks"
        return Verdict("warning", "allele-unknown", cause)
    return None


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
