"""A design as meshes, for the 3D formats: in metres from an origin, with y up and −z north, as viewers expect."""

from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.colors import to_rgba

from townsmith.core.arrays import Floats, Ints
from townsmith.render.drawing import Drawing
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
    for level, layer in enumerate(shown):
        extent = shapely.box(*shapely.total_bounds(layer.shapes)).buffer(1)
        triangles, face, row, _ = faces_of(layer, extent, drawing.floor + (level - len(shown)) * _SHEET, floors=True)
        entries = np.array(layer.legend, object)[row[face]]
        for entry in dict.fromkeys(entries):
            *colour, opacity = to_rgba(layer.colours.get(entry, "#bbbbbb"))
            if opacity:
                corners = (triangles[entries == entry].reshape(-1, 3) - (*origin, 0))[:, [0, 2, 1]] * (1, 1, -1)
                points, index = np.unique(corners.round(3), axis=0, return_inverse=True)
                name = "".join(letter if letter.isalnum() else "_" for letter in f"{layer.name} {entry}".strip())
                meshes.append(Mesh(name, tuple(colour), points, index.reshape(-1, 3)))
    return meshes, origin
