"""The internal subset that makes a departing message valid (the recommendation's III.C).

Only the elements that the message departs in are redefined, and only by what it needs.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from dtdgen import Particle, ambiguity, content_model
from dtdgen.particles import child_names
from gateway.codec.dialects.grouping import Grammar, Move, Path
from gateway.codec.dialects.slots import Slot

# libxml2 needs cubic time to compile a content model: minutes for a waveform's 3,000 components.
_LONGEST_MODEL = 200


class Subset:
    def __init__(self) -> None:
        self._declarations: list[str] = []
        self._changed: dict[str, Slot] = {}
        self._added_parts: dict[str, dict[int, str]] = defaultdict(dict)
        self._repeated: set[str] = set()
        self._with_text: dict[str, None] = {}
        self._verbatim: dict[str, None] = {}

    def __bool__(self) -> bool:
        return bool(self._changed or self._with_text or self._verbatim)

    def add_segment(self, segment: Slot) -> None:
        self._changed[segment.name] = segment

    def add_part(self, parent: Slot, part: Slot) -> None:
        self._changed[parent.name] = parent
        self._changed.setdefault(part.name, part)
        self._added_parts[parent.name][part.position] = part.name

    def add_repeat(self, segment: Slot, field: Slot) -> None:
        self._changed[segment.name] = segment
        self._repeated.add(field.name)

    def add_text(self, name: str) -> None:
        """An element without a definition holds text."""
        self._with_text[name] = None

    def add_verbatim(self, name: str) -> None:
        self._verbatim[name] = None

    def add_flat_root(self, root: str, names: Sequence[str]) -> None:
        rest = f",{_any_of(names[1:])}" if names[1:] else ""
        self._declarations.append(f"<!ELEMENT {root} ({names[0]}{rest})>")

    def add_moves(self, grammar: Grammar, names: Sequence[str], moves: Sequence[Move]) -> None:
        loosening = _Loosening(names, moves)
        for path in sorted({_wrapper_of(grammar, path) for path in loosening.paths()}):
            wrapper = grammar.particle(path)
            self._declarations.append(_entity(wrapper.name, loosening.model(wrapper, path)))

    def lines(self) -> Iterator[str]:
        yield from self._declarations
        for name, slot in self._changed.items():
            is_long = len(self._added_parts.get(name, ())) > _LONGEST_MODEL
            if not slot.defined:
                yield f"<!ELEMENT {name} {'ANY' if is_long else self._new_model(slot)}>"
            elif not slot.takes_any and (particles := self._particles(slot)):
                yield _entity(name, "ANY" if is_long else f"({particles})")
        for name in self._with_text:
            if name not in self._changed:
                yield f"<!ELEMENT {name} (#PCDATA)>"
        for name in self._verbatim:
            yield f"<!ATTLIST {name} Verbatim (true) #IMPLIED>"

    def _new_model(self, slot: Slot) -> str:
        parts = self._added_parts.get(slot.name)
        if not parts:
            return "(#PCDATA)" if slot.depth else "EMPTY"
        if slot.name in self._with_text:
            return f"(#PCDATA|{'|'.join(parts.values())})*"
        return f"({self._particles(slot)})"

    def _particles(self, slot: Slot) -> str:
        particles = {
            position: name + ("*" if name in self._repeated else "?")
            for position, name in self._added_parts.get(slot.name, {}).items()
        }
        particles |= _defined_particles(slot)
        for position, part in slot.parts.items() if self._repeated else ():
            if part.name in self._repeated:
                particles[position] = particles[position].rstrip("?") + "+*"[not part.required]
        return ",".join([particles[position] for position in sorted(particles)])


@lru_cache(maxsize=1024)
def _defined_particles(slot: Slot) -> dict[int, str]:
    return {
        position: part.name + ".LST" * part.repeats + "?" * (not part.required)
        for position, part in slot.parts.items()
    }


def _entity(name: str, model: str) -> str:
    return f'<!ENTITY % {name}.CONTENT "{model}">'


def _any_of(names: Iterable[str]) -> str:
    return f"({'|'.join(dict.fromkeys(names))})*"


def _wrapper_of(grammar: Grammar, path: Path) -> Path:
    path = path[:-1]
    while not grammar.particle(path).name:
        path = path[:-1]
    return path


class _Loosening:
    """What a message's moves ask of the content models: less required, and more allowed."""

    def __init__(self, names: Sequence[str], moves: Sequence[Move]) -> None:
        self._missing = {path for move in moves for path in move.missing}
        self._strays: dict[Path, dict[str, None]] = defaultdict(dict)
        self._in_runs: set[Path] = set()
        after_stray = False
        for name, move in zip(names, moves, strict=False):
            if not move.expected and move.target is not None:
                self._strays[move.target][name] = None
                if after_stray:
                    self._in_runs.add(move.target)
            after_stray = not move.expected

    def paths(self) -> set[Path]:
        return self._missing | self._strays.keys()

    def model(self, wrapper: Particle, path: Path) -> str:
        loosened = self._content(wrapper, path)
        if not path and () in self._strays:
            loosened = loosened._replace(items=(self._stray(()), *loosened.items))
        return _any_of(child_names(loosened)) if ambiguity(loosened) else content_model(loosened)

    def _content(self, parent: Particle, path: Path) -> Particle:
        items: list[Particle] = []
        for index, item in enumerate(parent.items):
            here = (*path, index)
            if not item.name:
                item = self._content(item, here)
            if here in self._missing:
                item = item._replace(optional=True)
            if here not in self._strays:
                items.append(item)
            elif item.optional or item.repeats or parent.choice:
                items.append(item._replace(name="", items=(Particle(item.name), self._stray(here))))
            else:
                items += item, self._stray(here)
        return parent._replace(items=tuple(items))

    def _stray(self, path: Path) -> Particle:
        names = tuple(map(Particle, self._strays[path]))
        stray = names[0] if len(names) == 1 else Particle(items=names, choice=True)
        return stray._replace(optional=True, repeats=path in self._in_runs)
