"""Put a flat run of segments into the wrappers of a content model.

Every segment in the model is a position. A move leads from one position to another and carries
the tags that close and open on the way. One name may have several positions, and which is right
may show only later (SUR_P09's `{PSH PDC} PSH`), so all readings are followed side by side and the
winner is traced back from the end.

Real messages also stray from their structure. A reading may therefore leave a segment where it
stands, or pass over something required, each at a cost. The cheapest reading wins, and of equal
ones the first, which closes the fewest wrappers. A conforming message costs nothing.

The readings alive after a segment depend only on those before it and on its name. So each such
step is worked out once and kept, and a message takes two table lookups a segment.
"""

from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

from dtdgen import Particle
from hl7db import ANY_SEGMENT

# Readings this far behind the best are given up, which keeps the table small.
_BEAM = 5
_MAX_STEPS = 5000
# A segment alone is weak evidence that an optional group began without its first segment.
_HEADLESS_GROUP = 2

Path = tuple[int, ...]
"""The way from the model's root to a particle."""


class Move(NamedTuple):
    target: Path | None
    """None for the end of the message."""
    tags: bytes = b""
    missing: tuple[Path, ...] = ()
    """Required particles that it passes over."""
    cost: int = 0
    expected: bool = True
    """False if the segment stays where it stood, just after the one at `target`."""
    rank: int = 0
    """Among equal costs: regular moves, a group that starts anew, staying, passing over."""

    def then(self, tags: str) -> "Move":
        return self._replace(tags=self.tags + tags.encode())


class _Readings:
    """Those alive after some segments, best first among equals, with costs above the best."""

    __slots__ = ("alive", "ending", "steps")

    def __init__(self, alive: tuple[tuple[Path, int], ...]) -> None:
        self.alive = alive
        self.steps: dict[str, tuple[_Readings, list[tuple[int, Move]]]] = {}
        self.ending: tuple[int, Move] | None = None


class Grammar:
    def __init__(self, model: Particle) -> None:
        self.model = model
        self.names = frozenset(segment_names(model))
        self._moves: dict[Path, dict[str, list[Move]]] = {}
        self._forget()

    def _forget(self) -> None:
        self._start = _Readings((((), 0),))
        self._readings = {self._start.alive: self._start}
        self._steps = 0

    def place(self, names: Sequence[str]) -> list[Move]:
        """The move that leads to each segment, and a last one that ends the message."""
        readings, trail = self._start, []
        for name in names:
            readings, origins = readings.steps.get(name) or self._step(readings, name)
            trail.append(origins)
        index, move = readings.ending or self._end(readings)
        moves = [move]
        for origins in reversed(trail):
            index, move = origins[index]
            moves.append(move)
        moves.reverse()
        return moves

    def particle(self, path: Path) -> Particle:
        particle = self.model
        for index in path:
            particle = particle.items[index]
        return particle

    def _step(self, readings: _Readings, name: str) -> tuple[_Readings, list[tuple[int, Move]]]:
        if name not in self.names and name != ANY_SEGMENT:
            return readings.steps.get(ANY_SEGMENT) or self._step(readings, ANY_SEGMENT)
        best: dict[Path, tuple[int, int, Move]] = {}
        for index, (position, cost) in enumerate(readings.alive):
            stay = Move(position, cost=1, expected=False, rank=2)
            moves = [*self._moves_from(position).get(name, ()), stay]
            for move in sorted(moves, key=lambda move: move.rank):
                assert move.target is not None
                if move.target not in best or cost + move.cost < best[move.target][0]:
                    best.pop(move.target, None)
                    best[move.target] = (cost + move.cost, index, move)
        least = min(cost for cost, _, _ in best.values())
        kept = {target: found for target, found in best.items() if found[0] <= least + _BEAM}
        alive = tuple((target, cost - least) for target, (cost, _, _) in kept.items())
        self._steps += 1
        if self._steps > _MAX_STEPS:
            self._forget()
        following = self._readings.setdefault(alive, _Readings(alive))
        step = readings.steps[name] = following, [found[1:] for found in kept.values()]
        return step

    def _end(self, readings: _Readings) -> tuple[int, Move]:
        endings = [self._moves_from(position)[""][0] for position, _ in readings.alive]
        costs = [cost + move.cost for (_, cost), move in zip(readings.alive, endings, strict=True)]
        index = costs.index(min(costs))
        readings.ending = index, endings[index]
        return readings.ending

    def _moves_from(self, position: Path) -> dict[str, list[Move]]:
        if position not in self._moves:
            moves: dict[str, list[Move]] = {}
            for move in self._leave(position):
                name = "" if move.target is None else self.particle(move.target).name
                moves.setdefault(name, []).append(move)
            self._moves[position] = moves
        return self._moves[position]

    def _leave(self, path: Path) -> Iterator[Move]:
        """Every way on from a position, innermost first."""
        move = Move(None)
        if not path:
            move = yield from self._run(self.model, (), 0, move)
        while path:
            particle, parent = self.particle(path), self.particle(path[:-1])
            if particle.repeats:
                for anew in self._enter(particle._replace(optional=False), path, move):
                    yield anew._replace(rank=1) if anew.cost == move.cost > 0 else anew
            if not parent.choice:
                move = yield from self._run(parent, path[:-1], path[-1] + 1, move)
            path = path[:-1]
            if path and parent.name:
                move = move.then(f"</{parent.name}>")
        yield move

    def _run(
        self, parent: Particle, path: Path, start: int, move: Move
    ) -> Generator[Move, None, Move]:
        """The ways into the items from `start` on. Returns the move that passes them all."""
        for index in range(start, len(parent.items)):
            yield from self._enter(parent.items[index], (*path, index), move)
            move = _past(parent.items[index], (*path, index), move)
        return move

    def _enter(self, particle: Particle, path: Path, move: Move) -> Iterator[Move]:
        if not particle.items:
            yield move._replace(target=path)
            return
        inside = move.then(f"<{particle.name}>") if particle.name else move
        ways: Iterator[Move] = self._run(particle, path, 0, inside)
        if particle.choice:
            options = enumerate(particle.items)
            ways = (way for i, item in options for way in self._enter(item, (*path, i), inside))
        for way in ways:
            headless = particle.optional and way.cost > move.cost
            yield way._replace(cost=way.cost + _HEADLESS_GROUP) if headless else way


def segment_names(particle: Particle) -> Iterator[str]:
    if not particle.items:
        yield particle.name
    for item in particle.items:
        yield from segment_names(item)


def _past(particle: Particle, path: Path, move: Move) -> Move:
    tags = _empty_form(particle)
    if tags is None:
        return move._replace(missing=(*move.missing, path), cost=move.cost + 1, rank=3)
    return move.then(tags)


def _empty_form(particle: Particle) -> str | None:
    """The tags that stand for `particle` when it has no segment; None if it needs one."""
    if particle.optional:
        return ""
    forms = [form for form in map(_empty_form, particle.items) if form is not None]
    if not forms or (len(forms) < len(particle.items) and not particle.choice):
        return None
    content = forms[0] if particle.choice else "".join(forms)
    if not particle.name:
        return content
    return f"<{particle.name}>{content}</{particle.name}>" if content else f"<{particle.name}/>"
