"""An evolved design as layers, in the site's own coordinates."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from townsmith.core.arrays import Shapes
from townsmith.core.cppn import Cppn
from townsmith.core.layers import Drawing, Field, Layer
from townsmith.core.shapes import polygons_in
from townsmith.models.massing.blocks import VARIANTS
from townsmith.models.massing.code import FIELDS
from townsmith.models.massing.context import Context
from townsmith.models.massing.land import Land
from townsmith.models.massing.problem import Massing, MassingProblem, fields_at
from townsmith.models.massing.score_layers import PARK_COLOUR, buildings_layer, ground_layers, score_layers, unstack

_FIELD_SAMPLES = 120


def draw(
    context: Context, lands: Sequence[Land], problem: MassingProblem, design: Massing, only: str | None = None
) -> Drawing:
    land, homes = lands[design.district], design.built.homes
    column, above = unstack(homes.units)
    heights = land.levels[homes.parcel[column]] + (homes.lowest_storey[column] + above + 0.5) * problem.storey_height
    leftovers = context.frame.shapes_out(land.leftovers)
    builders = ground_layers(context, land.main_roads, land.parcels, land.levels, design.code.park) | {
        "open_space": lambda name: Layer.of_one_kind(name, "Polygon", leftovers, "open space", "#cfe3bd"),
        "parcels": lambda _: parcels_layer(context, land, problem, design),
        "buildings": lambda _: _buildings(context, land, problem, design),
    }
    builders |= score_layers(context, problem.surroundings, design.built, heights)
    layers = [build(name) for name, build in builders.items() if only in (None, name)]
    network = design.genome if isinstance(design.genome, Cppn) else None
    return Drawing(layers, () if only else _fields(context, land, design), network=network)


def parcels_layer(context: Context, land: Land, problem: MassingProblem, design: Massing) -> Layer:
    code, blocks, nothing = design.code, design.blocks, np.array(None)
    forms = [fit.plans[variant].form for fit, variant in zip(land.fits, blocks.variant, strict=True)]
    storeys = np.array([own.max(initial=0) for own in np.split(blocks.storeys, blocks.first[1:-1])])
    columns = {
        "parcel": np.arange(len(code.park)),
        "park": code.park,
        "residential_ratio": code.residential_ratio,
        "commercial_ratio": code.commercial_ratio,
        "typology": np.where(code.park, nothing, np.array(problem.typologies, object)[blocks.variant // VARIANTS]),
        "form": np.where(code.park, nothing, np.array(forms, object)),
        "rotation": np.where(code.park, np.nan, 90.0 * code.quarter_turns),
        "storeys": storeys,
        "height": (storeys * problem.storey_height).round(6),
        "height_limit": np.where(np.isfinite(land.height_limits), land.height_limits, np.nan),
        "level": land.levels + context.datum,
    }
    legend, colours = ["park" if park else "parcel" for park in code.park], {"parcel": "#f3efe4", "park": PARK_COLOUR}
    return Layer("parcels", "Polygon", context.frame.shapes_out(land.parcels), columns, legend, colours)


def _buildings(context: Context, land: Land, problem: MassingProblem, design: Massing) -> Layer:
    """Neighbouring bays of one use, base and top are joined into one prism."""
    blocks, shapes, rows = design.blocks, [], []
    catalogue = problem.districts[design.district].catalogue
    for parcel in np.flatnonzero(blocks.variant >= 0):
        fit, groups = land.fits[parcel], defaultdict(list)
        bays = fit.plans[blocks.variant[parcel]].bays
        layout = catalogue.layout_of_plan[catalogue.plan_of_parcel[parcel, blocks.variant[parcel]]]
        # A bay with no window cannot be a home.
        lived_in = set(catalogue.facades[slice(*catalogue.first_facade[layout : layout + 2]), 4].tolist())
        for bay in range(len(bays.shapes)):
            shops, storeys = (each[blocks.first[parcel] + bay] for each in (blocks.commercial, blocks.storeys))
            groups["commercial", 0, shops].append(bay)
            groups["residential" if bay in lived_in else "core", shops, storeys].append(bay)
        for (use, base, top), members in groups.items():
            if top > base:
                placed = context.frame.shapes_out(fit.frame.shapes_out(_dissolve(bays.shapes[members])))
                # Where two bays touch at one corner, moving them can make the outline cross itself.
                footprints = polygons_in(shapely.make_valid(placed, method="structure", keep_collapsed=False))
                footprints = footprints[shapely.area(footprints) > 1e-4]
                shapes.extend(footprints)
                rows.extend([(parcel, use, base, top)] * len(footprints))

    parcel_of, uses, bases, tops = (np.array(column) for column in zip(*rows, strict=True))
    base, top = (land.levels[parcel_of] + storeys * problem.storey_height for storeys in (bases, tops))
    columns = {"parcel": parcel_of, "use": uses, "base": base, "top": top, "storeys": tops - bases}
    return buildings_layer(context, np.array(shapes, object), columns)


def _dissolve(bays: Shapes) -> Shapes:
    """Bays meet only to within rounding, so grow them by a hair, join them, and shrink the result back."""
    hair = 1e-5
    joined = shapely.buffer(shapely.geometrycollections(bays), hair, join_style="mitre")
    pieces = polygons_in(shapely.buffer(joined, -hair, join_style="mitre"))
    return shapely.simplify(pieces, 1e-4)


def _fields(context: Context, land: Land, design: Massing) -> list[Field]:
    steps = np.linspace(0, 1, _FIELD_SAMPLES)
    uv = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    low, high = np.reshape(context.boundary.bounds, (2, 2))
    x, y = context.frame.points_out(low + uv * (high - low)).T.reshape(2, _FIELD_SAMPLES, _FIELD_SAMPLES)
    if isinstance(design.genome, Cppn):
        values = fields_at(design.genome, uv)
    else:
        nearest = shapely.STRtree(land.parcels).nearest(shapely.points(low + uv * (high - low)))
        values = fields_at(design.genome, design.built.parcels.uv)[:, nearest]
    fields = [Field(name, x, y, field.reshape(x.shape)) for name, field in zip(FIELDS, values, strict=True)]
    if isinstance(design.genome, Cppn):
        # The lowest values become parks, and they often differ by too little to see.
        ranks = np.searchsorted(np.sort(values[0]), values[0]) / len(uv)
        fields[0] = Field(FIELDS[0], x, y, ranks.reshape(x.shape), by_rank=True)
    return fields
