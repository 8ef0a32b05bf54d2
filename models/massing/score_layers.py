"""The layers that an evolved design and a hand-drawn one share: the site around it, and its scores."""

from collections.abc import Callable
from functools import cache
from typing import Any

import contourpy
import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in
from townsmith.evaluators.scene import Stacks
from townsmith.models.massing.context import Context
from townsmith.models.massing.scoring import (
    Built,
    Light,
    Scores,
    Surroundings,
    are_harmed,
    best_facades,
    light_of,
    score,
)

PARK_COLOUR = "#81b46a"
_USE_COLOURS = {"residential": "#f0c05a", "commercial": "#4f8fc9", "core": "#55585e", "context": "#e9e7e2"}
_LANDMARK_COLOURS = {"desirable": "#039096", "undesirable": "#d55e00", "station": "#7b3294"}
Builders = dict[str, Callable[[str], Layer]]


def ground_layers(context: Context, main_roads: Shapes, parcels: Shapes, levels: Floats, park: Any) -> Builders:
    site, out = context.site, context.frame.shapes_out
    about = {"latitude": np.array([site.latitude], float), "north": np.array([site.north])}
    builders: Builders = {
        "site": lambda name: Layer.of_one_kind(name, "MultiPolygon", [site.boundary], "street", "#c9c9c9", **about),
        "main_roads": lambda name: Layer.of_one_kind(name, "Polygon", out(main_roads), "main road", "#9d9d9d"),
    }
    if len(site.obstacles):
        builders["no_build"] = lambda name: Layer.of_one_kind(name, "Polygon", site.obstacles, "no building", "#c5d8e0")
    if len(site.parks):
        builders["parks"] = lambda name: Layer.of_one_kind(name, "Polygon", site.parks, "park", PARK_COLOUR)
    if site.terrain is not None:
        builders["ground"] = lambda _: _ground(context, parcels, levels, park)
    return builders


def score_layers(context: Context, around: Surroundings, built: Built, heights: Floats) -> Builders:
    """`heights` are those of the units' middles."""
    scores, light = cache(lambda: score(built, around)), cache(lambda: light_of(built, around))
    kinds = np.array(context.site.landmark_kinds, object)
    builders: Builders = {
        "units": lambda _: _units(context, built, heights, scores(), light()),
        "facades": lambda _: _facades(context, built, scores(), light()),
        "landmarks": lambda name: Layer(
            name, "Point Z", _points(context, context.landmarks()), {"kind": kinds}, list(kinds), _LANDMARK_COLOURS
        ),
    }
    if around.windows is not None:
        builders["neighbour_facades"] = lambda _: _windows(context, around, light())
    if around.park_sun:
        builders["park_sun"] = lambda name: Layer(
            name,
            "Point Z",
            _points(context, light().park_points[:, :3]),
            {"sun_hours": _or_empty(light().park_hours, len(light().park_points))},
        )
    return builders


def buildings_layer(context: Context, footprints: Shapes, columns: dict[str, Any]) -> Layer:
    """The design's prisms, with `parcel`, `use`, `base`, `top` and `storeys`; and then the neighbours."""
    site = context.site
    levels, heights = context.levels(context.frame.shapes_in(site.buildings)), site.building_heights
    others = {"parcel": np.full(len(levels), -1), "use": np.full(len(levels), "context", object)}
    others |= {"base": levels, "top": levels + heights}
    others["storeys"] = np.maximum(1, heights / context.settings.storey_height).round().astype(int)
    both: dict[str, Any] = {name: np.concatenate([columns[name], others[name]]) for name in others}
    both |= {name: (both[name] + context.datum).round(6) for name in ("base", "top")}
    both |= {"parcel": np.ma.masked_less(both["parcel"], 0), "use": both["use"].astype(object)}
    return Layer(
        "buildings", "Polygon", np.concatenate([footprints, site.buildings]), both, list(both["use"]), _USE_COLOURS
    )


def unstack(counts: Ints) -> tuple[Ints, Ints]:
    """For each member of each pile: its pile, and its place in it."""
    pile = np.repeat(np.arange(len(counts)), counts)
    return pile, np.arange(len(pile)) - (np.cumsum(counts) - counts)[pile]


def _points(context: Context, points: Floats) -> Shapes:
    return shapely.points(context.frame.points_out(points) + np.array([0, 0, context.datum]))


def _ground(context: Context, parcels: Shapes, levels: Floats, park: Any) -> Layer:
    """The terrain in steps, as a card model has it, and a platform for each parcel."""
    span = np.sqrt(context.boundary.envelope.area)
    (west, south, east, north), step = context.boundary.buffer(0.15 * span + 25).bounds, max(span / 60, 4.0)
    x, y = np.meshgrid(np.arange(west, east + step, step), np.arange(south, north + step, step))
    heights = context.ground_at(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    cuts = np.linspace(heights.min() - 1e-6, heights.max() + 1e-6, min(int(np.ptp(heights)), 25) + 2)
    contours = contourpy.contour_generator(x, y, heights, fill_type="OuterOffset")
    bands: Any = contours.multi_filled(cuts)
    outlines = [[np.split(own, at[1:-1]) for own, at in zip(*band, strict=True)] for band in bands]
    polygons = [[shapely.Polygon(rings[0], rings[1:]) for rings in own] for own in outlines]
    steps: Any = [shapely.union_all(shapely.make_valid(own)) for own in polygons]
    site, into = context.site, context.frame.shapes_in
    covers = {"park": into(site.parks), "no building": into(site.obstacles), "street": [context.boundary], "": steps}
    shapes, tops, legend = [parcels], [levels], ["park" if each else "parcel" for each in park]
    rest = shapely.difference(steps, shapely.union_all(parcels))
    for name, cover in zip(covers, map(shapely.union_all, covers.values()), strict=True):
        pieces = [polygons_in(piece) for piece in shapely.intersection(rest, cover)]
        pieces, rest = [own[shapely.area(own) > 0.01] for own in pieces], shapely.difference(rest, cover)
        shapes += pieces
        tops.append(np.repeat(cuts[:-1], list(map(len, pieces))))
        legend += [name] * len(tops[-1])
    top = np.concatenate(tops) + context.datum
    colours = {"parcel": "#f3efe4", "park": PARK_COLOUR, "street": "#c9c9c9", "no building": "#c5d8e0", "": "#f1f1ee"}
    columns = {"base": np.full(len(top), top.min() - 1), "top": top}
    return Layer("ground", "Polygon", context.frame.shapes_out(np.concatenate(shapes)), columns, legend, colours)


def _units(context: Context, built: Built, heights: Floats, scores: Scores, light: Light) -> Layer:
    homes = built.homes
    column, above = unstack(homes.units)
    columns = {
        "unit": np.arange(len(column)),
        "parcel": homes.parcel[column],
        "storey": homes.lowest_storey[column] + above,
        "area": homes.area[column],
        **{name: _or_empty(getattr(scores, name), len(column)) for name in ("vista", "location", "score")},
        **{name: best_facades(built, values).astype(float) for name, values in _daylight(light).items()},
    }
    return Layer(
        "units", "Point Z", _points(context, np.column_stack([homes.x[column], homes.y[column], heights])), columns
    )


def _facades(context: Context, built: Built, scores: Scores, light: Light) -> Layer:
    stack, above = unstack(np.diff(built.stacks.first))
    rows = built.homes.stack_rows[stack]
    points = np.column_stack([rows[:, :2], rows[:, 4] + above * built.stacks.storey_height])
    normals = context.frame.vectors_out(rows[:, 2:4])
    columns = {
        "unit": built.homes.first_unit[stack] + above,
        "normal_x": normals[:, 0],
        "normal_y": normals[:, 1],
        **{name: _or_empty(getattr(scores, name), len(stack)) for name in ("view", "scenic", "sun")},
        **_daylight(light),
    }
    return Layer("facades", "Point Z", _points(context, points), columns)


def _windows(context: Context, around: Surroundings, light: Light) -> Layer:
    assert around.windows is not None and light.neighbours_vsc is not None
    stacks: Stacks = around.windows.stacks
    (stack, above), before, after = unstack(np.diff(stacks.first)), around.windows.before, light.neighbours_vsc
    points = np.column_stack([stacks.x[stack], stacks.y[stack], stacks.lowest[stack] + above * stacks.storey_height])
    normals = context.frame.vectors_out(np.column_stack([stacks.normal_x[stack], stacks.normal_y[stack]]))
    columns = {"normal_x": normals[:, 0], "normal_y": normals[:, 1], "vsc_before": before.astype(float)}
    columns |= {"vsc": after.astype(float), "harmed": are_harmed(before, after)}
    return Layer("neighbour_facades", "Point Z", _points(context, points), columns)


def _daylight(light: Light) -> dict[str, Floats]:
    return {name: values.astype(float) for name in ("vsc", "sun_hours") if (values := getattr(light, name)) is not None}


def _or_empty(scores: Floats | None, count: int) -> Floats:
    return np.full(count, np.nan) if scores is None else scores.astype(np.float64)
