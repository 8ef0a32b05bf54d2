"""What a drawn plan has beside its patches: gates, tracks, furrows, tree crowns, roofs and shadows."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import affinity

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in
from townsmith.core.style import Style
from townsmith.models.landscape.legend import BUILDINGS
from townsmith.models.landscape.parcel_grid import ParcelGrid
from townsmith.models.landscape.tracks import Ways

SYMBOLS = Style({"": "#1d2a3340", "track": "#faf6ec", "trees": "#4c8a4f", "gate": "#1d2a33"}, "symbol")
FURROWS = Style({"": "#8a6d1f38"})
_CROWN, _SHADOW, _FURROW, _TRACK = 6.0, 2.2, 4.0, 2.6
"""Metres: between trees, from a thing to its shadow's edge, between furrows, and across a track."""
_MOST_CROWNS, _MOST_FURROWS = 4000, 120
_ARROW = 0.028
"""Of the site's extent."""


def furrows(components: Layer, grids: Sequence[ParcelGrid], extent: float) -> Layer:
    """Lines along the maize, which stop short of its edges. `extent` is the site's, in metres."""
    step, lines = max(_FURROW, extent / _MOST_FURROWS), []
    maize = components.where(components["component"] == "maize")
    for field, number in zip(maize.shapes, maize["parcel"], strict=True):
        frame = grids[number - 1].frame
        if not (sown := frame.shapes_in(field).buffer(-0.75 * _FURROW, join_style="mitre")).is_empty:
            west, south, east, north = sown.bounds
            across = [[(x, south), (x, north)] for x in np.arange(west + step / 2, east, step)]
            parts = shapely.get_parts(shapely.intersection(shapely.MultiLineString(across), sown))
            lines += list(frame.shapes_out(parts[shapely.length(parts) > 0]))
    return Layer(np.array(lines, object), {}, "LineString")


def symbols(components: Layer, grids: Sequence[ParcelGrid], ways: Sequence[Ways], extent: float) -> Layer:
    """Shadows, the shaded slope of each roof, crowns, tracks, and an arrow at each gate."""
    built = components.where(np.isin(components["component"], BUILDINGS))
    woods = components.where(components["component"] == "forest")
    crowns = _crowns(woods, grids)
    solids = np.append(built.shapes, woods.shapes)
    standing = shapely.union_all(np.append(solids, crowns))
    shadows = polygons_in(affinity.translate(standing, 0.7 * _SHADOW, 0.7 * _SHADOW) - standing)
    slopes = [_shaded_slope(shape, grids[n - 1]) for shape, n in zip(built.shapes, built["parcel"], strict=True)]
    gates, tracks = (np.concatenate(lines) for lines in zip(*ways, strict=True))
    marks = {
        "": [*shadows, *(part for slope in slopes for part in polygons_in(slope))],
        "trees": list(crowns),
        "track": list(polygons_in(shapely.buffer(shapely.MultiLineString(list(tracks)), _TRACK / 2, quad_segs=3))),
        "gate": [_arrow(shapely.get_coordinates(line), _ARROW * extent) for line in gates if line.length],
    }
    kinds = np.array([kind for kind, shapes in marks.items() for _ in shapes], object)
    return Layer(
        np.array([shape for shapes in marks.values() for shape in shapes], object), {"symbol": kinds}, "Polygon"
    )


def _crowns(woods: Layer, grids: Sequence[ParcelGrid]) -> Shapes:
    """None where there would be too many to tell apart."""
    if not len(woods) or shapely.area(woods.shapes).sum() > _MOST_CROWNS * _CROWN**2:
        return np.empty(0, object)
    centres = []
    for wood, number in zip(woods.shapes, woods["parcel"], strict=True):
        frame = grids[number - 1].frame
        west, south, east, north = (local := frame.shapes_in(wood)).bounds
        x, y = np.meshgrid(
            *(np.arange(a // _CROWN + 0.5, b / _CROWN) * _CROWN for a, b in ((west, east), (south, north)))
        )
        centres.append(
            frame.points_out(np.column_stack([x.ravel(), y.ravel()])[shapely.contains_xy(local, x, y).ravel()])
        )
    rng, points = np.random.default_rng(0), np.concatenate(centres)
    points = rng.permutation(points + rng.uniform(-0.07, 0.07, points.shape) * _CROWN)
    return shapely.buffer(shapely.points(points), rng.uniform(0.62, 0.78, len(points)) * _CROWN, quad_segs=4)


def _shaded_slope(building: shapely.Polygon, grid: ParcelGrid) -> shapely.Geometry:
    """The half of a roof to one side of a ridge along its length."""
    west, south, east, north = (local := grid.frame.shapes_in(building)).bounds
    is_wide = east - west > north - south - 0.01
    half = (
        shapely.box(west, (south + north) / 2, east, north)
        if is_wide
        else shapely.box((west + east) / 2, south, east, north)
    )
    return grid.frame.shapes_out(local & half)


def _arrow(line: Floats, size: float) -> shapely.Polygon:
    """Outside the parcel, with its tip on the boundary."""
    inner, tip = line
    out = size * (tip - inner) / np.hypot(*(tip - inner))
    across = 0.5 * np.array([-out[1], out[0]])
    return shapely.Polygon([tip, tip + out + across, tip + 0.75 * out, tip + out - across])
