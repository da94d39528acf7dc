"""GL Strings: a genotype with all its ambiguity, in one line."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

OPERATORS = "?^|+~/"
"""Loosest first: possible genotypes, loci, genotypes, chromosomes, phased genes, alleles."""

_NAME = re.compile(r"[\w*:.#-]+", re.ASCII)


class Expression(NamedTuple):
    operator: str
    operands: tuple["Expression | str", ...]

    def __str__(self) -> str:
        return self.operator.join(map(str, self.operands))


Genotype = Expression | str
"""A string is one allele's name."""


class GlStringError(ValueError):
    pass


def parse(text: str) -> Genotype:
    """White space round names does not count."""
    return _parse(text, OPERATORS)


def _parse(text: str, operators: str) -> Genotype:
    for level, operator in enumerate(operators, 1):
        if operator in text:
            return Expression(
                operator, tuple(_parse(p, operators[level:]) for p in text.split(operator))
            )
    name = text.strip()
    if not name:
        raise GlStringError("an operator has nothing on one side")
    if not _NAME.fullmatch(name) or name.count("*") > 1:
        raise GlStringError(
            "an operator is missing between names, or a name has a foreign character"
        )
    return name


def joined(operator: str, operands: Iterable[Genotype | None]) -> Genotype | None:
    """The operands that are there; None if none is."""
    present = tuple(operand for operand in operands if operand)
    return Expression(operator, present) if len(present) > 1 else next(iter(present), None)


def alleles(genotype: Genotype | None) -> Iterator[str]:
    if isinstance(genotype, Expression):
        for operand in genotype.operands:
            yield from alleles(operand)
    elif genotype:
        yield genotype


def unlinked(genotype: Genotype) -> tuple[Genotype, ...]:
    """The parts that can be read apart. Under any other operator than ^, loci are linked."""
    is_loci = isinstance(genotype, Expression) and genotype.operator == "^"
    return genotype.operands if isinstance(genotype, Expression) and is_loci else (genotype,)


def allele_lists(genotype: Genotype | None) -> Iterator[Genotype]:
    """Each is the possibilities for one copy of a gene."""
    if isinstance(genotype, Expression) and genotype.operator != "/":
        for operand in genotype.operands:
            yield from allele_lists(operand)
    elif genotype:
        yield genotype


def renamed(genotype: Genotype, names_for: Callable[[str], Iterable[str]]) -> Genotype:
    """Each name gives way to a list. Alternatives that have become the same are given once."""
    if not isinstance(genotype, Expression) or genotype.operator == "/":
        names = dict.fromkeys(new for name in alleles(genotype) for new in names_for(name))
        return joined("/", names) or genotype
    operands = [renamed(each, names_for) for each in genotype.operands]
    if genotype.operator in "|?":
        operands = [*{_unordered(each): each for each in operands}.values()]
    return joined(genotype.operator, operands) or genotype


def _unordered(genotype: Genotype) -> str:
    if not isinstance(genotype, Expression):
        return genotype
    return genotype.operator.join(sorted(map(_unordered, genotype.operands)))
