"""A design's form-based code: a regulating plan, a table of parcels, and how much other buildings within it vary."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints
from townsmith.core.layers import Drawing, Layer
from townsmith.models.massing.blocks import VARIANTS, Catalogue
from townsmith.models.massing.catalogue import pack
from townsmith.models.massing.context import Context
from townsmith.models.massing.drawing import draw
from townsmith.models.massing.land import Land, fit_all
from townsmith.models.massing.problem import Massing, MassingProblem
from townsmith.models.massing.score_layers import PARK_COLOUR
from townsmith.models.massing.typologies import Fit
from townsmith.models.model import Regulation

_HEADROOM, _SIZES, _UNEVENNESS = 1.15, (0.9, 1.1), 0.12
_COLOURS = ("#f6e8a6", "#f0b35a", "#7fb6dd", "#b58ac9", "#e58f8f", "#8fd0c4")


def regulate(
    context: Context, lands: Sequence[Land], problem: MassingProblem, design: Massing, variations: int
) -> Regulation:
    land, drawing = lands[design.district], draw(context, lands, problem, design)
    layers = {layer.name: layer for layer in drawing.layers}
    parcels, own = layers["parcels"], np.maximum(design.blocks.variant, 0)
    allowed = np.minimum(
        np.ceil(parcels.columns["storeys"] * _HEADROOM), land.storeys[np.arange(len(own)), own // VARIANTS]
    ).astype(int)
    turns = (
        np.array([fit.frame.angle for fit in land.fits]) + context.frame.angle + design.code.quarter_turns * np.pi / 2
    )
    bearings = np.where(design.code.park, np.nan, ((90 - np.degrees(turns) - context.site.north).round() % 360))
    table = {name: parcels.columns[name] for name in ("parcel", "park", "typology", "form")}
    table |= {"area": shapely.area(parcels.shapes).round()}
    table |= {name: parcels.columns[name].round(3) for name in ("residential_ratio", "commercial_ratio")}
    table |= {
        "height": parcels.columns["height"],
        "max_storeys": allowed,
        "max_height": (allowed * problem.storey_height).round(2),
    }
    table |= {
        "orientation": bearings,
        "level": parcels.columns["level"],
        "setback": np.full(len(own), context.settings.setback),
    }

    kinds = {name: f"{name}: {context.settings.typologies[name].form}" for name in problem.typologies}
    colours = {kind: _COLOURS[place % len(_COLOURS)] for place, kind in enumerate(kinds.values())} | {
        "park": PARK_COLOUR
    }
    rows = Layer("code", "Polygon", parcels.shapes, table).rows()
    labels = [
        f"{row['parcel']}\npark"
        if row["park"]
        else f"{row['parcel']} · {row['typology']}\n"
        f"R {row['residential_ratio']:.1f}  C {row['commercial_ratio']:.1f}\n≤ {row['max_height']:.0f} m"
        for row in rows
    ]
    code = Layer(
        "code",
        "Polygon",
        parcels.shapes,
        table,
        [kinds.get(row["typology"], "park") for row in rows],
        colours,
        labels=labels,
    )
    plan = [
        layer for name, layer in layers.items() if name in ("site", "main_roads", "no_build", "parks", "open_space")
    ]
    near = context.site.buildings[shapely.dwithin(context.site.boundary, context.site.buildings, 30)]
    plan += [
        code,
        _fronts(context, land, design, turns),
        Layer.of_one_kind("existing", "Polygon", near, "existing", "#dcd9d2"),
    ]
    catalogue, rng = _alternatives(context, land, allowed), np.random.default_rng(0)
    held = design.code._replace(typology=own // VARIANTS)
    varied = [
        problem.measure(problem.build(design.genome, design.district, held, _varied(catalogue, len(own), rng)))
        for _ in range(variations)
    ]
    return Regulation(Drawing(plan), table, varied)


def _fronts(context: Context, land: Land, design: Massing, turns: Floats) -> Layer:
    """A tick on the side that each block's orientation points to."""
    shapes = context.frame.shapes_out(land.parcels)[~design.code.park]
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes))
    steps = np.column_stack([np.cos(turns), np.sin(turns)])[~design.code.park]
    rays = shapely.linestrings(np.stack([middles, middles + 1000 * steps], axis=1))
    reach = shapely.distance(shapely.points(middles), shapely.intersection(rays, shapely.boundary(shapes)))[:, None]
    ticks = shapely.linestrings(np.stack([middles + 0.75 * reach * steps, middles + reach * steps], axis=1))
    return Layer.of_one_kind("orientation", "LineString", ticks, "orientation", "#222222")


def _alternatives(context: Context, land: Land, allowed: Ints) -> Catalogue:
    """Each parcel's plans with thinner and deeper blocks too, as further parcels. No typology gives way to another."""
    fits = list(land.fits)
    for scale in _SIZES:
        sizes = {
            name: each.model_copy(update={"depth": each.depth * scale, "bay_width": each.bay_width / scale})
            for name, each in context.settings.typologies.items()
        }
        refitted = fit_all(context, context.settings.model_copy(update={"typologies": sizes}), land.parcels)
        fits += [_like(own, other) for own, other in zip(land.fits, refitted, strict=True)]
    copies = 1 + len(_SIZES)
    catalogue = pack(fits, np.tile(allowed[:, None], (copies, land.storeys.shape[1])), np.tile(land.levels, copies))
    return catalogue._replace(holds=np.full_like(catalogue.holds, np.inf))


def _like(own: Fit, other: Fit | None) -> Fit:
    """The other fit's plans, wherever they are still of the same form."""
    if other is None:
        return own
    return replace(
        own, plans=[new if new.form == old.form else old for old, new in zip(own.plans, other.plans, strict=True)]
    )


def _varied(catalogue: Catalogue, parcels: int, rng: np.random.Generator) -> Catalogue:
    picks = rng.integers(1 + len(_SIZES), size=parcels) * parcels + np.arange(parcels)
    steps = catalogue.steps.copy()
    steps[:, 2] *= np.minimum(rng.lognormal(-_UNEVENNESS, _UNEVENNESS, len(steps)), 1)
    by_parcel = {
        name: getattr(catalogue, name)[picks] for name in ("frames", "plan_of_parcel", "limits", "holds", "levels")
    }
    return catalogue._replace(steps=steps, **by_parcel)
