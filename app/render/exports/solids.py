"""A design as meshes, for the 3D formats: in metres from an origin, with y up and −z north, as viewers expect."""

from itertools import count
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.colors import to_rgba

from townsmith.core.arrays import Floats, Ints
from townsmith.core.layers import Layer
from townsmith.render.drawing import Drawing
from townsmith.render.exports.prisms import MILLIMETRE, WholePrisms, whole_prisms
from townsmith.render.pictures.axonometric import faces_of

_SHEET = 0.05
"""Metres between flat layers, so that later ones lie on top."""


class Mesh(NamedTuple):
    """Triangles of one colour: RGB from 0 to 1, points (n, 3), and triangles (m, 3) as places among those."""

    name: str
    colour: tuple[float, ...]
    points: Floats
    triangles: Ints


def meshes_of(drawing: Drawing) -> tuple[list[Mesh], tuple[int, int]]:
    """One for each kind of ground and building, and the origin: the middle of the site, in whole metres."""
    west, south, east, north = shapely.total_bounds(drawing.layers[0].shapes)
    origin, meshes = (round((west + east) / 2), round((south + north) / 2)), []
    shown = [layer for layer in drawing.layers if layer.legend and "Polygon" in layer.geometry_type]
    taken: set[tuple[float, float, int]] = set()
    for level, layer in enumerate(shown):
        if "top" in layer.columns:
            prisms = _kept_apart(whole_prisms(layer, np.array(origin, float)), taken)
            whole, rows = Layer(prisms.footprints, {"base": prisms.base, "top": prisms.top}, "Polygon"), prisms.row
            unit, shift = MILLIMETRE, (0, 0, 0)
        else:
            whole, rows, unit, shift = layer, np.arange(len(layer)), 1.0, (*origin, 0)
        if not len(whole):
            continue
        extent = shapely.box(*shapely.total_bounds(whole.shapes)).buffer(1)
        triangles, face, row, _ = faces_of(whole, extent, drawing.floor + (level - len(shown)) * _SHEET, floors=True)
        triangles, entries = (triangles - shift) * unit, np.array(layer.legend, object)[rows[row[face]]]
        for entry in dict.fromkeys(entries):
            *colour, opacity = to_rgba(layer.colours.get(entry, "#bbbbbb"))
            if opacity:
                corners = triangles[entries == entry].reshape(-1, 3)[:, [0, 2, 1]] * (1, 1, -1)
                points, index = np.unique(corners.round(3), axis=0, return_inverse=True)
                name = "".join(letter if letter.isalnum() else "_" for letter in f"{layer.name} {entry}".strip())
                meshes.append(Mesh(name, tuple(colour), points, index.reshape(-1, 3)))
    return meshes, origin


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
