"""The content-model tree. DTDs are printed from it, and the translator groups segments by it."""

from collections.abc import Iterator
from typing import NamedTuple

_OCCURRENCE = {(False, False): "", (True, False): "?", (False, True): "+", (True, True): "*"}


class Particle(NamedTuple):
    """A segment (name only), a wrapper element (name and items) or parentheses (items only)."""

    name: str = ""
    items: tuple["Particle", ...] = ()
    choice: bool = False
    optional: bool = False
    repeats: bool = False

    def wrappers(self) -> Iterator["Particle"]:
        """This element and every wrapper element below it."""
        if self.name and self.items:
            yield self
        for item in self.items:
            yield from item.wrappers()


def child_names(element: Particle) -> Iterator[str]:
    for item in element.items:
        yield from (item.name,) if item.name else child_names(item)


def content_model(element: Particle) -> str:
    """What `element` may hold, as a DTD writes it."""
    first, *others = element.items
    if not others and first.name and first.repeats and not first.optional:
        return f"({first.name})+"
    return f"({('|' if element.choice else ',').join(map(_reference, element.items))})"


def _reference(particle: Particle) -> str:
    body = (
        particle.name
        or f"({('|' if particle.choice else ',').join(map(_reference, particle.items))})"
    )
    return body + _OCCURRENCE[particle.optional, particle.repeats]


# An element name, and the path to the particle that would match it.
_Candidates = dict[str, tuple[int, ...]]


class _Ambiguous(Exception):
    pass


def ambiguity(element: Particle) -> str | None:
    """A name that two particles of `element`'s content could both match, if there is one.

    XML 1.0 forbids that, and libxml2 stops validating against such a model.
    """
    names = [*child_names(element)]
    if len(set(names)) == len(names):
        return None
    try:
        _check(Particle(items=element.items, choice=element.choice), (), {})
    except _Ambiguous as found:
        return str(found)
    return None


def _check(particle: Particle, path: tuple[int, ...], following: _Candidates) -> None:
    if particle.repeats:
        following = _union(_first(particle, path), following)
    if particle.name:
        return
    for index, item in reversed(list(enumerate(particle.items))):
        _check(item, (*path, index), following)
        if not particle.choice:
            first = _first(item, (*path, index))
            following = _union(first, following) if _skippable(item) else first
    _first(particle, path)


def _first(particle: Particle, path: tuple[int, ...]) -> _Candidates:
    if particle.name:
        return {particle.name: path}
    first: _Candidates = {}
    for index, item in enumerate(particle.items):
        _union(first, _first(item, (*path, index)))
        if not particle.choice and not _skippable(item):
            break
    return first


def _skippable(particle: Particle) -> bool:
    if particle.optional or particle.name:
        return particle.optional
    return (any if particle.choice else all)(map(_skippable, particle.items))


def _union(into: _Candidates, more: _Candidates) -> _Candidates:
    for name, path in more.items():
        if into.setdefault(name, path) != path:
            raise _Ambiguous(name)
    return into
