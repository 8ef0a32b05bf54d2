"""What an infill genome decides: for each side of the plot, whether a wing stands along it, and its shape.

One wing is a bar, two that meet are an L, three a U and four a court. Two more may stand free, as bars or points.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Floats
from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.plan import Layers, LayerSpec, Plan
from townsmith.core.ranges import RangeSpace
from townsmith.core.segments import nearest_segments
from townsmith.core.shapes import outline_segments
from townsmith.core.stage import Stage
from townsmith.models.building_rows import COURT, ROW
from townsmith.models.geometry import leftward, unit
from townsmith.models.masterplan.flats import TOWER_DEPTH
from townsmith.models.masterplan.infill.edges import KINDS, PARTY, STREET, PlotEdges
from townsmith.models.masterplan.standards import Standards

FREE = len(KINDS)
"""The kind of a side that lies across the plot, along none of its edges."""
SIDE = np.dtype([*((name, float) for name in ("x", "y", "dx", "dy", "length", "reach")), ("kind", np.int64)])
"""A line that a wing may stand on, with the plot on its left. The wing may move `reach` metres in from it."""
WING = np.dtype(
    [
        *((name, float) for name in ("inset", "start", "end", "depth", "storeys", "tilt", "outer", "inner")),
        *((name, np.int64) for name in ("side", "upper")),
    ]
)
"""`start` and `end` are the shares cut from its ends, and `tilt` is the storeys that its far end has over its near one.

Its `upper` storeys are set back, by `outer` metres from its edge of the plot and by `inner` from the court.
"""
SHALLOWEST = 9.6
"""Metres: the depth of a wing against a party wall, and the least of a floor that is set back."""
_GENES = ("stands", "inset", "start", "end", "depth", "storeys", "tilt", "upper", "outer", "inner")
_SHARED = ("height", "corner", "points")
_KINK, _SHORTEST_SIDE, _MOST_SIDES, _REACH, _DEEPEST_SETBACK = 1.5, 10.0, 7, 9.0, 6.0
_CHANCES = (0.9, 0.5, 0.6, 0.25)
"""That a random genome has a wing on each kind of side."""


class Wings(NamedTuple):
    """A genome, as the stage that builds reads it."""

    wings: NDArray[Any]
    """`WING` records. Each has the land before the next."""


WINGS = LayerSpec("wing_arrays", Wings)


def sides_of(boundary: shapely.Geometry, edges: PlotEdges) -> NDArray[Any]:
    """`SIDE` records: the streets from the longest, then party walls, rears, and the two that are free."""
    lines, found = outline_segments([boundary.simplify(_KINK)])[0], []
    line_of = nearest_segments((edges.segments[:, :2] + edges.segments[:, 2:]) / 2, lines)[0]
    for place, line in enumerate(lines):
        along = unit((line[2:] - line[:2])[None])[0]
        inward = leftward(along[None])[0]
        for kind in range(len(KINDS)):
            own = (line_of == place) & (edges.kind == kind)
            if (metres := edges.lengths[own].sum()) >= _SHORTEST_SIDE or (
                kind == STREET and metres >= _SHORTEST_SIDE / 2
            ):
                depths = ((edges.segments[own].reshape(-1, 2, 2) - line[:2]) @ inward).max(1) + edges.setback[own]
                start, length = line[:2] + inward * (depths.max() + 0.02), np.hypot(*(line[2:] - line[:2]))
                found.append((kind, -metres, (*start, *along, length, _REACH * (kind != PARTY), kind)))
    longest = sorted(found, key=lambda each: (each[0] != STREET, each[1]))[:_MOST_SIDES]
    sides = [each[2] for each in sorted(longest)]
    street = edges.segments[np.where(edges.kind == STREET, edges.lengths, 0).argmax()]
    along, corners = unit((street[2:] - street[:2])[None])[0], shapely.get_coordinates(boundary)
    for direction in (along, leftward(along[None])[0]):
        axes = np.array([direction, leftward(direction[None])[0]])
        low, (length, depth) = (corners @ axes.T).min(0), np.ptp(corners @ axes.T, axis=0)
        sides.append((*(low @ axes), *direction, length, max(depth - SHALLOWEST, 0), FREE))
    return np.array(sides, SIDE)


def rows_on(sides: NDArray[Any], wings: NDArray[Any]) -> NDArray[Any]:
    """A `ROW` record for the whole line of each wing, whose `frontage` is the wing's place."""
    own, rows = sides[wings["side"]], np.zeros(len(wings), ROW)
    rows["x"], rows["y"] = own["x"] - wings["inset"] * own["dy"], own["y"] + wings["inset"] * own["dx"]
    rows["dx"], rows["dy"], rows["length"], rows["depth"] = own["dx"], own["dy"], own["length"], wings["depth"]
    rows["form"], rows["frontage"] = COURT, np.arange(len(rows))
    return rows


class ShapeWings(Stage):
    """Reads a genome. A network is asked for each wing's numbers at the middle of its side.

    Args:
        tallest: The storeys that a wing may have.
        is_open: Whether their storeys are used as they are, and not scaled to a number of homes.
    """

    adds = (WINGS,)

    def __init__(
        self, sides: NDArray[Any], standards: Standards, tallest: int, is_network: bool, is_open: bool
    ) -> None:
        self.is_open = is_open
        self.sides, self.standards, self.tallest = sides, standards, tallest
        names = [*_SHARED, *(f"wing_{side}_{gene}" for side in range(len(sides)) for gene in _GENES)]
        self.genes = (
            CppnSpace(2, len(_GENES) + len(_SHARED)) if is_network else RangeSpace(dict.fromkeys(names, (0.0, 1.0)))
        )

    def develop(self, plan: Plan, genes: Cppn | Floats, seed: int) -> Layers:
        """Half or more of most genes' range leaves a wing plain, so that a search starts among sensible buildings."""
        if not isinstance(genes, Cppn):
            return {WINGS: self.wings(genes[: len(_SHARED)], genes[len(_SHARED) :].reshape(-1, len(_GENES)).T)}
        middles = np.column_stack(
            [self.sides[axis] + self.sides[f"d{axis}"] * self.sides["length"] / 2 for axis in "xy"]
        )
        places = np.vstack([(middles - middles.min(0)) / np.maximum(np.ptp(middles, axis=0), 1), (0.5, 0.5)])
        outputs = np.clip(np.nan_to_num(genes.sample(places)), 0, 1)
        return {WINGS: self.wings(outputs[len(_GENES) :, -1], outputs[: len(_GENES), :-1])}

    def wings(self, shared: Floats, values: Floats) -> Wings:
        """From values between 0 and 1: those of `_SHARED`, and (genes, sides)."""
        (height, corner, points), gene = shared.tolist(), dict(zip(_GENES, values, strict=True))
        kind, standards, wings = self.sides["kind"], self.standards, np.zeros(len(self.sides), WING)
        is_free, only_points = kind == FREE, points > 0.88
        wings["side"] = np.arange(len(wings))
        wings["inset"] = self.sides["reach"] * np.where(is_free, gene["inset"], _above(gene["inset"], 0.55))
        for end in ("start", "end"):
            wings[end] = np.where(is_free, 0.5 * gene[end], 0.6 * _above(gene[end], 0.65))
        deep = np.interp(gene["depth"], (0.3, 1), (standards.corridor_depth - 2, standards.corridor_depth + 1))
        wings["depth"] = np.where(gene["depth"] < 0.3, standards.through_depth, deep).round(1)
        wings["depth"][kind == PARTY] = SHALLOWEST
        wings["depth"][is_free & ((gene["depth"] > 0.6) | only_points)] = TOWER_DEPTH
        wings["storeys"] = 2 + (self.tallest - 1.5) * np.minimum(height * (0.25 + 1.25 * gene["storeys"]), 1)
        wings["tilt"] = 4 * (_above(gene["tilt"], 0.6) - _above(1 - gene["tilt"], 0.6))
        wings["upper"] = 4.99 * _above(gene["upper"], 0.2)
        wings["outer"] = _DEEPEST_SETBACK * gene["outer"] * (kind != PARTY)
        wings["inner"] = _DEEPEST_SETBACK * _above(gene["inner"], 0.5)
        stands = np.where(only_points, is_free, gene["stands"] < np.take(_CHANCES, kind))
        stands[0] |= not stands[(kind == STREET) | is_free].any()
        streets = int((kind == STREET).sum())
        order = np.append(np.roll(np.arange(streets), -int(corner * 0.999 * streets)), np.arange(streets, len(kind)))
        return Wings(wings[order[stands[order]]])

    def trial(self, number: int) -> Wings:
        """One of a fixed series of random ones."""
        rng = np.random.default_rng(number)
        return self.wings(rng.random(len(_SHARED)), rng.random((len(_GENES), len(self.sides))))

    def plain(self, every: bool = False) -> list[Wings]:
        """Of one height, at both usual depths: a ring, a range along the streets, and a block on each street.

        With `every`, each is given at all heights, if those are not to be scaled.
        """
        kind, found = self.sides["kind"], []
        streets = np.flatnonzero(kind == STREET).tolist()
        heights = range(2, self.tallest + 1) if every and self.is_open else [min(4, self.tallest)]
        for sides in dict.fromkeys([(*np.flatnonzero(kind != FREE).tolist(),), (*streets,), *zip(streets)]):
            for depth, storeys in product((self.standards.corridor_depth, self.standards.through_depth), heights):
                wings = np.zeros(len(sides), WING)
                wings["side"], wings["storeys"] = sides, storeys
                wings["depth"] = np.where(kind[wings["side"]] == PARTY, SHALLOWEST, depth)
                found.append(Wings(wings))
        return found


def _above(values: Floats, least: float) -> Floats:
    """0 up to `least`, and then rising to 1."""
    return np.maximum(values - least, 0) / (1 - least)
