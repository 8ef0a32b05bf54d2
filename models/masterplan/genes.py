"""What a genome decides: two fields over the site, and a few numbers. It is a network, or those numbers by name."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.plan import Layers, LayerSpec, Plan
from townsmith.core.ranges import RangeSpace
from townsmith.core.stage import Stage
from townsmith.models.geometry import Lattice

CHOICES = (
    *("edge", "block_depth", "block_length", "balance", "bend", "loops", "crossroads", "main_street", "mews"),
    *("storeys", "contrast", "towers", "courts", "through_flats", "corners"),
)
"""Each runs from 0 to 1, and is explained where it is read."""
FULLNESS = "fullness"
"""One more, for a brief that asks for the most homes that fit."""
_FIELDS = ("density", "direction")
_SPACING, _MOST_ACROSS = 170.0, 5


@dataclass(frozen=True, eq=False)
class Steering:
    """A genome, as the stages read it."""

    choices: Mapping[str, float]
    density: Lattice
    """From 0 to 1. Flats, taller buildings and narrower plots go where it is high."""
    direction: Lattice
    """Radians: the way that blocks should lie."""
    places: Floats
    """(n, 2): where the centre, and then each use with land and each park, would like to be."""


STEERING = LayerSpec("steering", Steering)


class Steer(Stage):
    """Reads a genome.

    Args:
        bounds: Of the land.
        anchors: (n, 2): the places, as a genome of middling values leaves them.
        reach: Metres by which a genome can move one.
        is_network: Whether the genome is a CPPN.
        is_open: Whether it chooses the number of homes.
    """

    adds = (STEERING,)

    def __init__(
        self, bounds: tuple[float, float, float, float], anchors: Floats, reach: float, is_network: bool, is_open: bool
    ) -> None:
        self._bounds, self._anchors, self._reach = bounds, anchors, reach
        west, south, east, north = bounds
        self._shape = tuple(
            min(max(round(side / _SPACING) + 1, 2), _MOST_ACROSS) for side in (east - west, north - south)
        )
        self._choices = (*CHOICES, FULLNESS) if is_open else CHOICES
        self._numbers = [*self._choices, *(f"place_{place}_{axis}" for place in range(len(anchors)) for axis in "xy")]
        cells = [f"{field}_{i}_{j}" for field in _FIELDS for i, j in product(*map(range, self._shape))]
        self.genes = (
            CppnSpace(2, len(_FIELDS) + len(self._numbers))
            if is_network
            else RangeSpace(dict.fromkeys([*self._numbers, *cells], (0.0, 1.0)))
        )

    def develop(self, plan: Plan, genes: Cppn | Floats, seed: int) -> Layers:
        """A network gives the fields at each corner of their lattice, and each number at the middle of the site."""
        if isinstance(genes, Cppn):
            corners = np.array(list(product(*(np.linspace(0, 1, count) for count in self._shape))))
            outputs = np.clip(np.nan_to_num(genes.sample(np.vstack([corners, (0.5, 0.5)]))), 0, 1)
            return {STEERING: self.steering(outputs[len(_FIELDS) :, -1], outputs[: len(_FIELDS), :-1])}
        return {STEERING: self.steering(genes[: len(self._numbers)], genes[len(self._numbers) :])}

    def steering(self, numbers: Floats, fields: Floats) -> Steering:
        """From values between 0 and 1."""
        west, south, east, north = self._bounds
        density, direction = np.reshape(fields, (len(_FIELDS), *self._shape))
        spread = np.ptp(density)
        density = (density - density.min()) / spread if spread > 1e-9 else np.full(self._shape, 0.5)
        steps = ((east - west) / (self._shape[0] - 1), (north - south) / (self._shape[1] - 1))
        return Steering(
            dict(zip(self._choices, numbers.tolist(), strict=False)),
            Lattice(density, west, south, *steps),
            Lattice(math.pi * (direction - 0.5), west, south, *steps),
            self._anchors + 2 * self._reach * (numbers[len(self._choices) :].reshape(-1, 2) - 0.5),
        )

    def even(self, **choices: float) -> Steering:
        """With level fields, and middling values but for those given."""
        numbers = np.array([choices.get(name, 0.5) for name in self._numbers])
        return self.steering(numbers, np.full(len(_FIELDS) * math.prod(self._shape), 0.5))

    def plain(self, every: bool = False) -> list[Steering]:
        """For each treatment of the edges: straight streets, level fields, and no more height than is needed.

        With `every`, the same again with flats that face both ways, and at several numbers of homes if that is free.
        """
        fullness = (0.0, 0.2, 0.4, 0.6) if every and FULLNESS in self._choices else (0.4,)
        return [
            self.even(edge=edge, storeys=0.0, bend=0.0, mews=0.0, through_flats=through, fullness=full)
            for through, edge, full in product((0.5, 1.0)[: 1 + every], (0.0, 0.4, 0.6, 0.9), fullness)
        ]

    def trial(self, number: int) -> Steering:
        """One of a fixed series of random ones."""
        rng = np.random.default_rng(number)
        return self.steering(rng.random(len(self._numbers)), rng.random(len(_FIELDS) * math.prod(self._shape)))
