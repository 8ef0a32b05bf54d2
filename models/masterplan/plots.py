"""Divides the blocks into plots and open space, for a design that is drawn. A search has no need of these shapes.

Whatever no row reaches is planted or left as a green.
"""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Ints, Shapes
from townsmith.core.plan import LayerSpec, Plan
from townsmith.core.shapes import largest_polygon, polygons_in
from townsmith.models.building_rows import points_of
from townsmith.models.masterplan.blocks import BLOCKS, FOR_HOMES, parks_among, paved_by, public_greens
from townsmith.models.masterplan.buildings import BUILDINGS
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.programme import RESIDENTIAL
from townsmith.models.masterplan.row_plots import RowPlots
from townsmith.models.masterplan.streets import PATH, REAL, STREETS
from townsmith.models.overlay import HAIR, common, each_tidied, merged, tidied, without

_THINNEST_GREEN, _SMALLEST_GREEN = 9.0, 150.0


class Ground(NamedTuple):
    """All of a site but its streets and what is kept, in local coordinates."""

    plots: Shapes
    uses: list[str]
    plot_of: Ints
    """For each body."""
    spaces: Shapes
    kinds: list[str]
    """Of each space: `park`, `green`, `kept park`, `square`, `greenway`, `bank`, `planting` or `verge`."""


GROUND = LayerSpec("ground_shapes", Ground)


def ground_of(land: Land, plan: Plan) -> Ground:
    """A house has a plot to itself, and the flats that share a court share one."""
    blocks, built, streets = plan[BLOCKS], plan[BUILDINGS], plan[STREETS]
    programme = built.programme
    plots, uses, plot_of = list[shapely.Geometry](), list[str](), np.zeros(len(built.bodies), np.int64)
    spaces, kinds, left_over = list[shapely.Geometry](), list[str](), list[shapely.Geometry]()

    def add_spaces(shapes: object, kind: str) -> None:
        parts = polygons_in(tidied(shapes))
        spaces.extend(parts := parts[shapely.area(parts) > 0.5])
        kinds.extend([kind] * len(parts))

    greens = public_greens(blocks, parks_among(blocks, programme), built.bodies["block"])
    middles = points_of(built.bodies, built.bodies["length"] / 2, built.bodies["depth"] / 2)
    divided = np.flatnonzero((~greens & (blocks.claim == FOR_HOMES))[: len(blocks.shapes) - blocks.whole])
    row_plots = RowPlots(blocks.shapes, divided, built)
    for block, (shape, claim) in enumerate(zip(blocks.shapes, blocks.claim.tolist(), strict=True)):
        own = np.flatnonzero(built.bodies["block"] == block)
        if block >= len(blocks.shapes) - blocks.whole:
            plot_of[shapely.contains_xy(shape, *middles.T)] = len(plots)
            plots.append(shape)
            uses.append(RESIDENTIAL)
        elif greens[block]:
            add_spaces(shape, "green" if claim == FOR_HOMES else "park")
        elif claim != FOR_HOMES:
            plot_of[own] = len(plots)
            plots.append(shape)
            uses.append(programme.claims[claim].name)
        else:
            found, plot = row_plots.of_block(block, own)
            plot_of[own] = len(plots) + plot
            rest = tidied(without(shape, merged(found)))
            wide = _wide_parts(rest)
            is_a_square = shapely.dwithin(wide, shapely.multipolygons(land.settings), 4.0)
            add_spaces(wide[is_a_square], "square")
            left_over += [*wide[~is_a_square], *_with_scraps_given(found, without(rest, merged(wide)))]
            plots += found
            uses += [RESIDENTIAL] * len(found)

    is_real = streets.rank == REAL
    real = shapely.buffer(streets.network.lines()[is_real], streets.widths[is_real] / 2, quad_segs=3)
    rest = without(land.boundary, merged([paved_by(streets), land.barriers, *real, *blocks.shapes]))
    setting = land.kept_buildings.buffer(programme.standards.kept_clearance + 1.2, join_style="mitre")
    setting = merged([setting, *blocks.approaches])
    add_spaces(without(land.kept_parks, merged([land.kept_buildings, *real])), "kept park")
    add_spaces(common(rest, setting), "square")
    ways = shapely.buffer(
        streets.network.lines()[streets.rank == PATH], programme.standards.main_width / 2, cap_style="square"
    )
    rest, greenways = without(rest, setting), merged(ways)
    add_spaces(common(rest, greenways), "greenway")
    rest = without(rest, greenways)
    add_spaces(common(rest, land.banks), "bank")
    rest = merged(shapely.buffer([without(rest, land.banks), *left_over], HAIR / 2, join_style="mitre"))
    add_spaces(wide := _wide_parts(rest), "planting")
    add_spaces(without(rest, merged(wide)), "verge")
    plots = [largest_polygon(plot) for plot in each_tidied(np.array(plots, object))]
    return Ground(np.array(plots, object), uses, plot_of, np.array(spaces, object), kinds)


def _wide_parts(rest: shapely.Geometry) -> Shapes:
    inner = rest.buffer(-_THINNEST_GREEN / 2, join_style="mitre")
    parts = polygons_in(common(inner.buffer(_THINNEST_GREEN / 2 + 0.01, join_style="mitre", mitre_limit=3), rest))
    return parts[shapely.area(parts) >= _SMALLEST_GREEN]


def _with_scraps_given(plots: list[shapely.Geometry], scraps: shapely.Geometry) -> list[shapely.Geometry]:
    """A small scrap joins the plot that it shares most of its edge with. Returns those that are left."""
    parts, left = polygons_in(tidied(scraps)), []
    tree = shapely.STRtree(plots)
    for scrap in parts[shapely.area(parts) > 0.5]:
        near = tree.query(halo := scrap.buffer(0.05, join_style="mitre"), "intersects")
        shared = shapely.area(shapely.intersection(tree.geometries[near], halo)) / 0.05
        if len(near) and shared.max() > 0.25 * scrap.length:
            place = near[shared.argmax()]
            joined = polygons_in(merged([plots[place], scrap.buffer(3 * HAIR, join_style="mitre")]))
            if len(joined) == 1:
                plots[place] = joined[0]
                continue
        left.append(scrap)
    return left
