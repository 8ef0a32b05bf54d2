"""A design's form-based code: a regulating plan, a table of parcels, and how much other buildings within it vary."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.layers import Layer
from townsmith.core.plan import Plan
from townsmith.core.style import Style
from townsmith.models.abilities import FormBasedCode
from townsmith.models.massing.catalogue import STEP_PACE, VARIANTS, Catalogue
from townsmith.models.massing.land import Land, fit_within_setbacks
from townsmith.models.massing.packing import pack
from townsmith.models.massing.shared_layers import PARK_COLOUR, STYLES
from townsmith.models.massing.site import MassingSite
from townsmith.models.massing.stages import ALLOCATION, BLOCKS
from townsmith.models.massing.typologies import ParcelFit
from townsmith.models.massing.typology_settings import in_use

_HEADROOM, _DEPTH_SCALES, _UNEVENNESS = 1.15, (0.9, 1.1), 0.12
_HEADLINES = ("units", "residential_area", "commercial_area", "max_height")
_COLOURS = ("#f6e8a6", "#f0b35a", "#7fb6dd", "#b58ac9", "#e58f8f", "#8fd0c4")


def form_based_code(local: MassingSite, lands: Sequence[Land], plan: Plan, variations: int) -> FormBasedCode:
    """The rules for each parcel of an evolved design, and other designs that keep to them.

    Heights may be 15% above what was built, within the site's limits.

    Args:
        lands: One for each of the model's districts.
        plan: The design, with its exported layers.
        variations: How many other designs to offer. Their blocks are up to 10% deeper or thinner, and rise unevenly.
    """
    allocation, parcels, own = plan[ALLOCATION], plan["parcels"], np.maximum(plan[BLOCKS].variant, 0)
    land, code, settings = lands[allocation.number], allocation.code, local.settings
    allowed = np.minimum(
        np.ceil(parcels.columns["storeys"] * _HEADROOM), land.storeys[np.arange(len(own)), own // VARIANTS]
    ).astype(int)
    turns = np.array([fit.frame.angle for fit in land.fits]) + local.frame.angle + code.quarter_turns * np.pi / 2
    bearings = np.where(code.park, np.nan, ((90 - np.degrees(turns) - local.site.north).round() % 360))
    table = {name: parcels.columns[name] for name in ("parcel", "park", "typology", "form")}
    table |= {"area": shapely.area(parcels.shapes).round()}
    table |= {name: parcels.columns[name].round(3) for name in ("residential_ratio", "commercial_ratio")}
    table |= {
        "height": parcels.columns["height"],
        "max_storeys": allowed,
        "max_height": (allowed * settings.storey_height).round(2),
    }
    table |= {
        "orientation": bearings,
        "level": parcels.columns["level"],
        "setback": np.full(len(own), local.settings.setback),
    }

    kinds = {name: f"{name}: {each.form}" for name, each in in_use(settings.typologies).items()}
    colours = {kind: _COLOURS[place % len(_COLOURS)] for place, kind in enumerate(kinds.values())}
    styles = STYLES | {
        "code": Style(
            colours | {"park": PARK_COLOUR},
            lambda layer: [kinds.get(name, "park") for name in layer["typology"]],
            _labels,
        ),
        "orientation": Style({"orientation": "#222222"}),
        "existing": Style({"existing": "#dcd9d2"}),
    }
    layers = {name: plan[name] for name in plan if name in ("site", "main_roads", "no_build", "parks", "open_space")}
    neighbours = local.neighbours.shapes
    layers |= {
        "code": Layer(parcels.shapes, table, "Polygon"),
        "orientation": _orientation_ticks(local, land, code.park, turns),
        "existing": Layer(neighbours[shapely.dwithin(local.site.boundary, neighbours, 30)], {}, "Polygon"),
    }
    catalogue, rng = _alternatives(local, land, allowed), np.random.default_rng(0)
    held = allocation._replace(code=code._replace(typology=own // VARIANTS))
    varied = (
        {ALLOCATION: held._replace(district=held.district._replace(catalogue=_varied(catalogue, len(own), rng)))}
        for _ in range(variations)
    )
    return FormBasedCode(Plan(layers), styles, table, varied, _HEADLINES)


def _labels(code: Layer) -> list[str]:
    return [
        f"{row['parcel']}\npark"
        if row["park"]
        else f"{row['parcel']} · {row['typology']}\n"
        f"R {row['residential_ratio']:.1f}  C {row['commercial_ratio']:.1f}\n≤ {row['max_height']:.0f} m"
        for row in code.rows()
    ]


def _orientation_ticks(local: MassingSite, land: Land, park: Bools, turns: Floats) -> Layer:
    """A tick on the side that each block's orientation points to."""
    shapes = local.frame.shapes_out(land.parcels)[~park]
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes))
    steps = np.column_stack([np.cos(turns), np.sin(turns)])[~park]
    rays = shapely.linestrings(np.stack([middles, middles + 1000 * steps], axis=1))
    reach = shapely.distance(shapely.points(middles), shapely.intersection(rays, shapely.boundary(shapes)))[:, None]
    ticks = shapely.linestrings(np.stack([middles + 0.75 * reach * steps, middles + reach * steps], axis=1))
    return Layer(ticks, {}, "LineString")


def _alternatives(local: MassingSite, land: Land, allowed: Ints) -> Catalogue:
    """Each parcel's floor plans, and thinner and deeper ones as further parcels. No typology gives way to another."""
    fits = list(land.fits)
    for scale in _DEPTH_SCALES:
        scaled = {
            name: each.model_copy(update={"depth": each.depth * scale, "bay_width": each.bay_width / scale})
            for name, each in local.settings.typologies.items()
        }
        refitted = fit_within_setbacks(local, list(in_use(scaled).values()), land.parcels, land.adjoining)
        fits += [_where_same_form(own, other) for own, other in zip(land.fits, refitted, strict=True)]
    copies = 1 + len(_DEPTH_SCALES)
    catalogue = pack(fits, np.tile(allowed[:, None], (copies, land.storeys.shape[1])), np.tile(land.levels, copies))
    return catalogue._replace(holds=np.full_like(catalogue.holds, np.inf))


def _where_same_form(own: ParcelFit, other: ParcelFit | None) -> ParcelFit:
    """The other fit's floor plans, wherever they are still of the same form."""
    if other is None:
        return own
    pairs = zip(own.floor_plans, other.floor_plans, strict=True)
    return replace(own, floor_plans=[new if new.form == old.form else old for old, new in pairs])


def _varied(catalogue: Catalogue, parcels: int, rng: np.random.Generator) -> Catalogue:
    picks = rng.integers(1 + len(_DEPTH_SCALES), size=parcels) * parcels + np.arange(parcels)
    steps = catalogue.steps.copy()
    steps[:, STEP_PACE] *= np.minimum(rng.lognormal(-_UNEVENNESS, _UNEVENNESS, len(steps)), 1)
    by_parcel = {
        name: getattr(catalogue, name)[picks]
        for name in ("frames", "floor_plan_of_parcel", "limits", "holds", "levels")
    }
    return catalogue._replace(steps=steps, **by_parcel)
