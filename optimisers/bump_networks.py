"""Networks whose outputs are sums of simple shapes, each of which is one hidden node.

A shape is a function of `bias + curvature × |x|² + slopes · x`, where x is the network's inputs: `exp` makes a round
Gaussian bump, `gauss` a straight band, and `tanh` a step. A few shared nodes give |x|².
The result is an ordinary `Cppn`.
"""

import math
import operator
import struct
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.cppn import ACTIVATIONS, AGGREGATIONS, Cppn, CppnSpace

BUMP, BAND, STEP = (ACTIVATIONS.index(name) for name in ("exp", "gauss", "tanh"))
_SIGMOID, _SQUARE, _IDENTITY = (ACTIVATIONS.index(name) for name in ("sigmoid", "square", "identity"))
_SUM = AGGREGATIONS.index("sum")
_STEEPNESS = {BAND: 1 / math.sqrt(10), STEP: 0.4}
"""The slope at which the shape has a width of 1, given the scales that neat-python builds into these functions."""
_DECIMALS = 3
"""More would only lengthen every stored genome."""

Row = tuple[float, ...]


class Shape(NamedTuple):
    """A bump, band or step, as the numbers that the network holds, so that it is read back from one exactly."""

    output: int
    kind: int
    height: float
    bias: float
    curvature: float
    slopes: tuple[float, ...]

    @classmethod
    def at(
        cls, output: int, kind: int, height: float, point: Sequence[float], width: float, across: Sequence[float]
    ) -> "Shape":
        """Centred on a point. A band or a step changes along the unit vector `across`, which a bump ignores."""
        if kind == BUMP:
            curvature = round(-0.5 / width**2, _DECIMALS)
            slopes = [-2 * curvature * x for x in point]
            bias = curvature * _dot(point, point)
        else:
            curvature, slopes = 0.0, [x * _STEEPNESS[kind] / width for x in across]
            bias = -_dot(slopes, point)
        return cls(output, kind, _rounded(height), _rounded(bias), curvature, tuple(map(_rounded, slopes)))

    @property
    def width(self) -> float:
        """Of a bump or a band, its standard deviation."""
        if self.kind == BUMP:
            return math.sqrt(-0.5 / self.curvature)
        return _STEEPNESS[self.kind] / math.hypot(*self.slopes)

    @property
    def across(self) -> list[float]:
        """The unit vector along which a band or a step changes."""
        length = math.hypot(*self.slopes) or 1.0
        return [slope / length for slope in self.slopes]

    @property
    def point(self) -> list[float]:
        """A bump's centre, or the point of a line that is nearest the middle of the inputs' range."""
        if self.kind == BUMP:
            return [-0.5 * slope / self.curvature for slope in self.slopes]
        off = (self.bias + 0.5 * sum(self.slopes)) / _dot(self.slopes, self.slopes)
        return [0.5 - off * slope for slope in self.slopes]

    def value(self, point: Sequence[float]) -> float:
        """What it adds to its output there, before that is squashed."""
        z = self.bias + self.curvature * _dot(point, point) + _dot(self.slopes, point)
        unit = math.tanh(2.5 * z) if self.kind == STEP else math.exp(min(z, 60) if self.kind == BUMP else -5 * z * z)
        return self.height * unit


class Pattern(NamedTuple):
    """A network, as its shapes and whatever else it has."""

    nodes: tuple[Row, ...]
    links: tuple[Row, ...]
    """Both as in `Cppn`. A network that began here has only its outputs, and no links."""
    shapes: tuple[Shape, ...]

    @classmethod
    def flat(cls, space: CppnSpace) -> "Pattern":
        """One with no shapes, whose outputs are 0.5 everywhere."""
        return cls(tuple((key, _SIGMOID, _SUM, 0.0, 1.0) for key in range(space.outputs)), (), ())

    def network(self, space: CppnSpace) -> Cppn:
        """The network that draws this pattern."""
        first = int(max(node[0] for node in self.nodes)) + 1
        # Flat lists, because the driver does this for every design, and numpy reads nested rows more slowly.
        nodes, links = (list(chain(*rows)) for rows in _squared_length(first, space))
        squared_length = first + space.inputs
        for key, (output, kind, height, bias, curvature, slopes) in enumerate(self.shapes, squared_length + 1):
            nodes += key, kind, _SUM, bias, 1.0
            source = 0
            for slope in slopes:
                source -= 1
                links += source, key, slope
            if kind == BUMP:
                links += squared_length, key, curvature
            links += key, output, height
        # The outputs go last, so that one pass evaluates every node.
        return Cppn(space.outputs, _table([*nodes, *chain(*self.nodes)], 5), _table([*chain(*self.links), *links], 3))

    @classmethod
    def of(cls, network: Cppn, space: CppnSpace) -> "Pattern":
        """The reverse of `network`. Any other network, such as one from NEAT, has no shapes yet."""
        nodes, links = (tuple(map(tuple, part.tolist())) for part in (network.nodes, network.links))
        first = nodes[0][0]
        added = [node for node in nodes if node[0] >= first][space.inputs + 1 :]
        incoming, outgoing = defaultdict(list), {}
        for source, target, weight in links:
            incoming[target].append(weight)
            outgoing[source] = (int(target), weight)
        shapes = []
        for key, kind, _, bias, _ in added:
            (output, height), weights = outgoing.get(key, (-1, 0.0)), [*incoming[key], 0.0]
            curvature = weights[-2] if kind == BUMP else 0.0
            shapes.append(Shape(output, int(kind), height, bias, curvature, tuple(weights[: space.inputs])))
        own_nodes = tuple(node for node in nodes if node[0] < first)
        pattern = cls(own_nodes, tuple(link for link in links if max(link[:2]) < first), tuple(shapes))
        if own_nodes and all(_is_valid(shape, space) for shape in shapes):
            again = pattern.network(space)
            if np.array_equal(again.nodes, network.nodes) and np.array_equal(again.links, network.links):
                return pattern
        return cls(nodes, links, ())


def _table(numbers: list[float], columns: int) -> Floats:
    return np.frombuffer(bytearray(struct.pack(f"{len(numbers)}d", *numbers))).reshape(-1, columns)


@cache
def _squared_length(first: int, space: CppnSpace) -> tuple[list[Row], list[Row]]:
    total, squares = first + space.inputs, range(first, first + space.inputs)
    nodes: list[Row] = [*((key, _SQUARE, _SUM, 0.0, 1.0) for key in squares), (total, _IDENTITY, _SUM, 0.0, 1.0)]
    links: list[Row] = [(-1 - place, key, 1.0) for place, key in enumerate(squares)]
    return nodes, [*links, *((key, total, 1.0) for key in squares)]


def _is_valid(shape: Shape, space: CppnSpace) -> bool:
    has_width = shape.curvature < 0 if shape.kind == BUMP else shape.kind in _STEEPNESS and any(shape.slopes)
    return has_width and 0 <= shape.output < space.outputs and len(shape.slopes) == space.inputs


def _dot(first: Sequence[float], second: Sequence[float]) -> float:
    return math.fsum(map(operator.mul, first, second))


def _rounded(number: float) -> float:
    return round(number, _DECIMALS) + 0.0
