"""The LST/GRP algorithm of the recommendation's section III.B.1.

Each pair of braces becomes a list element, numbered as the braces close. Groups exist only inside
lists: taking the lists in order, each bracketed run of several items gets a number as it closes,
and then the list's own content does. So a group waits for its number until its list closes.
"""

from collections.abc import Iterable, Iterator
from itertools import count, groupby

from dtdgen.particles import Particle, ambiguity
from hl7db import Bracket, ExtractError, Run

_UNNUMBERED = "GRP"


def lstgrp_model(structure: str, syntax: Run) -> Particle:
    builder = _Builder(structure)
    root = _repaired(Particle(structure, tuple(builder.particles(syntax.items, in_list=False))))
    for element in root.wrappers():
        if name := ambiguity(element):
            raise ExtractError(
                f"{structure} is ambiguous: in {element.name}, {name} could stand in two places,"
                " which no DTD may allow; nest or merge the two in messages.txt"
            )
    return root


class _Builder:
    def __init__(self, structure: str) -> None:
        self.structure = structure
        self.lists = count(1)
        self.groups = count(1)

    def particles(self, items: Iterable[Run | str], in_list: bool) -> Iterator[Particle]:
        for item in items:
            if isinstance(item, str):
                yield Particle(item)
            elif item.bracket is Bracket.SEQUENCE:
                yield from self.particles(item.items, in_list)
            elif item.bracket is Bracket.REPEATING:
                yield self._list(item)
            elif item.bracket is Bracket.OPTIONAL:
                name = _UNNUMBERED if in_list else ""
                yield self._one(item.items, in_list, name)._replace(optional=True)
            else:
                options = tuple(self._one((option,), in_list, "") for option in item.items)
                yield Particle(items=options, choice=True)

    def _one(self, items: Iterable[Run | str], in_list: bool, name: str) -> Particle:
        particles = tuple(self.particles(items, in_list))
        return particles[0] if len(particles) == 1 else Particle(name, particles)

    def _list(self, run: Run) -> Particle:
        items, optional = run.items, False
        match items:
            # {[x]} is the same as [{x}], but deployed schemas merge the two only for a plain x.
            case (Run(Bracket.OPTIONAL, inner),) if all(isinstance(x, str) for x in inner):
                items, optional = inner, True
        content = self._one(items, True, _UNNUMBERED)
        if content.optional:
            content = Particle(_UNNUMBERED, (content,))
        elif not content.name:
            content = content._replace(name=_UNNUMBERED)
        content = self._numbered(content)._replace(repeats=True)
        return Particle(f"{self.structure}.LST.{next(self.lists)}", (content,), optional=optional)

    def _numbered(self, particle: Particle) -> Particle:
        particle = particle._replace(items=tuple(map(self._numbered, particle.items)))
        if particle.name == _UNNUMBERED and particle.items:
            return particle._replace(name=f"{self.structure}.GRP.{next(self.groups)}")
        return particle


def _repaired(particle: Particle) -> Particle:
    """Rewrite `x? x?` as `(x x?)?` and `x? x` as `x x?`, which accept the same messages."""
    items: Iterable[Particle] = map(_repaired, particle.items)
    if not particle.choice:
        twins = groupby(items, key=lambda item: item._replace(optional=False))
        items = (item for required, run in twins for item in _nested(required, list(run)))
    return particle._replace(items=tuple(items))


def _nested(required: Particle, twins: list[Particle]) -> list[Particle]:
    if len(twins) == 1:
        return twins
    spelled_out = (required,) if required.name or required.choice else required.items
    tail: list[Particle] = []
    for _ in (twin for twin in twins if twin.optional):
        nest = Particle(items=(*spelled_out, *tail)) if tail else required
        tail = [nest._replace(optional=True)]
    return [twin for twin in twins if not twin.optional] + tail
