"""Reads the buildings on and around a site."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.layers import Layer
from townsmith.core.phrases import span
from townsmith.core.style import LANDMARK_STYLE, Style
from townsmith.files.gis import osm_tags
from townsmith.files.gis.features import Features, booleans_in
from townsmith.files.gis.heights import HEIGHT_COLUMNS, first_numbers
from townsmith.files.gis.outlines import corners_joined
from townsmith.files.gis.published_classes import classes_of
from townsmith.files.gis.solids import are_under, as_prisms
from townsmith.files.gis.tables import TABLE_SUFFIXES
from townsmith.files.inputs.building_heights import SOLID, building_heights, describe_heights, with_outline_z
from townsmith.files.inputs.building_parts import with_parts
from townsmith.files.inputs.landmarks import given_landmarks, landmarks_over
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.sources import BuildingSource

_REACH = 2000.0
_HEIGHT_BANDS = {"under 10 m": "#d9d5cc", "10 to 25 m": "#b3ab9c", "25 to 60 m": "#7d7465", "over 60 m": "#3f392f"}


class Footprints(NamedTuple):
    """The buildings that can matter."""

    shapes: Shapes
    heights: Floats
    on_site: Bools
    stays: Bools


def read_footprints(reader: LayerReader) -> Footprints:
    """Each is one polygon, with a height."""
    layer, source = reader.layer("buildings"), reader.source("buildings", BuildingSource)
    if layer is None or source is None:
        return Footprints(np.empty(0, object), np.empty(0), np.empty(0, bool), np.empty(0, bool))
    layer, parts = _only_buildings(layer, source)
    reader.require("buildings", layer, "buildings", 'Check the file, or pick rows by their class with where = "...".')
    if Path(source.path).suffix.lower() in TABLE_SUFFIXES:
        layer = corners_joined(layer, one_outline=False)
    layer = with_outline_z(as_prisms(layer))
    apart = first_numbers(layer, [source.column] if source.column else [*HEIGHT_COLUMNS, "z"])
    layer = reader.areas("buildings", layer, holes=apart.tolist()).in_parts()
    layer = layer.without(~_that_matter(reader, layer.shapes), f"Buildings over {_REACH / 1000:g} km from the site")
    reader.require(
        "buildings", layer, "buildings near the site", "Check that it is the right file, and its CRS and units."
    )

    heights = building_heights(reader, layer, source)
    is_twin = are_under(layer.shapes, heights.are_defaults, heights.sources == SOLID)
    layer = layer.without(is_twin, "Outlines of buildings that are drawn as solids too")
    layer, heights = with_parts(layer, heights.subset(~is_twin), parts)

    on_site = mostly_on_site(reader, layer.shapes)
    stays = ~on_site | booleans_in(layer, "keep", reader.settings.existing == "keep")
    kept = heights.subset(stays)
    extent = f", {span(kept.metres, '.0f')} m high" if stays.any() else ""
    reader.notes.facts.append(f"Neighbours: {stays.sum():,}{extent}.")
    reader.account("buildings", layer)
    describe_heights(reader, layer.subset(stays), kept, source)
    if (on_site & stays).any():
        reader.notes.facts.append(f"Buildings kept on the site: {(on_site & stays).sum():,}.")
    reader.assume(
        'Buildings that stand mostly on the site are cleared, unless site.existing = "keep"', int((~stays).sum())
    )
    return Footprints(layer.shapes, heights.metres, on_site, stays)


def mostly_on_site(reader: LayerReader, areas: Shapes) -> Bools:
    """Those with over half their area inside the boundary."""
    shapely.prepare(reader.boundary)
    found = shapely.intersects(reader.boundary, areas)
    found[found] = shapely.area(shapely.intersection(areas[found], reader.boundary)) > shapely.area(areas[found]) / 2
    return found


def _only_buildings(layer: Features, source: BuildingSource) -> tuple[Features, Features]:
    """Whole buildings, and the parts within them. A `where` that names the column of classes is the user's choice."""
    where = (source.where or "").lower()
    below = layer.flags("is_underground", "is_undergr", "underground") & ("underground" not in where)
    classes = classes_of(layer)
    if classes is None or any(name in where for name in (*osm_tags.MAIN_KEYS, "class", "descript", "subtype")):
        return layer.without(below, "Underground buildings"), layer.subset(np.empty(0, int))
    is_whole, is_part = classes.which(osm_tags.is_building), classes.which(lambda tags: "building:part" in tags)
    if is_part.any():
        outlines = shapely.STRtree(shapely.make_valid(layer.shapes[is_whole]))
        inside = outlines.query(shapely.point_on_surface(layer.shapes), "intersects")[0]
        is_whole |= is_part & ~np.isin(np.arange(len(layer)), inside)
    below |= classes.which(osm_tags.is_underground)
    parts = layer.subset(is_part & ~is_whole)
    layer = layer.without(is_part & ~is_whole, "Parts of buildings, for which their outlines stand,")
    rest = is_whole | ~is_part
    layer = layer.without(~is_whole[rest], f"Shapes that are not buildings, by their {classes.by},")
    return layer.without(below[is_whole], "Underground buildings"), parts


def _that_matter(reader: LayerReader, footprints: Shapes) -> Bools:
    """The buildings near the site, and those that could hide a landmark from it."""
    landmarks = reader.once(given_landmarks)
    points = [] if landmarks is None else shapely.force_2d(landmarks.shapes)
    hull = shapely.convex_hull(shapely.geometrycollections([reader.boundary, *points]))
    return shapely.dwithin(reader.boundary.convex_hull, footprints, _REACH) | shapely.intersects(hull, footprints)


def read_buildings(reader: LayerReader) -> Layer:
    """Those that stay, and then those that are cleared."""
    shapes, heights, _, stays = reader.once(read_footprints)
    rows = np.argsort(~stays, kind="stable")
    return Layer(shapes[rows], {"height": heights[rows], "keep": stays[rows]}, "Polygon")


def read_landmarks(reader: LayerReader) -> Layer | None:
    """None is hidden inside a building that stays."""
    shapes, heights, _, stays = reader.once(read_footprints)
    return landmarks_over(reader, shapes[stays], heights[stays])


def _height_bands(buildings: Layer) -> list[str]:
    bands = np.array(list(_HEIGHT_BANDS))[np.digitize(buildings["height"], (10, 25, 60))]
    return np.where(buildings["keep"], bands, "cleared").tolist()


BUILDINGS = StandardLayer(
    "buildings",
    "polygons",
    "Footprints with heights, on and around the site.",
    style=Style({"cleared": "#fbeee0", **_HEIGHT_BANDS}, _height_bands),
    source=BuildingSource,
    read=read_buildings,
)
LANDMARKS = StandardLayer(
    "landmarks",
    "points",
    "Points to see, to avoid seeing, or to be near.",
    style=LANDMARK_STYLE,
    source=BuildingSource,
    read=read_landmarks,
)
