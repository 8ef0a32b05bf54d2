"""Reads the parcels, and what stands around a site: buildings, main roads and landmarks."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.errors import InputError, suggest
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in
from townsmith.core.site import LANDMARK_KINDS
from townsmith.core.style import LANDMARK_STYLE, Style
from townsmith.files.gis.features import Features, as_text, booleans_in
from townsmith.files.gis.heights import STOREY_HEIGHT, building_heights, first_numbers
from townsmith.files.gis.projection import crs_of, metres_in_a_unit
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.sources import BuildingSource

_MAIN_HIGHWAYS = ("motorway", "trunk", "primary", "secondary")
_EYE_LEVEL = 1.5
_REACH = 2000.0
_HEIGHT_BANDS = {"under 10 m": "#d9d5cc", "10 to 25 m": "#b3ab9c", "25 to 60 m": "#7d7465", "over 60 m": "#3f392f"}


def read_parcels(reader: LayerReader) -> Layer | None:
    """Clipped to the boundary, and with no overlaps. If any names a typology, they have that column."""
    layer = reader.layer("parcels")
    if layer is None:
        return None
    layer = reader.areas(layer)
    parcels, row = shapely.get_parts(layer.shapes, return_index=True)
    inside = shapely.area(shapely.intersection(parcels, reader.boundary)) / shapely.area(parcels)
    reader.assume("Parcels that lie mostly outside the boundary are left out", int((inside < 0.5).sum()))
    parcels, row, inside = parcels[inside >= 0.5], row[inside >= 0.5], inside[inside >= 0.5]
    if not len(parcels):
        raise InputError(f"{layer.label} has no parcel inside the boundary. Check the file, or leave it out.")
    crossing = inside < 1 - 1e-6
    reader.assume("Parcels that cross the boundary are clipped to it", int(crossing.sum()))
    parcels[crossing] = shapely.intersection(parcels[crossing], reader.boundary)
    trimmed = set()
    for later, earlier in sorted(zip(*shapely.STRtree(parcels).query(parcels, "intersects"), strict=True)):
        if earlier < later and parcels[later].intersection(parcels[earlier]).area > 1e-3:
            parcels[later] -= parcels[earlier]
            trimmed.add(later)
    reader.assume("Parcels that overlap an earlier one give way to it", len(trimmed))
    pieces, column = [polygons_in(parcel) for parcel in parcels], layer.column("typology")
    named = (
        () if column is None else tuple(as_text(column[at]) for at, own in zip(row, pieces, strict=True) for _ in own)
    )
    return Layer(np.concatenate(pieces), {"typology": np.array(named, object)} if any(named) else {}, "Polygon")


class Footprints(NamedTuple):
    """Every building in the file."""

    shapes: Shapes
    heights: Floats
    on_site: Bools
    stays: Bools


def read_footprints(reader: LayerReader) -> Footprints:
    """Each is one polygon, with a height."""
    layer, source = reader.layer("buildings"), reader.source("buildings", BuildingSource)
    if layer is None or source is None:
        return Footprints(np.empty(0, object), np.empty(0), np.empty(0, bool), np.empty(0, bool))
    unit = source.height_unit
    if (
        unit is None
        and metres_in_a_unit(crs_of(replace(layer, shapes=layer.shapes[:0]), source.crs, reader.settings.crs)) != 1
    ):
        reader.assume(
            f'{layer.label} is in feet, but plain heights are read as metres. Add height_unit = "ft" if they are not.'
        )
    layer = reader.areas(layer)
    parts, owner = shapely.get_parts(layer.shapes, return_index=True)
    layer = replace(layer.subset(owner), shapes=parts)
    shapely.prepare(reader.boundary)
    on_site = shapely.intersects(reader.boundary, parts)
    on_site[on_site] = (
        shapely.area(shapely.intersection(parts[on_site], reader.boundary)) > shapely.area(parts[on_site]) / 2
    )
    stays = ~on_site | booleans_in(layer, "keep", reader.settings.existing == "keep")
    heights, everyone = (
        building_heights(each, reader.settings.default_height, source.column, unit)
        for each in (layer.subset(stays), layer)
    )
    if stays.any():
        low, high = heights.metres.min(), heights.metres.max()
        reader.notes.facts.append(f"Neighbours: {stays.sum():,}, {low:.0f} to {high:.0f} m high.")
    if (on_site & stays).any():
        reader.notes.facts.append(f"Buildings kept on the site: {(on_site & stays).sum():,}.")
    reader.assume(
        'Buildings that stand mostly on the site are cleared, unless site.existing = "keep"', int((~stays).sum())
    )
    reader.assume(f"Neighbours with storeys but no height get {STOREY_HEIGHT:g} m a storey", heights.from_storeys)
    default = reader.settings.default_height
    reader.assume(f"Neighbours with no usable height get site.default_height, {default:g} m", heights.defaulted)
    return Footprints(layer.shapes, everyone.metres, on_site, stays)


def read_buildings(reader: LayerReader) -> Layer:
    """Those that stay and can matter, and then those that are cleared."""
    shapes, heights, _, stays = reader.once(read_footprints)
    landmarks = reader.once(read_landmarks)
    points = np.empty((0, 2)) if landmarks is None else shapely.get_coordinates(landmarks.shapes)
    rows = np.concatenate([np.flatnonzero(stays)[_that_matter(reader, shapes[stays], points)], np.flatnonzero(~stays)])
    return Layer(shapes[rows], {"height": heights[rows], "keep": stays[rows]}, "Polygon")


def _that_matter(reader: LayerReader, footprints: Shapes, landmarks: Floats) -> Bools:
    """The buildings near the site, and those that could hide a landmark from it."""
    hull = shapely.convex_hull(shapely.geometrycollections([reader.boundary, *shapely.points(landmarks[:, :2])]))
    near = shapely.dwithin(reader.boundary.convex_hull, footprints, _REACH) | shapely.intersects(hull, footprints)
    reader.assume(f"Buildings over {_REACH / 1000:g} km from the site are left out", int((~near).sum()))
    return near


def main_roads(reader: LayerReader) -> Features | None:
    """Of OpenStreetMap's ways, only the main classes count, unless the study has its own `where`."""
    layer = reader.layer("roads")
    if layer is None:
        return None
    classes = layer.column("highway")
    if classes is not None and reader.sources["roads"].where is None:
        main = np.array([any(name in str(found).lower() for name in _MAIN_HIGHWAYS) for found in classes])
        reader.assume(f"Ways whose highway is not {', '.join(_MAIN_HIGHWAYS)} are left out", int((~main).sum()))
        layer = layer.subset(main)
    return layer


def read_roads(reader: LayerReader) -> Layer | None:
    """As polygons of their full width. A model that reads a `network` gets them as that, to walk on."""
    if "network" in reader.wanted or (layer := main_roads(reader)) is None:
        return None
    shapes = shapely.force_2d(layer.shapes)
    lines = shapely.get_dimensions(shapes) == 1
    width = reader.settings.road_width
    reader.assume(f"Main roads given as lines are site.road_width wide, {width:g} m", int(lines.sum()))
    shapes[lines] = shapely.buffer(shapes[lines], width / 2, quad_segs=3)
    roads = polygons_in(reader.areas(replace(layer, shapes=shapes)).shapes)
    reader.notes.facts.append(f"Main roads: {len(roads):,}.")
    return Layer(roads, {}, "Polygon")


def read_landmarks(reader: LayerReader) -> Layer | None:
    """Points with a height above the ground, and a `kind`."""
    layer = reader.layer("landmarks")
    if layer is None:
        return None
    buildings = reader.once(read_footprints)
    footprints, heights = buildings.shapes[buildings.stays], buildings.heights[buildings.stays]
    parts, owner = shapely.get_parts(layer.shapes, return_index=True)
    layer, spread = layer.subset(owner), shapely.get_dimensions(parts) > 0
    reader.assume("Landmarks drawn as lines or areas are taken at their middles", int(spread.sum()))
    parts[spread] = shapely.point_on_surface(parts[spread])
    points = shapely.get_coordinates(parts, include_z=True)
    stated = first_numbers(layer, ("height", "z"))
    points[:, 2] = np.where(stated > 0, stated, np.where(points[:, 2] > 0, points[:, 2], np.nan))
    reader.assume(f"Landmarks with no height are at eye level, {_EYE_LEVEL} m", int(np.isnan(points[:, 2]).sum()))
    points[:, 2] = np.nan_to_num(points[:, 2], nan=_EYE_LEVEL)

    roofs = np.zeros(len(points))
    landmark, building = shapely.STRtree(footprints).query(parts, "intersects")
    np.maximum.at(roofs, landmark, heights[building])
    buried = (points[:, 2] <= roofs) & (roofs > 0)
    reader.assume("Landmarks inside a neighbour are raised to just above its roof", int(buried.sum()))
    points[buried, 2] = roofs[buried] + 1

    kinds = _landmark_kinds(reader, layer)
    reader.notes.facts.append(f"Landmarks: {', '.join(f'{n:,} {kind}' for kind, n in Counter(kinds).items())}.")
    return Layer(shapely.points(points), {"kind": np.array(kinds, object), "height": points[:, 2].copy()}, "Point Z")


def _landmark_kinds(reader: LayerReader, layer: Features) -> tuple[str, ...]:
    column = layer.column("kind")
    if column is None:
        reader.assume(f"{layer.label} has no kind column, so every landmark is desirable.")
        return ("desirable",) * len(layer.shapes)
    kinds = tuple(as_text(kind).lower() or "desirable" for kind in column)
    reader.assume("Landmarks with no kind are desirable", sum(not as_text(kind) for kind in column))
    for kind in kinds:
        if kind not in LANDMARK_KINDS:
            raise InputError(f'{layer.label} has a landmark whose kind is "{kind}". {suggest(kind, LANDMARK_KINDS)}')
    return kinds


def _height_bands(buildings: Layer) -> list[str]:
    bands = np.array(list(_HEIGHT_BANDS))[np.digitize(buildings["height"], (10, 25, 60))]
    return np.where(buildings["keep"], bands, "cleared").tolist()


PARCELS = StandardLayer(
    "parcels", "polygons", "The plots to build on.", style=Style({"parcels": "#f0c05a"}), read=read_parcels
)
BUILDINGS = StandardLayer(
    "buildings",
    "polygons",
    "Footprints with heights, on and around the site.",
    style=Style({"cleared": "#fbeee0", **_HEIGHT_BANDS}, _height_bands),
    source=BuildingSource,
    read=read_buildings,
)
ROADS = StandardLayer(
    "roads", "polygons", "Centre lines or polygons.", style=Style({"main roads": "#9d9d9d"}), read=read_roads
)
LANDMARKS = StandardLayer(
    "landmarks", "points", "Points to see, to avoid seeing, or to be near.", style=LANDMARK_STYLE, read=read_landmarks
)
