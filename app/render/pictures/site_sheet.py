"""The site as it was understood, before anything is designed on it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from townsmith.core.inputs import InputLayer
from townsmith.core.layers import Layer, Raster
from townsmith.core.metrics import Metric
from townsmith.core.plan import MAPS, Plan, specs_in
from townsmith.core.shapes import lines_in, polygons_in
from townsmith.core.site import Site, buildings_of
from townsmith.core.style import Style
from townsmith.render.drawing import Drawing, drawing_of
from townsmith.render.pictures.map_sheet import write_maps
from townsmith.render.pictures.plan_sheet import write_plan
from townsmith.render.wording import Figures

_GROUND_UP = ("polygons", "lines", "points")
_METRICS = (Metric("area", unit="ha"), Metric("latitude", unit="°"), Metric("north", "North, off +y", "°"))


def write_site_picture(site: Site, inputs: Mapping[str, InputLayer], title: str, path: Path) -> None:
    """Its land-use maps if it has any, and otherwise every layer of shapes. `inputs` are by name."""
    if (drawing := site_drawing(site, inputs)).is_map:
        write_maps(drawing, title, Figures.alone({}), path)
        return
    figures = {"area": site.boundary.area / 1e4, "latitude": site.latitude, "north": site.north}
    figures |= {
        "neighbours": len(buildings_of(site, kept=True)) or None,
        "parcels": len(site.shapes("parcels")) or None,
    }
    known = {name: value for name, value in figures.items() if value is not None}
    write_plan(drawing, title, Figures.alone(known, _METRICS), path)


def site_drawing(site: Site, inputs: Mapping[str, InputLayer], surroundings: float = 0.25) -> Drawing:
    """Its maps, or else the box that is in view and then its layers from the ground up.

    `surroundings` is how far the view reaches beyond the site, as a share of that's size.
    """
    styles = {name: layer.style for name, layer in inputs.items() if layer.style is not None}
    maps = {name: raster for name in inputs if inputs[name].geometry == "raster" and (raster := site.raster(name))}
    if maps := {name: raster for name, raster in maps.items() if raster.classes}:
        name, first = next(iter(maps.items()))
        values = np.concatenate([each.values for each in maps.values()]).astype(np.uint8)
        dated: Raster = replace(first, values=values, bands=[str(each.year or "") for each in maps.values()])
        plan = Plan({"site": Layer([site.boundary], {"north": site.north}), MAPS: dated})
        return drawing_of(plan, {MAPS.name: styles[name]})
    view = site.boundary.envelope.buffer(surroundings * np.sqrt(site.boundary.envelope.area) + 50, join_style="mitre")
    shown = {spec.name: _within(site[spec.name], view) for spec in specs_in(site) if spec.holds is Layer}

    def level(name: str) -> tuple[bool, int, bool, float]:
        """Small things lie over large ones, and things that stand up over the ground."""
        layer = shown[name]
        stands = "height" in layer.columns
        return name != "boundary", _GROUND_UP.index(inputs[name].geometry), stands, -shapely.area(layer.shapes).sum()

    plan = Plan(
        {"in view": Layer([view], {"north": site.north})} | {name: shown[name] for name in sorted(shown, key=level)}
    )
    return drawing_of(plan, styles | {"in view": Style({"": "#ffffff"})})


def _within(layer: Layer, view: shapely.Polygon) -> Layer:
    layer = layer.where(shapely.intersects(view, layer.shapes))
    shapes, crossing = layer.shapes.copy(), ~shapely.covers(view, layer.shapes)
    gather, parts_of = (
        (shapely.MultiPolygon, polygons_in) if "Polygon" in layer.geometry_type else (shapely.MultiLineString, lines_in)
    )
    for row in np.flatnonzero(crossing):
        shapes[row] = gather(list(parts_of(shapely.clip_by_rect(shapes[row], *view.bounds))))
    return Layer(shapes, layer.columns, layer.geometry_type).where(~shapely.is_empty(shapes))
