"""The nomenclature of HLA and KIR alleles."""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple


class Form(Enum):
    ALLELE = auto()
    """In full or shortened."""
    OLD = auto()
    """From before April 2010, without colons."""
    GROUP = auto()
    CODE = auto()
    """A multiple allele code, such as A*01:AB."""
    FAMILY = auto()
    """A*01:XX."""
    NEW = auto()
    NO_ALLELE = auto()
    """A gene or an antigen alone, or a word for its absence."""
    UNREADABLE = auto()


class Name(NamedTuple):
    form: Form
    locus: str
    """As IPD's lists have it, without HLA-."""
    fields: str = ""
    suffix: str = ""

    @property
    def start(self) -> str:
        return f"{self.locus}*{self.fields}"

    def __str__(self) -> str:
        return self.start + self.suffix


_HLA_LOCUS = re.compile(r"[A-Z]|D[MO][AB]|D[PQR][AB][1-9X]?|D[PQR]")
_KIR_LOCUS = re.compile(r"(?:KIR)?[23]D[LSP][1-5][AB]?")
_OTHER_LOCI = ("MICA", "MICB", "TAP1", "TAP2", "HFE")
_ANTIGEN = re.compile(r"(?:HLA-)?(A|B|C|DR|DQ|DP)w?[0-9]{1,4}")
_FIELD = "[0-9]{2,4}"
_FORMS = (
    (Form.OLD, "([0-9]{4,9})([NLSCAQ]?)"),
    (Form.ALLELE, f"({_FIELD}(?::{_FIELD}){{0,3}})([NLSCAQ]?)"),
    (Form.GROUP, f"({_FIELD}:{_FIELD}:{_FIELD})(G)"),
    (Form.GROUP, f"({_FIELD}:{_FIELD})(P)"),
    (Form.FAMILY, f"({_FIELD})(:?XX)"),
    (Form.NEW, f"((?:{_FIELD}:)*)(NEW)"),
    (Form.NO_ALLELE, "()(NNNN|UUUU|XXXX|NULL|POS|NEG)"),
    (Form.CODE, f"({_FIELD})(:?[A-Z]{{2,6}})"),
)
_KIR_FORMS = ((Form.ALLELE, "([0-9]{3}(?:[0-9]{2}){0,2})([NLSCAQ]?)"), *_FORMS[5:])


@lru_cache(maxsize=256)
def bare_locus(locus: str) -> str:
    locus = locus.strip().removeprefix("HLA-")
    return f"KIR{locus}" if _KIR_LOCUS.fullmatch(locus) and locus[0] != "K" else locus


def full_locus(locus: str) -> str:
    """MICA, MICB, TAP and KIR take no prefix."""
    locus = bare_locus(locus).replace("Cw", "C")
    return f"HLA-{locus}" if _HLA_LOCUS.fullmatch(locus) else locus


def full_name(name: str) -> str:
    locus, star, rest = name.partition("*")
    locus = bare_locus(locus)
    is_hla = _HLA_LOCUS.fullmatch(locus.removesuffix("w")) if star else _ANTIGEN.fullmatch(locus)
    return f"{'HLA-' if is_hla else ''}{locus}{star}{rest}"


@lru_cache(maxsize=4096)
def locus_of(name: str) -> str:
    antigen = _ANTIGEN.fullmatch(name)
    return full_locus(antigen[1] if antigen else name.partition("*")[0])


def is_locus(locus: str) -> bool:
    """Of those that are typed for transplants."""
    bare = bare_locus(locus)
    return bool(_HLA_LOCUS.fullmatch(bare) or _KIR_LOCUS.fullmatch(bare)) or bare in _OTHER_LOCI


def is_antigen(name: str) -> bool:
    return bool(_ANTIGEN.fullmatch(name))


def suffix_of(name: str) -> str:
    return name[-1] if name[-1].isalpha() else ""


def database_of(locus: str) -> str:
    return "KIR" if locus.startswith("KIR") else "HLA"


@lru_cache(maxsize=4096)
def parse_name(name: str) -> Name:
    locus, star, rest = name.strip().partition("*")
    locus = bare_locus(locus)
    if not star:
        is_known = _KIR_LOCUS.fullmatch(locus) or _ANTIGEN.fullmatch(locus) or locus == "NEW"
        return Name(Form.NO_ALLELE if is_known else Form.UNREADABLE, locus)
    if re.fullmatch("[A-Z][A-Z0-9w]{0,8}", locus):
        for form, pattern in _KIR_FORMS if locus.startswith("KIR") else _FORMS:
            if found := re.fullmatch(pattern, rest):
                return Name(form, locus, found[1], found[2])
    return Name(Form.UNREADABLE, locus)


def release_numbers(release: str) -> tuple[int, ...]:
    """3.53.0.0 and 3.53.0 are the same, and so are 3.00.0 and 3.0.0."""
    numbers = [int(number) for number in re.findall("[0-9]{1,9}", release)]
    while numbers and not numbers[-1]:
        numbers.pop()
    return tuple(numbers)


def release_month(release: str) -> str | None:
    """As YYYYMM. Since 3.0.0 in April 2010 there has been one release a quarter."""
    major, minor, *_ = *release_numbers(release), 0, 0
    year, month = divmod(2010 * 12 + 3 + 3 * minor, 12)
    return f"{year}{month + 1:02}" if major == 3 else None


def same_release(one: str, other: str) -> bool:
    return release_numbers(one) == release_numbers(other)
