"""Reads the points to see, to avoid seeing, or to be near."""

from collections import Counter
from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.errors import InputError, suggest
from townsmith.core.layers import Layer
from townsmith.core.site import LANDMARK_KINDS
from townsmith.files.gis import osm_tags
from townsmith.files.gis.features import Features
from townsmith.files.gis.heights import HIGHEST_GROUND, LOWEST_GROUND, first_lengths
from townsmith.files.gis.published_classes import classes_of
from townsmith.files.inputs.building_heights import name_likely_columns, stated_heights
from townsmith.files.inputs.reader import LayerReader
from townsmith.files.inputs.terrain import ground_under, required_ground_under
from townsmith.files.sources import BuildingSource

_EYE_LEVEL = 1.5
_STATIONS_REACH = 2000.0
_HIGH_GROUND = 50.0
"""Metres. On higher ground, points that are none of them below it are taken to give their elevations."""


def given_landmarks(reader: LayerReader) -> Features | None:
    """As points. `site.osm` gives its stations."""
    if (layer := reader.layer("landmarks")) is None:
        return None
    if reader.is_from_osm("landmarks") and (classes := classes_of(layer)) is not None:
        layer = layer.without(~classes.which(osm_tags.is_station), "Shapes that are not stations")
        far = ~shapely.dwithin(reader.boundary, layer.shapes, _STATIONS_REACH)
        layer = layer.without(far, f"Stations over {_STATIONS_REACH / 1000:g} km from the site")
    layer = layer.in_parts()
    points, spread = layer.shapes.copy(), shapely.get_dimensions(layer.shapes) > 0
    points[spread] = shapely.force_2d(shapely.point_on_surface(points[spread]))
    note = "Landmarks drawn as lines or areas are taken at their middles"
    return replace(layer, shapes=points).noting(note, int(spread.sum()))


def landmarks_over(reader: LayerReader, footprints: Shapes, heights: Floats) -> Layer | None:
    """Points with a `kind` and a `height` above the ground, which clears the roof of any of these buildings."""
    layer, source = reader.once(given_landmarks), reader.source("landmarks", BuildingSource)
    if layer is None or source is None:
        return None
    points = shapely.get_coordinates(layer.shapes, include_z=True)
    stated = stated_heights(reader, layer, source, ("height",)).metres
    stated = np.where(stated > 0, stated, _from_z(reader, layer, source))
    lacking = ~(stated > 0)
    reader.assume(f"Landmarks with no height are at eye level, {_EYE_LEVEL} m", int(lacking.sum()))
    name_likely_columns(reader, layer.subset(lacking), ("z", "level", "building:levels"))
    points[:, 2] = np.where(lacking, _EYE_LEVEL, stated)

    roofs = np.zeros(len(points))
    landmark, building = shapely.STRtree(footprints).query(layer.shapes, "intersects")
    np.maximum.at(roofs, landmark, heights[building])
    buried = (points[:, 2] <= roofs) & (roofs > 0)
    reader.assume("Landmarks inside a neighbour are raised to just above its roof", int(buried.sum()))
    points[buried, 2] = roofs[buried] + 1

    kinds = _kinds(reader, layer)
    counts = ", ".join(f"{count:,} {kind}" for kind, count in Counter(kinds).items())
    reader.notes.facts.append(f"Landmarks: {counts or 'none'}.")
    reader.account("landmarks", layer)
    return Layer(shapely.points(points), {"kind": np.array(kinds, object), "height": points[:, 2].copy()}, "Point Z")


def _from_z(reader: LayerReader, layer: Features, source: BuildingSource) -> Floats:
    """The height above the ground that a column `z`, or the point itself, gives."""
    z = first_lengths(layer, ["z"], source.height_unit, LOWEST_GROUND, HIGHEST_GROUND).metres
    z = np.where(np.isnan(z) | (z == 0), shapely.get_coordinates(layer.shapes, include_z=True)[:, 2], z)
    z[z == 0] = np.nan
    if source.height_datum == "sea":
        return z - required_ground_under(reader, layer.shapes, layer.label)
    unheighted = ~np.isnan(z) & np.isnan(first_lengths(layer, ["height"]).metres)
    if source.height_datum == "ground" or not unheighted.any():
        return z
    modes, ground = np.array(layer.texts("altitudemode"), object), ground_under(reader, layer.shapes)
    from_sea, unknown = unheighted & (modes == "absolute"), unheighted & (modes == "")
    if ground is None:
        note = f"Altitudes in {layer.label} are above the sea, but with no site.elevation are taken from the ground"
        reader.assume(note, int(from_sea.sum()))
        return z
    if unknown.any() and (z > ground - 2)[unknown].all():
        is_high = bool(ground[unknown].min() > _HIGH_GROUND)
        from_sea |= unknown & is_high
        taken, other = ("sea", "ground") if is_high else ("ground", "sea")
        reader.assume(
            f'The z of {layer.label} is taken as above the {taken}. If it is not, add height_datum = "{other}".'
        )
    return np.where(from_sea, z - ground, z)


def _kinds(reader: LayerReader, layer: Features) -> list[str]:
    if layer.column("kind") is None or reader.is_from_osm("landmarks"):
        if (classes := classes_of(layer)) is not None and (stations := classes.which(osm_tags.is_station)).any():
            reader.assume("Landmarks that are not stations are desirable", int((~stations).sum()))
            return np.where(stations, "station", "desirable").tolist()
        likely = [name for name in layer.columns if set(layer.texts(name.lower().strip())) & set(LANDMARK_KINDS)]
        hint = f' Its column "{likely[0]}" holds kinds: rename it.' if likely else ""
        reader.assume(f"{layer.label} has no kind column, so every landmark is desirable.{hint}", len(layer) > 0)
        return ["desirable"] * len(layer)
    given = layer.texts("kind")
    reader.assume("Landmarks with no kind are desirable", given.count(""))
    for kind in sorted(set(given) - {"", *LANDMARK_KINDS}):
        raise InputError(f'{layer.label} has a landmark whose kind is "{kind}". {suggest(kind, LANDMARK_KINDS)}')
    return [kind or "desirable" for kind in given]
