"""The current alleles that a name stands for."""

import re

from gateway.payloads.imgt.antigens import SPLITS, antigen
from gateway.payloads.imgt.catalogue import Catalogue
from gateway.payloads.imgt.names import Form, Name, database_of, parse_name, suffix_of


def lengthened(name: Name, names: list[str]) -> list[str]:
    """Those that are this name, or of which it is the shortened one, whatever their suffix."""
    further = "[0-9]*" if database_of(name.locus) == "KIR" else "(?::[0-9]+)*"
    rest = re.compile(f"{further}[A-Z]?")
    return [each for each in names if rest.fullmatch(each, len(name.start))]


def extensions(name: Name, catalogue: Catalogue) -> list[str]:
    return lengthened(name, catalogue.starting_with(name.start))


def with_its_suffix(name: Name, catalogue: Catalogue) -> list[str]:
    """DRB4*01:03N stands for null alleles alone."""
    return [each for each in extensions(name, catalogue) if name.suffix in ("", suffix_of(each))]


def families(name: Name, catalogue: Catalogue) -> list[Name]:
    """Its own; or those of the splits, if it has a broad antigen's number as DRB1*02 does."""
    own = Name(Form.ALLELE, name.locus, name.fields)
    if extensions(own, catalogue):
        return [own]
    numbers = SPLITS.get(antigen(name.locus, name.fields) or "", ())
    split = (own._replace(fields=f"{number:02}") for number in numbers)
    return [each for each in split if extensions(each, catalogue)]


def code_members(name: Name, catalogue: Catalogue) -> list[Name] | None:
    """Of a multiple allele code; None if NMDP has no such code."""
    listed = catalogue.code(name.suffix.removeprefix(":"))
    if listed is None:
        return None
    whole = (each if ":" in each else f"{name.fields}:{each}" for each in listed.split("/"))
    return [parse_name(f"{name.locus}*{each}") for each in whole]


def new_name(name: Name, catalogue: Catalogue) -> str | None:
    """Of one from before 2010. Inserting colons is not enough: A*9201 became A*02:101."""
    for locus in dict.fromkeys((name.locus, "Cw" if name.locus == "C" else name.locus)):
        start = f"{locus}*{name.fields}"
        for old, new in catalogue.renamed(start):
            rest = re.fullmatch("((?:[0-9]{2})*)([A-Z]?)", old[len(start) :])
            if new and rest and (rest[2] == name.suffix or (rest[1] and not name.suffix)):
                fields = new.rstrip("NLSCAQ").split(":")
                shortened = ":".join(fields[: len(fields) - len(rest[1]) // 2]) + name.suffix
                return shortened if rest[1] else new
    return None
