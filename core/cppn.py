"""Compositional pattern producing networks as plain arrays, and their genome space."""

import json
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.exact_json import exact_json

# The order gives each function's number in `Cppn.nodes`. Stored genomes use the names.
ACTIVATIONS = (
    *("sigmoid", "tanh", "sin", "gauss", "relu", "elu", "lelu", "selu", "softplus"),
    *("identity", "clamped", "inv", "log", "exp", "abs", "hat", "square", "cube"),
)
AGGREGATIONS = ("sum", "product", "max", "min", "maxabs", "median", "mean")

Node = tuple[int, str, str, float, float]
"""Key, activation, aggregation, bias, response."""
Link = tuple[int, int, float]
"""Source key, target key, weight."""

_RANDOM_HIDDEN_NODES = 5


@dataclass(frozen=True, eq=False)
class Cppn:
    """A feed-forward network. As in neat-python, inputs have the keys -1, -2, ... and outputs 0, 1, ..."""

    outputs: int
    nodes: Floats
    """(nodes, 5): key, activation number, aggregation number, bias, response."""
    links: Floats
    """(links, 3): source key, target key, weight. A node gathers its links in this order."""

    @classmethod
    def of(cls, outputs: int, nodes: Iterable[Node], links: Iterable[Link]) -> "Cppn":
        """A network from its nodes, whose functions are given by name, and its links."""
        numbered = [(key, ACTIVATIONS.index(act), AGGREGATIONS.index(agg), b, r) for key, act, agg, b, r in nodes]
        return cls(outputs, np.array(numbered, float).reshape(-1, 5), np.array(list(links), float).reshape(-1, 3))

    def __reduce__(self) -> tuple[object, ...]:
        # Thousands travel to the workers each second, and bytes pickle several times faster than arrays.
        return _from_bytes, (self.outputs, self.nodes.tobytes(), self.links.tobytes())

    def sample(self, points: Floats) -> Floats:
        """The outputs (outputs, n) at points (n, inputs)."""
        from townsmith.core.cppn_kernel import activate

        return activate(self.nodes, self.links, self.outputs, np.ascontiguousarray(points, np.float64))


def _from_bytes(outputs: int, nodes: bytes, links: bytes) -> Cppn:
    return Cppn(outputs, np.frombuffer(bytearray(nodes)).reshape(-1, 5), np.frombuffer(bytearray(links)).reshape(-1, 3))


@dataclass(frozen=True)
class CppnSpace:
    """The space of a model whose genome is a network that draws a smooth pattern: a CPPN.

    A genome's `sample(points)` takes (n, inputs) and gives (outputs, n). With the default activations, each
    output lies between 0 and 1.

    Args:
        inputs: The numbers that describe a point, such as 2 for x and y. Scale them to run from 0 to 1.
        outputs: The numbers that a network gives at each point.

    Example:
        >>> space = townsmith.CppnSpace(inputs=2, outputs=3)
        >>> genome = space.random(np.random.default_rng(1))
        >>> genome.sample(np.array([[0.0, 0.0], [0.5, 1.0]])).shape
        (3, 2)
    """

    inputs: int
    outputs: int

    def random(self, rng: np.random.Generator) -> Cppn:
        """Draw a fully connected sigmoid network with normal weights, like those that NEAT starts from."""
        inputs = range(-1, -self.inputs - 1, -1)
        outputs = range(self.outputs)
        hidden = range(self.outputs, self.outputs + _RANDOM_HIDDEN_NODES)
        pairs = [(a, b) for a in inputs for b in (*hidden, *outputs)] + [(a, b) for a in hidden for b in outputs]
        nodes = [(key, "sigmoid", "sum", rng.normal(), 1.0) for key in (*outputs, *hidden)]
        return Cppn.of(self.outputs, nodes, [(a, b, rng.normal()) for a, b in pairs])

    def encode(self, genome: Cppn) -> str:
        """A network as JSON text, without loss. A table's `genome` column holds this."""
        # Column by column, which is quicker than by rows. The driver does this for every design.
        keys, functions, gathers = genome.nodes[:, :3].astype(int).T.tolist()
        names = map(ACTIVATIONS.__getitem__, functions), map(AGGREGATIONS.__getitem__, gathers)
        nodes = list(zip(keys, *names, *genome.nodes[:, 3:].T.tolist(), strict=True))
        links = list(zip(*genome.links[:, :2].astype(int).T.tolist(), genome.links[:, 2].tolist(), strict=True))
        return exact_json({"nodes": nodes, "links": links})

    def decode(self, text: str) -> Cppn:
        """The network that `encode` wrote."""
        network = json.loads(text)
        return Cppn.of(self.outputs, network["nodes"], network["links"])
