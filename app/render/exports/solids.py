"""A design as meshes, for the 3D formats: in metres from an origin, with y up and −z north, as viewers expect."""

from itertools import count
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.colors import to_rgba

from townsmith.core.arrays import Floats, Ints
from townsmith.core.layers import Layer
from townsmith.render.drawing import Drawing
from townsmith.render.exports.buildings import Building, buildings_in
from townsmith.render.exports.prisms import MILLIMETRE, WholePrisms, whole_prisms
from townsmith.render.exports.roofs import gabled_solid
from townsmith.render.pictures.axonometric import faces_of

_SHEET = 0.05
"""Metres between flat layers, so that later ones lie on top."""


class Mesh(NamedTuple):
    """Triangles of one colour: RGB from 0 to 1, points (n, 3), and triangles (m, 3) as places among those."""

    name: str
    kind: str
    """Its layer and legend entry, which decide its colour."""
    colour: tuple[float, ...]
    points: Floats
    triangles: Ints


def meshes_of(drawing: Drawing) -> tuple[list[Mesh], tuple[int, int]]:
    """The meshes, and the origin: the middle of the site, in whole metres.

    Each of the design's buildings has one for each of its colours, and they share its name. Neighbours, and each kind
    of ground, have one for them all.
    """
    west, south, east, north = shapely.total_bounds(drawing.layers[0].shapes)
    origin, meshes = (round((west + east) / 2), round((south + north) / 2)), []
    shown = [layer for layer in drawing.layers if layer.legend and "Polygon" in layer.geometry_type]
    taken: set[tuple[float, float, int]] = set()
    buildings = buildings_in(shown)
    for level, layer in enumerate(shown):
        own = [building for building in buildings if building.layer is layer]
        if "top" in layer.columns:
            triangles, rows = _solids(layer, own, np.array(origin, float), taken)
        else:
            triangles, rows = _triangles(layer, drawing.floor + (level - len(shown)) * _SHEET)
            triangles = triangles - (*origin, 0)
        names = {row: building.name for building in own for row in building.rows}
        groups: dict[tuple[str, str], list[int]] = {}
        for triangle, row in enumerate(rows.tolist()):
            groups.setdefault((names.get(row, ""), (layer.legend or ())[row]), []).append(triangle)
        for (name, entry), members in groups.items():
            *colour, opacity = to_rgba(layer.colours.get(entry, "#bbbbbb"))
            if opacity:
                corners = triangles[members].reshape(-1, 3)[:, [0, 2, 1]] * (1, 1, -1)
                points, index = np.unique(corners.round(3), axis=0, return_inverse=True)
                kind = "".join(letter if letter.isalnum() else "_" for letter in f"{layer.name} {entry}".strip())
                meshes.append(Mesh(name or kind, kind, tuple(colour), points, index.reshape(-1, 3)))
    return meshes, origin


def _triangles(layer: Layer, level: float) -> tuple[Floats, Ints]:
    """Triangles (n, 3, 3), and the row of each."""
    if not len(layer):
        return np.empty((0, 3, 3)), np.empty(0, np.int64)
    extent = shapely.box(*shapely.total_bounds(layer.shapes)).buffer(1)
    triangles, face, row, _ = faces_of(layer, extent, level, floors=True)
    return triangles, row[face]


def _solids(
    layer: Layer, buildings: list[Building], origin: Floats, taken: set[tuple[float, float, int]]
) -> tuple[Floats, Ints]:
    """As `_triangles`, in metres from the origin, for prisms and their roofs."""
    prisms = _kept_apart(whole_prisms(layer, origin), taken)
    gables = {row: gable for building in buildings for row, gable in building.gables.items()}
    is_flat = ~np.isin(prisms.row, list(gables))
    whole = Layer(prisms.footprints, {"base": prisms.base, "top": prisms.top}, "Polygon")
    triangles, prism = _triangles(whole.where(is_flat), 0.0)
    solids, rows = [triangles * MILLIMETRE], [prisms.row[is_flat][prism]]
    for _, base, top, row in zip(*(each[~is_flat] for each in prisms), strict=True):
        solids.append(gabled_solid((gables[row] - origin).round(3), base * MILLIMETRE, top * MILLIMETRE))
        rows.append(np.full(len(solids[-1]), row))
    return np.concatenate(solids), np.concatenate(rows)


def _kept_apart(prisms: WholePrisms, taken: set[tuple[float, float, int]]) -> WholePrisms:
    """Each is lifted by a millimetre or so if it would share a vertex that is `taken`, and its own then are.

    Programs join vertices that coincide, and solids that share an edge would no longer be manifold.
    """
    lifts = np.zeros(len(prisms.row), np.int64)
    for prism, (footprint, base, top, _) in enumerate(zip(*prisms, strict=True)):
        corners = shapely.get_coordinates(footprint).tolist()
        for lift in count():
            if taken.isdisjoint(own := [(x, y, int(z) + lift) for z in (base, top) for x, y in corners]):
                break
        taken.update(own)
        lifts[prism] = lift
    return prisms._replace(base=prisms.base + lifts, top=prisms.top + lifts)
