"""Whether two results for a locus can both be true, as one of low and one of high resolution can.

It needs no catalogue. So a group or a code is taken to hold any allele of its family; at DPB1,
whose first field is no family, any allele at all.
"""

import re
from collections.abc import Iterator
from itertools import permutations, product
from math import prod

from gateway.payloads.hml import glstring
from gateway.payloads.hml.glstring import Expression, Genotype
from gateway.payloads.hml.model import Call
from gateway.payloads.imgt.antigens import antigen, splits
from gateway.payloads.imgt.names import Form, Name, locus_of, parse_name

_Copies = list[list[str]]
"""One possible genotype: for each copy of the gene, the alleles that it may be."""

_MOST_COPIES = 4
_MOST_PAIRS = 250_000
"""Of names. Results that are too long to compare do not agree."""
_SETS = (Form.GROUP, Form.CODE)


def agree(one: Call, other: Call, locus: str) -> bool:
    if _rules_out(one, other, locus) or _rules_out(other, one, locus):
        return False
    if not (one.genotype and other.genotype) or one.genotype == other.genotype:
        return True
    both = possibilities(one, locus), possibilities(other, locus)
    if prod(sum(len(copy) for copies in own for copy in copies) for own in both) > _MOST_PAIRS:
        return False
    return any(_fit(*sorted(pair, key=len)) for pair in product(*both))


def possibilities(call: Call, locus: str) -> list[_Copies]:
    return [*_possibilities(call.genotype, None if call.is_serology else locus)]


def _possibilities(genotype: Genotype | None, locus: str | None) -> Iterator[_Copies]:
    if isinstance(genotype, Expression) and genotype.operator in "?^|":
        for operand in genotype.operands:
            own = _possibilities(operand, locus)
            yield from filter(None, own) if genotype.operator == "^" else own
    else:
        lists = (glstring.alleles(each) for each in glstring.allele_lists(genotype))
        copies = ([name for name in each if locus in (None, locus_of(name))] for each in lists)
        yield [*filter(None, copies)]


def _fit(fewer: _Copies, more: _Copies) -> bool:
    if len(more) > _MOST_COPIES:
        return all(any(_overlap(one, other) for other in more) for one in fewer)
    return any(all(map(_overlap, fewer, order)) for order in permutations(more, len(fewer)))


def _overlap(ones: list[str], others: list[str]) -> bool:
    return bool({*ones} & {*others}) or any(_may_be(*pair) for pair in product(ones, others))


def _may_be(one: str, other: str) -> bool:
    antigens = [antigen("", each) for each in (one, other)]
    if antigens[0] and antigens[1]:
        first, second = ({each, *splits(each or "")} for each in antigens)
        return bool(first & second)
    a, b = parse_name(one), parse_name(other)
    if a.form is b.form is Form.GROUP and a.suffix == b.suffix:
        return a == b
    if a.form in _SETS or b.form in _SETS:
        return a.locus == "DPB1" or _fields(a)[:1] == _fields(b)[:1]
    shared = [*zip(_fields(a), _fields(b), strict=False)]
    is_one_null = (a.suffix == "N") != (b.suffix == "N") and len(shared) > 1
    return _is_absence(a) == _is_absence(b) and not is_one_null and all(x == y for x, y in shared)


def _rules_out(one: Call, other: Call, locus: str) -> bool:
    """Whether `one` says that something is absent which `other` cannot do without."""
    return bool(other.genotype) and any(
        all(
            any(all(_is_within(each, absent) for each in copy) for copy in copies)
            for copies in possibilities(other, locus)
        )
        for absent in one.absent
        if locus_of(absent) == locus
    )


def _is_within(allele: str, wider: str) -> bool:
    own, outer = parse_name(allele), _fields(parse_name(wider))
    return not _is_absence(own) and _fields(own)[: len(outer)] == outer


def _is_absence(name: Name) -> bool:
    return name.suffix in ("NNNN", "NEG")


def _fields(name: Name) -> list[str]:
    if name.locus.startswith("KIR"):
        return re.findall("^...|..", name.fields)
    if name.form is Form.OLD:
        return re.findall("..", name.fields)
    return name.fields.strip(":").split(":") if name.fields else []
