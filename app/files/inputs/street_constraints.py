"""Reads what streets must respect: entries, obstacles and an existing layout."""

import numpy as np
import shapely

from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in
from townsmith.core.style import Style
from townsmith.files.gis.features import truths
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.inputs.surroundings import read_footprints

_NOT_STREETS = (
    "footway",
    "path",
    "cycleway",
    "steps",
    "bridleway",
    "track",
    "corridor",
    "platform",
    "elevator",
    "trail",
)
_TOUCHING = 2.0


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
    return Layer(shapely.points(shapely.get_coordinates(parts)), {}, "Point")


def read_obstacles(reader: LayerReader) -> Layer:
    """Those given, and the buildings that are kept on the site."""
    buildings = reader.once(read_footprints)
    kept_buildings = buildings.shapes[buildings.on_site & buildings.stays]
    layer = reader.layer("obstacles")
    if layer is None:
        return Layer(kept_buildings, {}, "Polygon")
    obstacles = polygons_in(reader.areas(layer).shapes)
    on_site = obstacles[shapely.intersects(reader.boundary, obstacles)]
    reader.assume("Obstacles outside the site are left out", len(obstacles) - len(on_site))
    area = shapely.union_all([shapely.Polygon(), *on_site]).intersection(reader.boundary).area
    reader.notes.facts.append(f"Obstacles: {len(on_site):,}, covering {area / 1e4:,.2f} ha of the site.")
    others = kept_buildings[~np.isin(shapely.to_wkb(kept_buildings), shapely.to_wkb(on_site))]
    return Layer(np.concatenate([on_site, others]), {}, "Polygon")


def read_streets(reader: LayerReader) -> Layer | None:
    """Centre lines, and whether each is `locked`."""
    layer = reader.layer("streets")
    if layer is None:
        return None
    classes = layer.column("highway")
    if classes is not None and reader.sources["streets"].where is None:
        paths = np.isin([str(found).lower() for found in classes], _NOT_STREETS)
        reader.assume(f"Paths, tracks and the like are left out of {layer.label}", int(paths.sum()))
        layer = layer.subset(~paths)
    parts, owner = shapely.get_parts(shapely.force_2d(layer.shapes), return_index=True)
    lines = (shapely.get_dimensions(parts) == 1) & (shapely.length(parts) > 0)
    if len(parts) and not lines.any():
        raise InputError(f"{layer.label} holds no lines. Give the centre lines of the streets.")
    reader.assume(f"Shapes that are not lines left out in {layer.label}", int((~lines).sum()))
    lines &= shapely.dwithin(reader.boundary, parts, _TOUCHING)
    if not lines.any():
        reader.assume(f"{layer.label} has no street on the site.")
    locked = truths(layer.subset(owner[lines]), "locked", True)
    reader.notes.facts.append(f"Existing streets: {len(locked):,} lines, {locked.sum():,} of them locked.")
    return Layer(parts[lines], {"locked": locked}, "LineString")


ENTRIES = StandardLayer(
    "entries", "points", "Where streets may join the outside.", style=Style({"entries": "#d7301f"}), read=read_entries
)
OBSTACLES = StandardLayer(
    "obstacles", "polygons", "Land that takes no building.", style=Style({"obstacles": "#c98276"}), read=read_obstacles
)
STREETS = StandardLayer(
    "streets", "lines", "Centre lines to start from.", style=Style({"streets": "#444444"}), read=read_streets
)
