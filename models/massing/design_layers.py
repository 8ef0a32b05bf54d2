"""An evolved design as layers, in the site's own coordinates."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.cppn import Cppn
from townsmith.core.layers import Field, Fields, Layer
from townsmith.core.plan import FIELDS as FIELDS_LAYER
from townsmith.core.plan import Plan
from townsmith.core.shapes import polygons_in
from townsmith.core.stage import Stage, derived_layers
from townsmith.evaluators.scene import unstack
from townsmith.models.massing.allocation import FIELDS
from townsmith.models.massing.catalogue import FACADE_BAY, VARIANTS
from townsmith.models.massing.floor_plans import Bays
from townsmith.models.massing.land import Land
from townsmith.models.massing.shared_layers import LandShapes, buildings_layer, dwelling_layers, ground_layers
from townsmith.models.massing.site import MassingSite
from townsmith.models.massing.stages import ALLOCATION, BLOCKS, PLACED_HOMES, fields_at
from townsmith.models.massing.typology_settings import in_use

_FIELD_SAMPLES = 120


def design_layers(local: MassingSite, lands: Sequence[Land]) -> list[Stage]:
    """A stage for each exported layer, from the ground up. `lands` has one for each of the model's districts."""

    def land_of(plan: Plan) -> Land:
        return lands[plan[ALLOCATION].number]

    def shapes_of(plan: Plan) -> LandShapes:
        return LandShapes(land_of(plan).main_roads, land_of(plan).parcels, land_of(plan).levels)

    def heights_of(plan: Plan) -> Floats:
        homes = plan[PLACED_HOMES].homes
        column, above = unstack(homes.units)
        storeys = homes.lowest_storey[column] + above + 0.5
        return land_of(plan).levels[homes.parcel[column]] + storeys * local.settings.storey_height

    builders = ground_layers(local, shapes_of) | {
        "open_space": lambda plan: Layer(local.frame.shapes_out(land_of(plan).leftovers), {}, "Polygon"),
        "parcels": lambda plan: _parcels(local, land_of(plan), plan),
        "buildings": lambda plan: _buildings(local, land_of(plan), plan),
    }
    builders |= dwelling_layers(local, heights_of) | {FIELDS_LAYER: lambda plan: _fields(local, land_of(plan), plan)}
    return derived_layers((ALLOCATION, BLOCKS, PLACED_HOMES), builders)


def _parcels(local: MassingSite, land: Land, plan: Plan) -> Layer:
    code, blocks, nothing = plan[ALLOCATION].code, plan[BLOCKS], np.array(None)
    typologies = np.array(list(in_use(local.settings.typologies)), object)
    forms = [fit.floor_plans[variant].form for fit, variant in zip(land.fits, blocks.variant, strict=True)]
    storeys = np.array([own.max(initial=0) for own in np.split(blocks.storeys, blocks.first[1:-1])])
    columns = {
        "parcel": np.arange(len(code.park)),
        "park": code.park,
        "residential_ratio": code.residential_ratio,
        "commercial_ratio": code.commercial_ratio,
        "typology": np.where(code.park, nothing, typologies[blocks.variant // VARIANTS]),
        "form": np.where(code.park, nothing, np.array(forms, object)),
        "rotation": np.where(code.park, np.nan, 90.0 * code.quarter_turns),
        "storeys": storeys,
        "height": (storeys * local.settings.storey_height).round(6),
        "height_limit": np.where(np.isfinite(land.height_limits), land.height_limits, np.nan),
        "level": land.levels + local.datum,
    }
    return Layer(local.frame.shapes_out(land.parcels), columns, "Polygon")


def _buildings(local: MassingSite, land: Land, plan: Plan) -> Layer:
    """Neighbouring bays of one use, base and top are joined into one prism."""
    blocks, catalogue = plan[BLOCKS], plan[ALLOCATION].district.catalogue
    placed, rows = list[shapely.Polygon](), []
    for parcel in np.flatnonzero(blocks.variant >= 0):
        fit, groups = land.fits[parcel], defaultdict(list)
        bays = fit.floor_plans[blocks.variant[parcel]].bays
        layout = catalogue.layout_of_floor_plan[catalogue.floor_plan_of_parcel[parcel, blocks.variant[parcel]]]
        # A bay with no window cannot be a home.
        lived_in = set(catalogue.facades[slice(*catalogue.first_facade[layout : layout + 2]), FACADE_BAY].tolist())
        own = slice(*blocks.first[parcel : parcel + 2])
        heights = zip(blocks.commercial[own].tolist(), blocks.storeys[own].tolist(), strict=True)
        for bay, (commercial, storeys) in enumerate(heights):
            groups["commercial", 0, commercial].append(bay)
            groups["residential" if bay in lived_in else "core", commercial, storeys].append(bay)
        pieces = list[shapely.Polygon]()
        for (use, base, top), members in groups.items():
            if top > base:
                pieces.extend(joined := _dissolved(bays, tuple(members)))
                rows.extend([(parcel, use, base, top)] * len(joined))
        placed.extend(fit.frame.shapes_out(np.array(pieces)))

    # Where two bays touch at one corner, moving them can make the outline cross itself.
    valid = shapely.make_valid(local.frame.shapes_out(np.array(placed)), method="structure", keep_collapsed=False)
    shapes, piece = shapely.get_parts(valid, return_index=True)
    kept = shapely.area(shapes) > 1e-4
    parcel_of, uses, bases, tops = (np.array(column)[piece[kept]] for column in zip(*rows, strict=True))
    base, top = (land.levels[parcel_of] + storeys * local.settings.storey_height for storeys in (bases, tops))
    columns = {"parcel": parcel_of, "use": uses, "base": base, "top": top, "storeys": tops - bases}
    return buildings_layer(local, shapes[kept], columns)


@lru_cache(maxsize=4096)
def _dissolved(bays: Bays, members: tuple[int, ...]) -> Shapes:
    """Bays meet only to within rounding, so grow them a little, join them, and shrink the result back.

    Like parcels, and the designs of one report, have most of these in common.
    """
    margin = 1e-5
    joined = shapely.buffer(shapely.geometrycollections(bays.shapes[list(members)]), margin, join_style="mitre")
    pieces = polygons_in(shapely.buffer(joined, -margin, join_style="mitre"))
    return shapely.simplify(pieces, 1e-4)


def _fields(local: MassingSite, land: Land, plan: Plan) -> Fields:
    genome = plan[ALLOCATION].genome
    steps = np.linspace(0, 1, _FIELD_SAMPLES)
    uv = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    low, high = np.reshape(local.boundary.bounds, (2, 2))
    x, y = local.frame.points_out(low + uv * (high - low)).T.reshape(2, _FIELD_SAMPLES, _FIELD_SAMPLES)
    if isinstance(genome, Cppn):
        values = fields_at(genome, uv)
    else:
        nearest = shapely.STRtree(land.parcels).nearest(shapely.points(low + uv * (high - low)))
        values = fields_at(genome, plan[ALLOCATION].district.parcels.uv)[:, nearest]
    fields = [Field(name, x, y, field.reshape(x.shape)) for name, field in zip(FIELDS, values, strict=True)]
    if isinstance(genome, Cppn):
        # The lowest values become parks, and they often differ by too little to see.
        park = FIELDS.index("park")
        ranks = np.searchsorted(np.sort(values[park]), values[park]) / len(uv)
        fields[park] = Field(FIELDS[park], x, y, ranks.reshape(x.shape), by_rank=True)
    return Fields(fields, genome if isinstance(genome, Cppn) else None)
