"""A massing design as layers, in the site's own coordinates."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.cppn import Cppn
from townsmith.core.layers import Drawing, Field, Layer
from townsmith.models.massing.blocks import CORE
from townsmith.models.massing.code import FIELDS, TYPOLOGIES, normalised
from townsmith.models.massing.land import Land
from townsmith.models.massing.problem import Massing, MassingProblem, Scores
from townsmith.models.site import Site, polygons_in

_FIELD_SAMPLES = 120
_STREET = {"street": "#c9c9c9"}
_USE_COLOURS = {"residential": "#f0c05a", "commercial": "#4f8fc9", "core": "#55585e", "context": "#e9e7e2"}
_LANDMARK_COLOURS = {"desirable": "#009e9e", "undesirable": "#d55e00", "station": "#7b3294"}


def draw(
    site: Site, land: Land, bay_shapes: Shapes, problem: MassingProblem, design: Massing, only: str | None = None
) -> Drawing:
    scores = cache(lambda: problem.score(design))
    about = {"latitude": np.array([site.latitude], float), "north": np.array([site.north])}
    kinds = np.array(site.landmark_kinds, object)
    builders: dict[str, Callable[[str], Layer]] = {
        "site": lambda name: Layer(name, "MultiPolygon", np.array([site.boundary], object), about, ["street"], _STREET),
        "main_roads": lambda name: Layer.of_one_kind(
            name, "Polygon", land.frame.shapes_out(land.main_roads), "main road", "#9d9d9d"
        ),
        "open_space": lambda name: Layer.of_one_kind(
            name, "Polygon", land.frame.shapes_out(land.leftovers), "open space", "#cfe3bd"
        ),
        "parcels": lambda _: _parcels(land, design),
        "buildings": lambda _: _buildings(site, land, bay_shapes, problem, design),
        "units": lambda _: _units(land, problem, design, scores()),
        "facades": lambda _: _facades(land, design, scores()),
        "landmarks": lambda name: Layer(
            name, "Point Z", shapely.points(site.landmarks), {"kind": kinds}, list(kinds), _LANDMARK_COLOURS
        ),
    }
    layers = [build(name) for name, build in builders.items() if only in (None, name)]
    return Drawing(layers, () if only else _fields(land, design))


def _parcels(land: Land, design: Massing) -> Layer:
    code = design.code
    forms = [fit.plans[variant].form for fit, variant in zip(land.fits, design.blocks.variant, strict=True)]
    columns = {
        "parcel": np.arange(len(code.park)),
        "park": code.park,
        "residential_ratio": code.residential_ratio,
        "commercial_ratio": code.commercial_ratio,
        "typology": np.where(code.park, np.array(None), np.array(list(TYPOLOGIES), object)[code.typology]),
        "form": np.where(code.park, np.array(None), np.array(forms, object)),
        "rotation": np.where(code.park, np.nan, 90.0 * code.quarter_turns),
    }
    legend = ["park" if park else "parcel" for park in code.park]
    colours = {"parcel": "#f3efe4", "park": "#86bb6c"}
    return Layer("parcels", "Polygon", land.frame.shapes_out(land.parcels), columns, legend, colours)


def _buildings(site: Site, land: Land, bay_shapes: Shapes, problem: MassingProblem, design: Massing) -> Layer:
    """Neighbouring bays of one use, base and top are joined into one prism."""
    blocks, catalogue = design.blocks, problem.catalogue
    shapes, rows = [], []
    for parcel in np.flatnonzero(blocks.variant >= 0):
        layout = catalogue.layout_of_plan[catalogue.plan_of_parcel[parcel, blocks.variant[parcel]]]
        groups = defaultdict(list)
        for placed, bay in enumerate(range(*catalogue.first_bay[layout : layout + 2]), blocks.first[parcel]):
            shops, storeys = blocks.commercial[placed], blocks.storeys[placed]
            groups["commercial", 0, shops].append(bay)
            groups["core" if catalogue.bays[bay, 3] == CORE else "residential", shops, storeys].append(bay)
        for (use, base, top), bays in groups.items():
            if top > base:
                placed_shapes = land.frame.shapes_out(land.fits[parcel].frame.shapes_out(_dissolve(bay_shapes[bays])))
                # Where two bays touch at one corner, moving them can make the outline cross itself.
                footprints = polygons_in(shapely.make_valid(placed_shapes, method="structure", keep_collapsed=False))
                footprints = footprints[shapely.area(footprints) > 1e-4]
                shapes.extend(footprints)
                rows.extend([(parcel, use, base, top)] * len(footprints))

    parcel_of, uses, bases, tops = (np.array(column) for column in zip(*rows, strict=True))
    nothing, height = np.zeros(len(site.buildings)), problem.storey_height
    columns = {
        "parcel": np.ma.masked_less(np.concatenate([parcel_of, nothing.astype(int) - 1]), 0),
        "use": np.array([*uses.tolist(), *["context"] * len(nothing)], object),
        "base": np.concatenate([(bases * height).round(6), nothing]),
        "top": np.concatenate([(tops * height).round(6), site.building_heights]),
        "storeys": np.concatenate([tops - bases, np.maximum(1, site.building_heights / height).round().astype(int)]),
    }
    footprints = np.concatenate([np.array(shapes, object), site.buildings])
    return Layer("buildings", "Polygon", footprints, columns, list(columns["use"]), _USE_COLOURS)


def _dissolve(bays: Shapes) -> Shapes:
    """Bays meet only to within rounding, so grow them by a hair, join them, and shrink the result back."""
    hair = 1e-5
    joined = shapely.buffer(shapely.geometrycollections(bays), hair, join_style="mitre")
    pieces = polygons_in(shapely.buffer(joined, -hair, join_style="mitre"))
    return shapely.simplify(pieces, 1e-4)


def _units(land: Land, problem: MassingProblem, design: Massing, scores: Scores) -> Layer:
    homes = design.homes
    column, above = _unstack(homes.units)
    storey = homes.lowest_storey[column] + above
    points = np.column_stack([homes.x[column], homes.y[column], (storey + 0.5) * problem.storey_height])
    columns = {
        "unit": np.arange(len(column)),
        "parcel": homes.parcel[column],
        "storey": storey,
        "area": homes.area[column],
        **{name: _or_empty(getattr(scores, name), len(column)) for name in ("vista", "location", "score")},
    }
    return Layer("units", "Point Z", shapely.points(land.frame.points_out(points)), columns)


def _facades(land: Land, design: Massing, scores: Scores) -> Layer:
    stack, above = _unstack(np.diff(design.stacks.first))
    rows = design.homes.stack_rows[stack]
    points = np.column_stack([rows[:, :2], rows[:, 4] + above * design.stacks.storey_height])
    normals = land.frame.vectors_out(rows[:, 2:4])
    columns = {
        "unit": design.homes.first_unit[stack] + above,
        "normal_x": normals[:, 0],
        "normal_y": normals[:, 1],
        **{name: _or_empty(getattr(scores, name), len(stack)) for name in ("view", "scenic", "sun")},
    }
    return Layer("facades", "Point Z", shapely.points(land.frame.points_out(points)), columns)


def _unstack(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each member of each pile: its pile, and its place in it."""
    pile = np.repeat(np.arange(len(counts)), counts)
    return pile, np.arange(len(pile)) - (np.cumsum(counts) - counts)[pile]


def _or_empty(scores: Floats | None, count: int) -> Floats:
    return np.full(count, np.nan) if scores is None else scores.astype(np.float64)


def _fields(land: Land, design: Massing) -> list[Field]:
    steps = np.linspace(0, 1, _FIELD_SAMPLES)
    uv = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    low, high = np.reshape(land.boundary.bounds, (2, 2))
    x, y = land.frame.points_out(low + uv * (high - low)).T.reshape(2, _FIELD_SAMPLES, _FIELD_SAMPLES)
    if isinstance(design.genome, Cppn):
        values = normalised(design.genome.sample(uv))
    else:
        nearest = shapely.STRtree(land.parcels).nearest(shapely.points(low + uv * (high - low)))
        values = design.genome.reshape(-1, len(FIELDS))[nearest].T
    values = values.reshape(-1, _FIELD_SAMPLES, _FIELD_SAMPLES)
    return [Field(name, x, y, field) for name, field in zip(FIELDS, values, strict=True)]
