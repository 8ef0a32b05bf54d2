"""Divides the blocks into plots and open space, for a design that is drawn. A search has no need of these shapes.

Each row reaches back until it meets the row behind, halfway. Whatever no row reaches is planted or left as a green.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.plan import LayerSpec, Plan
from townsmith.core.shapes import polygons_in
from townsmith.models.masterplan.blocks import BLOCKS, FOR_HOMES, parks_among, paved_by, public_greens
from townsmith.models.masterplan.buildings import BUILDINGS, Buildings
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.overlay import HAIR, common, merged, tidied, without
from townsmith.models.masterplan.programme import RESIDENTIAL
from townsmith.models.masterplan.rows import TERRACE, WALK_UP, corners_of, points_of
from townsmith.models.masterplan.streets import PATH, REAL, STREETS

_LONGER_GARDEN, _DEEPER_COURT, _SIDE_GARDEN, _THINNEST_GREEN, _SMALLEST_GREEN = 13.0, 30.0, 7.0, 9.0, 150.0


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
            found, plot = _plots_in(shape, built, own)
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
    plots = [max(polygons_in(tidied(plot)), key=shapely.area) for plot in plots]
    return Ground(np.array(plots, object), uses, plot_of, np.array(spaces, object), kinds)


def _boxes(rows: NDArray[Any], beside: float, behind: Floats) -> Shapes:
    return shapely.polygons(
        corners_of(rows, -beside, rows["length"] + beside, -rows["setback"], rows["depth"] + behind)
    )


def _plots_in(block: shapely.Polygon, built: Buildings, buildings: Ints) -> tuple[list[shapely.Geometry], Ints]:
    """The plots of one block, and the one of each of its buildings."""
    numbers, row_of = np.unique(built.row[buildings], return_inverse=True)
    rows, plots, plot_of = built.rows[numbers], list[shapely.Geometry](), np.zeros(len(buildings), np.int64)
    lands = _lands_of(block, rows)
    for place in np.flatnonzero(rows["form"] == TERRACE):
        own = np.flatnonzero(row_of == place)
        bodies, (left, right) = built.bodies[buildings[own]], built.houses.beside[buildings[own]].T
        left[0], right[-1] = left[0] + _SIDE_GARDEN, right[-1] + _SIDE_GARDEN
        strips = shapely.polygons(corners_of(bodies, -left, bodies["length"] + right, -20.0, 200.0))
        plot_of[own] = len(plots) + np.arange(len(own))
        middles = points_of(bodies, bodies["length"] / 2, bodies["depth"] / 2)
        plots += map(_part_at, (common(lands[place], strip) for strip in strips), shapely.points(middles))
    of_flats = np.flatnonzero(rows["form"][row_of] > TERRACE)
    if len(of_flats):
        shared = merged(
            shapely.buffer([lands[place] for place in np.unique(row_of[of_flats])], HAIR, join_style="mitre")
        )
        if (rows["form"] > TERRACE).all() and shared.area > 0.7 * block.area:
            shared = tidied(block)
        parts, bodies = polygons_in(shared), built.bodies[buildings[of_flats]]
        middles = shapely.points(points_of(bodies, bodies["length"] / 2, bodies["depth"] / 2))
        used, part = np.unique(shapely.distance(parts, middles[:, None]).argmin(1), return_inverse=True)
        plot_of[of_flats] = len(plots) + part
        plots += list(parts[used])
    return plots, plot_of


def _lands_of(block: shapely.Polygon, rows: NDArray[Any]) -> list[shapely.Geometry]:
    """First each row's own building and least garden, then what it can reach behind, and last what it can beside."""
    has_gardens = rows["form"] <= WALK_UP
    least = _boxes(rows, 0.0, np.where(has_gardens, rows["rear"], 0.0))
    further = rows["rear"] + np.where(has_gardens, _LONGER_GARDEN, _DEEPER_COURT)
    lands, backs = [common(box, block) for box in least], points_of(rows, 0.0, rows["depth"])
    normals = np.column_stack([-rows["dy"], rows["dx"]])
    for beside in (0.0, _SIDE_GARDEN):
        reaches = _boxes(rows, beside, further)
        meet = shapely.intersects(reaches[:, None], reaches) & ~np.eye(len(rows), dtype=bool)
        for place, reach in enumerate(reaches):
            others = np.flatnonzero(meet[place])
            theirs = [lands[other] for other in others]
            for other in others[(normals[others] @ normals[place] < -0.5) & (others > place)]:
                theirs.append(common(reaches[other], _beyond(backs[[place, other]], normals[[place, other]])))
            land = merged(
                [lands[place].buffer(HAIR / 2, join_style="mitre"), without(common(reach, block), merged(theirs))]
            )
            lands[place] = _part_at(land, shapely.Point(*points_of(rows[[place]], rows["length"][place] / 2, 1.0)[0]))
    return lands


def _beyond(backs: np.ndarray, normals: np.ndarray) -> shapely.Polygon:
    """The half of the plane that is nearer to the second of two back walls than to the first."""
    toward = normals[0] - normals[1]
    offset, size = (normals[0] @ backs[0] - normals[1] @ backs[1] - toward @ backs[0]) / (toward @ toward), 1000.0
    foot, across = backs[0] + offset * toward, np.array([-toward[1], toward[0]]) * size
    return shapely.Polygon([foot - across, foot + across, foot + across + size * toward, foot - across + size * toward])


def _part_at(shape: shapely.Geometry, point: shapely.Point) -> shapely.Polygon:
    parts = polygons_in(tidied(shape))
    return parts[shapely.distance(parts, point).argmin()]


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
