"""Small changes to a network of shapes. Each touches one output in one place, or moves the whole pattern.

The inputs are taken to run from 0 to 1. Chance comes from `thread_random`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.exact_json import Json
from townsmith.optimisers.bump_networks import BAND, BUMP, STEP, Pattern, Shape
from townsmith.optimisers.thread_random import random

MOVES = {"add": 0.5, "remove": 0.08, "shift": 0.16, "resize": 0.12, "scale": 0.14}
"""What can be done to one output, and how often before anything is known."""
WHOLE_PATTERN_SHARE = 0.04
"""Of all edits."""
_KINDS, _KIND_SHARES = (BUMP, BAND, STEP), (0.6, 0.3, 0.1)
_NARROWEST, _NARROW, _BROAD, _WIDE, _WIDEST = 0.01, 0.03, 0.15, 0.35, 2.0
"""New shapes are from narrow to wide, and a founder's from broad."""
_HEIGHT, _HIGHEST = 1.0, 30.0
"""An output is a sigmoid of five times the sum, so the usual shape takes it nearly to 0 or 1."""
_FOUNDING_SHAPES = 3
_OWN_LINK_SHARE = 0.2


class Edit(NamedTuple):
    """Shapes to take out of a pattern, and shapes to put in. It applies to any pattern that has those to remove."""

    removed: tuple[Shape, ...] = ()
    added: tuple[Shape, ...] = ()

    @classmethod
    def from_json(cls, stored: Sequence[Json]) -> "Edit":
        """An edit that has been through JSON, which makes lists of its tuples."""
        return cls(*(tuple(Shape(*numbers, tuple(slopes)) for *numbers, slopes in own) for own in stored))  # type: ignore[call-arg]

    def is_new_to(self, pattern: Pattern) -> bool:
        """Whether the pattern has all the shapes to remove, and none of those to add."""
        shapes = set(pattern.shapes)
        return shapes.issuperset(self.removed) and shapes.isdisjoint(self.added)


class BumpEdits:
    """Draws and applies edits for the networks of one space, which may have up to `most_shapes` shapes."""

    def __init__(self, space: CppnSpace, most_shapes: int) -> None:
        self._space, self._most = space, most_shapes

    def founder(self) -> Pattern:
        """A few broad shapes on each output, so that none starts flat."""
        count = max(min(_FOUNDING_SHAPES, self._most // self._space.outputs), 1)
        shapes = [
            Shape.at(output, self._kind(), _height(), self._point(), _between(_BROAD, _WIDE), self._direction())
            for output in range(self._space.outputs)
            for _ in range(count)
        ]
        return Pattern.flat(self._space)._replace(shapes=tuple(shapes))

    def applied(self, pattern: Pattern, edit: Edit) -> Pattern:
        """The pattern after an edit. If it has too many shapes, a slight one goes from the output that has most."""
        kept = [shape for shape in pattern.shapes if shape not in edit.removed]
        while kept and len(kept) + len(edit.added) > self._most:
            outputs = [shape.output for shape in kept]
            fullest = max(outputs, key=outputs.count)
            own = sorted((shape for shape in kept if shape.output == fullest), key=_influence)
            kept.remove(own[int(len(own) * random.random() ** 3)])
        return pattern._replace(shapes=(*kept, *edit.added))

    def local_edit(self, pattern: Pattern, output: int, move: str, boldness: float = 1.0) -> Edit:
        """One of `MOVES`. An output with no shape gains one, whatever the move."""
        own = [shape for shape in pattern.shapes if shape.output == output]
        if move == "add" or not own:
            return Edit(added=(self._new_shape(output, own, boldness),))
        shape, step = random.choice(own), boldness * random.lognormvariate(0, 0.7)
        if move == "remove":
            return Edit(removed=(shape,))
        height, point, width, across = shape.height, shape.point, shape.width, shape.across
        if move == "shift":
            point = [min(max(x + random.gauss(0, 0.5 * step * min(width, _WIDE)), -0.5), 1.5) for x in point]
            if random.random() < 0.5:
                across = _unit([x + random.gauss(0, 0.15 * step) for x in across])
        elif move == "resize":
            width = min(max(width * _factor(0.3 * step), _NARROWEST), _WIDEST)
        else:
            height = min(max(height * _factor(0.5 * step), -_HIGHEST), _HIGHEST)
        return Edit((shape,), (Shape.at(output, shape.kind, height, point, width, across),))

    def moved_whole(self, pattern: Pattern) -> Pattern:
        """Mirrored, turned or slid. Local edits cannot take a good arrangement to the other side of the site."""
        inputs = self._space.inputs
        order, signs, offsets = list(range(inputs)), [1] * inputs, [0.0] * inputs
        if random.random() < 0.5:
            offsets[random.randrange(inputs)] = random.gauss(0, 0.15)
        else:
            while order == sorted(order) and min(signs) > 0:
                order, signs = random.sample(order, inputs), random.choices((1, -1), k=inputs)

        def moved(shape: Shape) -> Shape:
            point, across = shape.point, shape.across
            point = [
                0.5 + sign * (point[axis] - 0.5) + by for axis, sign, by in zip(order, signs, offsets, strict=True)
            ]
            across = [sign * across[axis] for axis, sign in zip(order, signs, strict=True)]
            return Shape.at(shape.output, shape.kind, shape.height, point, shape.width, across)

        return pattern._replace(shapes=tuple(map(moved, pattern.shapes)))

    def with_link_changed(self, pattern: Pattern) -> Pattern | None:
        """Now and then, for a network that came from elsewhere with links of its own. Otherwise None."""
        if not pattern.links or random.random() >= _OWN_LINK_SHARE:
            return None
        links, place = list(pattern.links), random.randrange(len(pattern.links))
        links[place] = (*links[place][:2], links[place][2] + random.gauss(0, 0.3))
        return pattern._replace(links=tuple(links))

    def _new_shape(self, output: int, own: Sequence[Shape], boldness: float) -> Shape:
        """A bump or a band overrules what is there, as a rule to the other extreme. Merely added, it is often lost."""
        kind, point, height = self._kind(), self._point(), boldness * _height()
        if kind != STEP:
            there = sum(shape.value(point) for shape in own)
            height = 0.8 * (math.copysign(height, -there) if random.random() < 0.6 else height) - there
        height = min(max(height, -_HIGHEST), _HIGHEST)
        return Shape.at(output, kind, height, point, _between(_NARROW, _WIDE), self._direction())

    def _kind(self) -> int:
        return random.choices(_KINDS, _KIND_SHARES)[0]

    def _point(self) -> list[float]:
        return [random.uniform(-0.03, 1.03) for _ in range(self._space.inputs)]

    def _direction(self) -> list[float]:
        """Half follow an axis, as a site's streets do."""
        inputs, axis = range(self._space.inputs), random.randrange(self._space.inputs)
        if random.random() < 0.5:
            return [float(each == axis) for each in inputs]
        return _unit([random.gauss(0, 1) for _ in inputs])


class BumpVariation:
    """The same edits as a `Variation`, for `ga`, `nsga2` and `map-elites`. Genes are a list that holds one pattern."""

    def __init__(self, space: CppnSpace, most_shapes: int) -> None:
        self._space, self._edits = space, BumpEdits(space, most_shapes)

    def founder(self, rng: np.random.Generator) -> Cppn:
        return self._edits.founder().network(self._space)

    def genes(self, genome: Cppn) -> list[Pattern]:
        return [Pattern.of(genome, self._space)]

    def genome(self, genes: list[Pattern]) -> Cppn:
        return genes[0].network(self._space)

    def identity(self, genome: Cppn) -> bytes:
        return genome.nodes.tobytes() + genome.links.tobytes()

    def cross(self, first: list[Pattern], second: list[Pattern]) -> None:
        """They swap one output's shapes."""
        output = random.randrange(self._space.outputs)
        ours, theirs = (tuple(each for each in genes[0].shapes if each.output == output) for genes in (first, second))
        first[0] = self._edits.applied(first[0], Edit(ours, theirs))
        second[0] = self._edits.applied(second[0], Edit(theirs, ours))

    def mutate(self, genes: list[Pattern]) -> None:
        edits, pattern = self._edits, genes[0]
        if random.random() < WHOLE_PATTERN_SHARE:
            genes[0] = edits.moved_whole(pattern)
        else:
            output, move = random.randrange(self._space.outputs), random.choices(list(MOVES), list(MOVES.values()))[0]
            genes[0] = edits.with_link_changed(pattern) or edits.applied(
                pattern, edits.local_edit(pattern, output, move)
            )

    force_change = mutate


def _height() -> float:
    return random.choice((-1, 1)) * _HEIGHT * random.lognormvariate(0, 0.7)


def _factor(spread: float) -> float:
    return random.lognormvariate(0, min(spread, 2.0))


def _between(least: float, most: float) -> float:
    return least * (most / least) ** random.random()


def _unit(vector: Sequence[float]) -> list[float]:
    length = math.hypot(*vector)
    return [x / length for x in vector]


def _influence(shape: Shape) -> float:
    return abs(shape.height) * {BUMP: shape.width, BAND: math.sqrt(shape.width), STEP: 1.0}[shape.kind]
