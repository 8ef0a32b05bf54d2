"""Reads what streets must respect: entries, obstacles and an existing layout."""

from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.arrays import Column, Floats
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in
from townsmith.core.style import Style
from townsmith.files.gis import osm_tags
from townsmith.files.gis.features import Features, booleans_in, numbers_in
from townsmith.files.gis.published_classes import classes_of
from townsmith.files.inputs.buildings import read_footprints
from townsmith.files.inputs.open_land import read_water
from townsmith.files.inputs.reader import LayerReader, StandardLayer

_TOUCHING, _NARROWEST, _WIDEST = 2.0, 3.0, 80.0
_LEAST_WATER = 1.0
"""m². A boundary that follows a shore overlaps it in slivers."""


def read_entries(reader: LayerReader) -> Layer | None:
    """Points on or near the boundary."""
    layer = reader.layer("entries")
    if layer is None:
        return None
    parts = shapely.get_parts(shapely.get_parts(layer.shapes))
    drawn = shapely.get_dimensions(parts) > 0
    reader.assume(
        "Entries drawn as lines or areas are taken where they cross or come nearest the boundary", int(drawn.sum())
    )
    crossing = (shapely.get_dimensions(parts) == 1) & shapely.crosses(parts, reader.boundary.boundary)
    parts[crossing], drawn = shapely.intersection(parts[crossing], reader.boundary.boundary), drawn & ~crossing
    parts[drawn] = shapely.get_point(shapely.shortest_line(parts[drawn], reader.boundary.boundary), 0)
    reader.notes.facts.append(f"Given entries: {shapely.get_num_coordinates(parts).sum():,}.")
    reader.account("entries", layer)
    return Layer(shapely.points(shapely.get_coordinates(parts)), {}, "Point")


def read_obstacles(reader: LayerReader) -> Layer:
    """Those given, and the kept buildings and the water that are on the site."""
    buildings, water = reader.once(read_footprints), reader.once(read_water)
    wet = polygons_in(shapely.intersection([] if water is None else water.shapes, reader.boundary))
    wet = wet[shapely.area(wet) > _LEAST_WATER]
    reader.assume(f"Water on the site takes no building: {shapely.area(wet).sum() / 1e4:,.2f} ha.", len(wet) > 0)
    others = np.concatenate([buildings.shapes[buildings.on_site & buildings.stays], wet])
    if (layer := reader.layer("obstacles")) is None:
        return Layer(others, {}, "Polygon")
    layer = reader.areas("obstacles", layer, holes=True).in_parts()
    layer = layer.without(~shapely.intersects(reader.boundary, layer.shapes), "Obstacles outside the site")
    area = shapely.union_all(layer.shapes).intersection(reader.boundary).area
    reader.notes.facts.append(f"Obstacles: {len(layer):,}, covering {area / 1e4:,.2f} ha of the site.")
    reader.account("obstacles", layer)
    others = others[~np.isin(shapely.to_wkb(others), shapely.to_wkb(layer.shapes))]
    return Layer(np.concatenate([layer.shapes, others]), {}, "Polygon")


def read_streets(reader: LayerReader) -> Layer | None:
    """Centre lines, and whether each is `locked`. A model that joins them to a `network` also gets their `width`."""
    if (layer := reader.layer("streets")) is None:
        return None
    if reader.sources["streets"].where is None and (classes := classes_of(layer)) is not None:
        is_path = classes.which(lambda tags: osm_tags.street_class(tags) in osm_tags.PATHS)
        # A line with no tag at all is one that the user has added.
        is_other = classes.which(lambda tags: tags and osm_tags.street_class(tags) is None)
        layer = layer.without(is_path | is_other, "Paths, tracks and the like")
    layer = replace(layer, shapes=shapely.force_2d(layer.shapes)).in_parts()
    is_line = (shapely.get_dimensions(layer.shapes) == 1) & (shapely.length(layer.shapes) > 0)
    layer = layer.without(~is_line, "Shapes that are not lines")
    reader.require("streets", layer, "lines", "Give the centre lines of the streets.")
    layer = layer.without(~shapely.dwithin(reader.boundary, layer.shapes, _TOUCHING), "Streets outside the site")
    reader.assume(f"{layer.label} has no street on the site.", not len(layer))
    locked = booleans_in(layer, "locked", True)
    reader.notes.facts.append(f"Existing streets: {len(locked):,} lines, {locked.sum():,} of them locked.")
    reader.account("streets", layer)
    columns: dict[str, Column] = {"locked": locked}
    if "network" in reader.wanted:
        columns["width"] = _widths(reader, layer)
    return Layer(layer.shapes, columns, "LineString")


def _widths(reader: LayerReader, streets: Features) -> Floats:
    """NaN where there is none that can be used."""
    try:
        widths = numbers_in(streets, "width")
    except InputError:
        reader.assume(f"{streets.label} has text in its width column, so all its streets get the usual width.", True)
        return np.full(len(streets), np.nan)
    is_odd = (widths < _NARROWEST) | (widths > _WIDEST)
    reader.assume(
        f"Streets whose width is not from {_NARROWEST:g} to {_WIDEST:g} m get the usual one", int(is_odd.sum())
    )
    return np.where(is_odd, np.nan, widths)


ENTRIES = StandardLayer(
    "entries", "points", "Where streets may join the outside.", style=Style({"entries": "#d7301f"}), read=read_entries
)
OBSTACLES = StandardLayer(
    "obstacles", "polygons", "Land that takes no building.", style=Style({"obstacles": "#c98276"}), read=read_obstacles
)
STREETS = StandardLayer(
    "streets", "lines", "Centre lines to start from.", style=Style({"streets": "#444444"}), read=read_streets
)
