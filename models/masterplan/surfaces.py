"""What lies on the ground of a drawn design: carriageways and footways, the paths and pitches of parks, and trees."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.plan import Plan
from townsmith.core.shapes import polygons_in
from townsmith.core.site import LocalSite
from townsmith.models.building_rows import TERRACE, corners_of, points_of
from townsmith.models.geometry import leftward, samples_along
from townsmith.models.landscaping import park_paths, scattered_trees, square_paths, with_curved_kerbs
from townsmith.models.masterplan.blocks import paved_by
from townsmith.models.masterplan.buildings import BUILDINGS
from townsmith.models.masterplan.plots import GROUND
from townsmith.models.masterplan.programme import RESIDENTIAL, SCHOOL, purpose_of
from townsmith.models.masterplan.streets import LEAST_WITH_BAYS, LESSER, MAIN, MEWS, REAL, STREETS, Streets
from townsmith.models.overlay import common, merged, without

KERB_BAY = 2.0
_GREAT_PARK = 12_000.0
_PITCHES = ((80.0, 50.0), (61.0, 43.0), (43.0, 30.0), (36.0, 18.0), (24.0, 14.0))
Shaped = tuple[Shapes, list[str]]
"""Polygons in local coordinates, and the kind of each."""


def carriageways(streets: Streets) -> Floats:
    """The width of each street's."""
    usual = np.select(
        [streets.rank == rank for rank in (MAIN, LESSER, MEWS, REAL)], [7.0, 5.5, 4.8, 0.58 * streets.widths], 0.2
    )
    usual = np.where(
        streets.drawn, np.interp(streets.widths, (3.6, 4, 8, 13, 18, 40), (0.2, 3, 4.8, 5.5, 7, 14)), usual
    )
    return np.minimum(usual, 0.7 * streets.widths)


def _shaped(kinds: dict[str, object]) -> Shaped:
    parts = {kind: polygons_in(shapes) for kind, shapes in kinds.items()}
    return np.concatenate(list(parts.values())), [kind for kind, own in parts.items() for _ in own]


def street_surfaces(local: LocalSite, outside: tuple[Shapes, Floats], view: shapely.Polygon, plan: Plan) -> Shaped:
    """Of the new streets, and of the real ones and their paths as far as they are in view."""
    streets, (lines, widths) = plan[STREETS], outside
    near = shapely.intersects(view, lines)
    carriageway = np.append(0.58 * widths[near], carriageways(streets)[streets.drawn])
    lines = np.concatenate([lines[near], streets.network.lines()[streets.drawn]])
    widths = np.concatenate([widths[near], streets.widths[streets.drawn]])
    lanes = shapely.intersection(local.shapes("network"), view - local.boundary)
    paths = merged(shapely.buffer(lanes, 1.1, quad_segs=1))
    whole = common(merged([paved_by(streets), *shapely.buffer(lines, widths / 2, quad_segs=3)]), view)
    roads = [
        paved_by(streets, streets.widths - carriageways(streets)),
        *shapely.buffer(lines, carriageway / 2, quad_segs=3),
    ]
    road = common(with_curved_kerbs(merged(roads)), whole)
    return _shaped({"path": without(paths, whole), "footway": without(whole, road), "carriageway": road})


def landscape(plan: Plan) -> Shaped:
    """Paths that cross each park by a play area, a walk round each court, and pitches at schools."""
    ground, built = plan[GROUND], plan[BUILDINGS]
    paths, plays, pitches = [], [], []
    largest = shapely.area(ground.spaces[np.isin(ground.kinds, "park")]).max(initial=0)
    for shape, kind in zip(ground.spaces, ground.kinds, strict=True):
        if kind in ("park", "green") and shape.area > max(900, shape.length**2 / 45):
            walks, play = park_paths(shape) if shape.area >= min(largest, _GREAT_PARK) else square_paths(shape)
            paths.append(walks)
            plays += [play] if kind == "park" else []
    footprints = shapely.polygons(corners_of(built.bodies, 0.0, built.bodies["length"], 0.0, built.bodies["depth"]))
    for plot in np.unique(ground.plot_of[built.bodies["form"] > TERRACE]):
        own, shape = ground.plot_of == plot, ground.plots[plot]
        free = without(shape, merged(shapely.buffer(footprints[own], 4.0, join_style="mitre")))
        if purpose_of(ground.uses[plot]) == SCHOOL:
            pitches.append(pitch := _pitch(free, built.bodies["dx"][own][0], built.bodies["dy"][own][0]))
            paths.append((shapely.union_all(footprints[own]).buffer(9.0, join_style="mitre") & shape) - pitch)
        elif ground.uses[plot] != RESIDENTIAL:
            paths.append(shapely.union_all(footprints[own]).buffer(7.0, join_style="mitre") & shape)
        elif not built.parking.courts[built.row[own]].any():
            lawns = polygons_in(
                (free & shapely.union_all(footprints[own]).convex_hull).buffer(-6).buffer(5, quad_segs=4)
            )
            paths += list(shapely.buffer(shapely.boundary(lawns[shapely.area(lawns) > 250]), 0.8))
    shops = built.shopfronts
    fronts = built.bodies[shops.building]
    paths += list(shapely.polygons(corners_of(fronts, 0.0, fronts["length"], -fronts["setback"], 0.0)))
    x, heads = built.core.mean(1)[built.heads], built.bodies[built.heads]
    paths += list(shapely.polygons(corners_of(heads, x - 0.7, x + 0.7, -heads["setback"], 0.0)))
    return _shaped(
        {"paving": np.array(paths, object), "play": np.array(plays, object), "pitch": np.array(pitches, object)}
    )


def _pitch(free: shapely.Geometry, dx: float, dy: float) -> shapely.Polygon:
    """The largest usual size that fits, square to the school."""
    if free.is_empty:
        return shapely.Polygon()
    west, south, east, north = free.bounds
    middles = np.mgrid[west:east:4.0, south:north:4.0].reshape(2, -1).T
    inner = free.buffer(-3)
    shapely.prepare(inner)
    for length, width in _PITCHES:
        for along in np.array([[dx, dy], [-dy, dx]]):
            offsets = (
                np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
                * (length / 2, width / 2)
                @ np.array([along, leftward(along[None])[0]])
            )
            boxes = shapely.polygons(middles[:, None] + offsets)
            if len(fitting := boxes[shapely.contains(inner, boxes)]):
                return fitting[len(fitting) // 2]
    return shapely.Polygon()


def trees(plan: Plan, hard: Shapes) -> tuple[Floats, Floats]:
    """Points (n, 2) and the diameters of their crowns. None stands on the `hard` shapes, or by a wall."""
    streets, ground, built, rng = plan[STREETS], plan[GROUND], plan[BUILDINGS], np.random.default_rng(0)
    own = np.flatnonzero((streets.rank < MEWS) | (streets.drawn & (streets.widths >= LEAST_WITH_BAYS)))
    points, along, street = samples_along(streets.segments[own], 15.0)
    is_main = carriageways(streets)[own[street]] >= 7
    offsets = (
        leftward(along)
        * (carriageways(streets)[own[street]] / 2 + np.where(is_main, KERB_BAY + 0.9, KERB_BAY + 0.4))[:, None]
    )
    is_even, found = np.arange(len(points)) % 2 == 0, list[tuple[Floats, Floats]]()
    for way, on in ((1, is_main | is_even), (-1, is_main | ~is_even)):
        found.append(((points + way * offsets)[on], np.where(is_main, 6.5, 4.5)[on]))

    houses = built.houses.bodies[rng.random(len(built.houses.bodies)) < 0.35]
    in_gardens = points_of(
        houses,
        houses["length"] * rng.random(len(houses)),
        houses["depth"] + houses["rear"] * rng.uniform(0.7, 1, len(houses)),
    )
    found.append((in_gardens, rng.uniform(3.5, 6, len(houses))))
    kinds, shared = np.array(ground.kinds, object), np.unique(ground.plot_of[built.bodies["form"] > TERRACE])
    for shapes, spacing, share, is_lawn in (
        (ground.spaces[kinds == "planting"], 8.0, 0.75, False),
        (ground.spaces[np.isin(kinds, ("park", "green", "kept park"))], 9.0, 0.8, True),
        (ground.spaces[np.isin(kinds, ("square", "greenway"))], 11.0, 0.35, False),
        (ground.plots[shared], *((11.0, 0.35) if len(own) else (7.0, 0.6)), False),
    ):
        found += [scattered_trees(shape, spacing, share, is_lawn, rng) for shape in shapes]
    places, crowns = (np.concatenate(each) for each in zip(*found, strict=True))
    walls = shapely.polygons(corners_of(built.bodies, 0.0, built.bodies["length"], 0.0, built.bodies["depth"]))
    spots, free = shapely.points(places), np.ones(len(places), bool)
    free[shapely.STRtree(spots).query(hard, "dwithin", distance=0.3)[1]] = False
    free[shapely.STRtree(walls).query(spots, "dwithin", distance=crowns / 2)[0]] = False
    real = streets.network.lines()[(streets.rank == REAL) & ~streets.drawn]
    free[shapely.STRtree(real).query(spots, "dwithin", distance=5.0)[0]] = False
    return places[free], crowns[free].round(1)
