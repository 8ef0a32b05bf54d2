"""The second stage: the land between the streets, the plots that uses claim from it, and the frontages of all."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.plan import Layers, LayerSpec, Plan
from townsmith.core.shapes import outline_segments, polygons_in
from townsmith.core.stage import Stage
from townsmith.models.geometry import leftward, unit
from townsmith.models.masterplan.claims import LEAST_ROUNDNESS, claimed, roundness
from townsmith.models.masterplan.frontages import frontages_of
from townsmith.models.masterplan.genes import STEERING
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.programme import Programme
from townsmith.models.masterplan.streets import (
    LEAST_WITH_BAYS,
    MEWS,
    REAL,
    STREETS,
    Streets,
    class_by_width,
    on_the_main_street,
)

FOR_HOMES = -1
_APPROACH = 5.0
_VIEW_OF_A_LANDMARK, _LONGEST_ROW = 32.0, 105.0
_SMALLEST_BLOCK, _TURNING_HEAD = 150.0, 2.4
_LEAST_GREEN, _NARROWEST_GREEN, _LEAST_OPEN = 400.0, 14.0, 0.3


@dataclass(frozen=True, eq=False)
class Blocks:
    """In local coordinates."""

    shapes: Shapes
    claim: Ints
    """For each, its place in the programme's claims, or `FOR_HOMES`."""
    edges: NDArray[Any]
    """Their outlines, as `rows.EDGE` records, block by block."""
    first_edge: Ints
    """(blocks + 1,)"""
    frontages: NDArray[Any]
    """`frontages.FRONTAGE` records."""
    approaches: Shapes
    """The way from a street to each kept building."""
    centre: Floats
    """(2,): the place on the main street that shops gather at."""
    unmet: tuple[str, ...] = ()
    whole: int = 0
    """How many of the last shapes are plots as they stand, and are never divided."""


BLOCKS = LayerSpec("block_arrays", Blocks)


class CutBlocks(Stage):
    """Parks, schools and the like each take the soundest land near the place that the genome gives them."""

    needs, adds = (STEERING, STREETS), (BLOCKS,)

    def __init__(self, land: Land, programme: Programme) -> None:
        self.locked = land.vacant
        self.buildable, self.outlook, self.programme = land.buildable, land.outlook, programme
        self.kept = polygons_in(land.kept_buildings.buffer(1, join_style="mitre"))
        self.settings = shapely.multipolygons(land.settings)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """A frontage is marked if it faces a park or water, and is left open if a kept building is just behind it."""
        streets, places, programme = plan[STREETS], plan[STEERING].places, self.programme
        paved = paved_by(streets)
        lines = shapely.multilinestrings(streets.segments[streets.fronted].reshape(-1, 2, 2))
        approaches = shapely.buffer(shapely.shortest_line(self.kept, lines), _APPROACH / 2, cap_style="square")
        shapes = polygons_in(self.buildable - shapely.union_all([paved, *approaches]))
        shapes = shapely.simplify(shapes[shapely.area(shapes) >= _SMALLEST_BLOCK], 0.01)
        shapes, claim, unmet = claimed(shapes, programme.claims, places[1:], streets)
        shapes, claim = np.append(shapes, self.locked), np.append(claim, np.full(len(self.locked), FOR_HOMES))
        segments, block = outline_segments(shapes)
        edges, frontages = frontages_of(segments, block, streets, programme.standards.front_garden, _LONGEST_ROW)
        widths, is_drawn = streets.widths[frontages["street"]], streets.drawn[frontages["street"]]
        by_width = np.where(widths < LEAST_WITH_BAYS, MEWS, class_by_width(widths, programme.standards))
        frontages["rank"][is_drawn] = by_width[is_drawn]

        along = np.column_stack([frontages["dx"], frontages["dy"]])
        middles = np.column_stack([frontages["x"], frontages["y"]]) + along * frontages["length"][:, None] / 2
        across = middles - leftward(along) * (streets.widths[frontages["street"], None] + 12)
        parks = [place for place, each in enumerate(programme.claims) if each.is_park]
        shapely.prepare(self.outlook)
        frontages["has_outlook"] = shapely.contains_xy(shapely.union_all(shapes[np.isin(claim, parks)]), *across.T)
        frontages["has_outlook"] |= shapely.dwithin(self.outlook, shapely.points(across), 15.0)
        if self.settings:
            views = shapely.linestrings(np.stack([middles, middles + _VIEW_OF_A_LANDMARK * leftward(along)], 1))
            frontages = frontages[~shapely.intersects(self.settings, views) | (claim[frontages["block"]] != FOR_HOMES)]
        first_edge = np.searchsorted(block, np.arange(len(shapes) + 1))
        centre = on_the_main_street(streets, places[0])
        return {
            BLOCKS: Blocks(shapes, claim, edges, first_edge, frontages, approaches, centre, unmet, len(self.locked))
        }


def paved_by(streets: Streets, less: Floats | float = 0.0) -> shapely.Geometry:
    """The new streets as one area, with a turning head at each dead end. Each is `less` metres narrower."""
    is_new, points = streets.rank < REAL, streets.network.points
    widths, pairs = (streets.widths - less)[is_new], streets.network.streets[is_new]
    lines = shapely.linestrings(points[pairs].reshape(-1, 2, 2))
    # Each width is drawn along all the streets that are as wide, so that corners between two kinds are whole.
    levels = np.unique(widths)
    merged = [shapely.line_merge(shapely.multilinestrings(lines[widths >= width])) for width in levels]
    strips = list(shapely.buffer(merged, levels / 2, cap_style="flat", join_style="mitre", mitre_limit=2))
    for node in streets.dead_ends.tolist():
        street, side = (each[0] for each in np.nonzero(pairs == node))
        half = widths[street] / 2 + _TURNING_HEAD
        step = unit((points[node] - points[pairs[street, 1 - side]])[None])[0] * half
        strips.append(shapely.LineString([points[node] - step, points[node] + step]).buffer(half, cap_style="flat"))
    return shapely.union_all(strips)


def parks_among(blocks: Blocks, programme: Programme) -> Bools:
    """For each block: whether a park has claimed it."""
    return np.array([*(claim.is_park for claim in programme.claims), False])[blocks.claim]


def public_greens(blocks: Blocks, is_park: Bools, built_on: Ints) -> Bools:
    """For each block: whether it is a park, or is unbuilt, open to the streets, and of a shape that is of use.

    So the rim of a site does not count merely for being left empty.
    """
    areas, edges = shapely.area(blocks.shapes), shapely.length(blocks.shapes)
    is_free = (
        (blocks.claim == FOR_HOMES)
        & (np.bincount(built_on, minlength=len(areas)) == 0)
        & (np.arange(len(areas)) < len(areas) - blocks.whole)
    )
    is_free &= np.bincount(blocks.frontages["block"], blocks.frontages["length"], len(areas)) >= _LEAST_OPEN * edges
    is_free &= (areas >= _LEAST_GREEN) & (3 * areas >= _NARROWEST_GREEN * edges)
    return is_park | (is_free & (roundness(blocks.shapes) >= LEAST_ROUNDNESS))
