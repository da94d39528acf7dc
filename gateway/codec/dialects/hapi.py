"""Where HAPI puts each segment, and which it would move when it reads them from XML.

HAPI's pipe parser never looks back or ahead: it walks on through the structure to the first place
that takes the segment, and if none can follow, keeps the segment where it stands. We group alike,
so that it finds in our XML all that it finds in its own.

Its XML parser goes by name instead. In each group it gives all elements of a name to the first
place with that name, and puts those without a place last.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from dtdgen import Particle, named_group_model
from hl7db import Database


class _Place:
    """A segment or a group in a structure."""

    def __init__(self, particle: Particle, parent: "_Place | None", is_choice: bool) -> None:
        self.name, self.parent, self.is_choice = particle.name, parent, is_choice
        self.repeats, self.optional = particle.repeats, particle.optional
        self.children = [
            _Place(option, self, item.choice)
            for item in particle.items
            for option in (item.items if item.choice else (item,))
        ]
        self.next: _Place | None = None
        """Its next sibling."""
        for child, following in zip(self.children, self.children[1:], strict=False):
            child.next = following

    @cached_property
    def element(self) -> str:
        """HAPI takes any name of four letters for a numbered segment's, such as NTE2."""
        own = self.name.rpartition(".")[2]
        return self.name if len(own) > 4 or own == "DIET" else own[:3]

    @cached_property
    def starts(self) -> frozenset[str]:
        """The segments with which it can begin."""
        names, after_choice = {self.name.rpartition(".")[2]}, False
        for child in self.children:
            names |= child.starts
            if not child.is_choice and (after_choice or not child.optional):
                break
            after_choice = child.is_choice
        return frozenset(names)

    @cached_property
    def followers(self) -> frozenset[str]:
        """The segments that HAPI thinks can come after this one."""
        names: set[str] = set()
        place: _Place | None = self
        following = None
        while place is not None:
            following, place = following or place.next, place.parent
            names |= place.starts if place and place.repeats else frozenset()
        while following and following.children:
            following = following.children[0]
        return frozenset(names | ({following.name, *following.followers} if following else set()))


class _Group(NamedTuple):
    """One that is open, with the elements that it has so far and their first segments' indexes."""

    place: _Place
    elements: list[tuple[str, int]]


class Layout(NamedTuple):
    tags: list[bytes]
    """Those before each segment, and then those that end the message."""
    moved: list[int]
    """In each group that HAPI would read in another order, the first segment to change places."""


class Structures:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._roots: dict[str, _Place] = {}

    def name_for(self, message_type: str, event: str, declared: str, standard: str) -> str:
        """The one that HAPI's pipe parser takes; else any that fits, where it would take none."""
        events, own = self._database.events, f"{message_type}_{event}"
        names = (declared, events.get(declared), events.get(own), own, standard, message_type)
        return next((name for name in names if name and name in self._database.structures), "")

    def layout(self, structure: str, names: Sequence[str]) -> Layout:
        """Without a structure, HAPI knows only the MSH."""
        groups = [_Group(self._root(structure), [])]
        layout = Layout([], [])
        place, is_used, stray = groups[0].place.children[0], False, ""
        for index, name in enumerate(names):
            if name != stray:
                place, opened, stray = _advance(place, is_used, bool(stray), name)
            is_used = True
            wanted = [*_ancestors(place)][::-1]
            kept = next((n for n, each in enumerate(wanted) if each in opened), len(wanted))
            tags = _close(groups, kept, layout)
            for group in wanted[kept:]:
                groups[-1].elements.append((group.element, index))
                groups.append(_Group(group, []))
                tags += f"<{group.element}>"
            groups[-1].elements.append((name, index))
            layout.tags.append(tags.encode())
            opened = []
        layout.tags.append(_close(groups, 1, layout).encode())
        layout.moved.extend(_moved(groups[0]))
        return layout

    def _root(self, structure: str) -> _Place:
        if not structure:
            return _Place(Particle("", (Particle("MSH"),)), None, False)
        if structure not in self._roots:
            model = named_group_model(structure, self._database.structures[structure])
            self._roots[structure] = _Place(model, None, False)
        return self._roots[structure]


def _advance(
    place: _Place, is_used: bool, after_stray: bool, name: str
) -> tuple[_Place, list[_Place], str]:
    """The segment's place, the groups that begin with it, and its name if it only stands there."""
    opened: list[_Place] = []
    while True:
        is_free = (place.repeats or not is_used) and not after_stray
        is_group = bool(place.children) and not after_stray
        if is_free and not is_group and place.name.startswith(name):
            return place, opened, ""
        if is_free and is_group and name in place.starts:
            opened.append(place)
            place, is_used = place.children[0], False
            continue
        if not is_group and name not in place.followers:
            return place, opened, name
        after_stray = False
        if place.next:
            place, is_used = place.next, False
            continue
        outer = next((each for each in _ancestors(place) if name in each.starts or each.next), None)
        if outer is None or outer.parent is None:
            return place, opened, name
        place, is_used = outer, True


def _ancestors(place: _Place) -> Iterator[_Place]:
    while place.parent is not None:
        place = place.parent
        yield place


def _close(groups: list[_Group], kept: int, layout: Layout) -> str:
    tags = ""
    while len(groups) > kept:
        group = groups.pop()
        layout.moved.extend(_moved(group))
        tags += f"</{group.place.element}>"
    return tags


def _moved(group: _Group) -> Iterator[int]:
    children = group.place.children
    seen: Counter[str] = Counter()
    without_place: dict[str, int] = {}
    ranks = []
    for name, _ in group.elements:
        own = [number for number, child in enumerate(children) if child.element == name]
        turn = 0 if own and children[own[0]].repeats else seen[name]
        seen[name] += 1
        if turn < len(own):
            ranks.append((0, own[turn]))
        else:
            # Those beyond a name's places are added before those of unknown names.
            ranks.append((1, own[0]) if own else (2, without_place.setdefault(name, len(ranks))))
    for (_, index), rank, in_order in zip(group.elements, ranks, sorted(ranks), strict=True):
        if rank != in_order:
            yield index
            return
