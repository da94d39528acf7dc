"""The content models of v2.xml, HL7's later encoding: named groups, and no lists."""

from dtdgen.particles import Particle
from hl7db import Bracket, Run


def named_group_model(structure: str, syntax: Run) -> Particle:
    return Particle(structure, tuple(map(_particle, syntax.items)))


def _particle(node: Run | str) -> Particle:
    if isinstance(node, str):
        return Particle(node)
    items = tuple(map(_particle, node.items))
    if node.bracket in (Bracket.SEQUENCE, Bracket.CHOICE):
        return Particle(node.name, items, choice=node.bracket is Bracket.CHOICE)
    inner = items[0] if len(items) == 1 else Particle(items=items)
    if node.bracket is Bracket.OPTIONAL:
        return inner._replace(optional=True)
    return inner._replace(repeats=True)
