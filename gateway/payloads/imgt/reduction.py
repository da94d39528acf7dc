"""Shorter names for an allele, which never claim more than its own name does.

So a null allele keeps a name with its N at every level, and a name stays as it is where the
catalogue knows no shorter one.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Literal, get_args

from gateway.payloads.imgt import expansion
from gateway.payloads.imgt.antigens import antigen
from gateway.payloads.imgt.catalogue import Catalogue
from gateway.payloads.imgt.names import Form, Name, database_of, full_name, parse_name

Level = Literal["two-field", "G", "P", "serology"]
LEVELS: tuple[Level, ...] = get_args(Level)
_NEEDED = {"G": "hla_nom_g.txt", "P": "hla_nom_p.txt", "serology": "rel_dna_ser.txt"}


def check_level(level: Level, catalogue: Catalogue) -> None:
    """Raises ValueError if the catalogue cannot reduce to it."""
    known = {"two-field", *catalogue.group_kinds, *["serology"] * catalogue.has("serology")}
    if level not in known:
        raise ValueError(f"reducing to {level} needs a catalogue with {_NEEDED[level]}")


@lru_cache(maxsize=65536)
def reduced(text: str, level: Level, catalogue: Catalogue) -> tuple[str, ...]:
    """The alternatives, with the prefix HLA- if `text` has it."""
    names = dict.fromkeys(_reduced(parse_name(text), level, catalogue))
    return tuple(map(full_name, names) if text.startswith("HLA-") else names) or (text,)


def _reduced(name: Name, level: Level, catalogue: Catalogue) -> Iterator[str]:
    if database_of(name.locus) == "KIR":
        return
    if name.form is Form.OLD and (new := expansion.new_name(name, catalogue)):
        name = parse_name(new)
    is_family = name.form is Form.FAMILY or (name.form is Form.ALLELE and ":" not in name.fields)
    if name.suffix == "N":
        yield _two_fields(name)
    elif is_family and level == "serology":
        for family in expansion.families(name, catalogue):
            yield from _serology(family, catalogue)
    elif name.form is Form.ALLELE and not is_family:
        yield from _LEVELS[level](name, catalogue)
    else:
        for member in _members(name, level, catalogue):
            yield from _reduced(member, level, catalogue)


def _members(name: Name, level: Level, catalogue: Catalogue) -> list[Name]:
    """None where the name is shorter than its members would be."""
    if name.form is Form.CODE and name.suffix.startswith(":"):
        members = expansion.code_members(name, catalogue) or []
        return [each for each in members if expansion.extensions(each, catalogue)]
    is_wider = level == "serology" or (name.suffix, level) == ("G", "P")
    return [*map(parse_name, catalogue.members(str(name)))] if is_wider else []


def _two_fields(name: Name) -> str:
    return str(name._replace(fields=":".join(name.fields.split(":")[:2])))


def _expressed(name: Name, catalogue: Catalogue) -> list[str]:
    """Who meant a null allele would have written its N."""
    return [each for each in expansion.with_its_suffix(name, catalogue) if each[-1] != "N"]


def _groups(kind: str, name: Name, catalogue: Catalogue) -> list[str]:
    """The name itself stands for those of its alleles that are in no group."""
    groups = {catalogue.group_of(each, kind) for each in _expressed(name, catalogue)} or {None}
    own = _two_fields(name) if kind == "P" else str(name)
    return [*sorted(filter(None, groups)), *[own] * (None in groups)]


def _serology(name: Name, catalogue: Catalogue) -> list[str]:
    """The name itself stands for having no known antigen, and for perhaps having none at all."""
    numbers = {each for own in _expressed(name, catalogue) for each in catalogue.serology(own)}
    known = sorted((each for each in numbers if each.isdigit() and each != "0"), key=int)
    antigens = [own for each in known if (own := antigen(name.locus, each))]
    is_in_full = bool(catalogue.accession(str(name)))
    return [*antigens, *[_two_fields(name)] * (not antigens or (is_in_full and "0" in numbers))]


_LEVELS: dict[Level, Callable[[Name, Catalogue], list[str]]] = {
    "two-field": lambda name, _: [_two_fields(name)],
    "G": lambda name, catalogue: _groups("G", name, catalogue),
    "P": lambda name, catalogue: _groups("P", name, catalogue),
    "serology": _serology,
}
