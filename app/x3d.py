"""Writes a design as an X3D scene: a mesh for each kind of ground and building."""

from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import shapely
from matplotlib.colors import to_rgba

from townsmith.core.layers import Drawing
from townsmith.pictures.axonometric import faces_of

_SHEET = 0.05
"""Metres between flat layers, so that later ones lie on top."""


def write_x3d(drawing: Drawing, title: str, crs: str | None, path: Path) -> None:
    """In metres from the middle of the site, with y up and −z north, as viewers expect."""
    west, south, east, north = shapely.total_bounds(drawing.layers[0].shapes)
    origin, span = np.array([round((west + east) / 2), round((south + north) / 2), 0]), max(east - west, north - south)
    root = ElementTree.Element("X3D", profile="Interchange", version="3.3")
    head, scene = ElementTree.SubElement(root, "head"), ElementTree.SubElement(root, "Scene")
    about = {"title": title, "generator": "townsmith", "crs": crs or "local", "origin": f"{origin[0]} {origin[1]}"}
    for name, content in about.items():
        ElementTree.SubElement(head, "meta", name=name, content="".join(c for c in content if c.isprintable()))
    view = {"position": _numbers([0, span, span]), "orientation": "1 0 0 -0.785", "description": "From the south"}
    ElementTree.SubElement(scene, "Viewpoint", view)
    ElementTree.SubElement(scene, "Background", skyColor="1 1 1")

    shown = [layer for layer in drawing.layers if layer.legend and "Polygon" in layer.geometry_type]
    for level, layer in enumerate(shown):
        extent = shapely.box(*shapely.total_bounds(layer.shapes)).buffer(1)
        triangles, face, row, _ = faces_of(layer, extent, (level - len(shown)) * _SHEET)
        entries = np.array(layer.legend, object)[row[face]]
        for entry in dict.fromkeys(entries):
            *colour, opacity = to_rgba(layer.colours.get(entry, "#bbbbbb"))
            if opacity:
                corners = (triangles[entries == entry].reshape(-1, 3) - origin)[:, [0, 2, 1]] * (1, 1, -1)
                _add_mesh(scene, corners, colour)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)


def _add_mesh(scene: ElementTree.Element, corners: np.ndarray, colour: list[float]) -> None:
    points, index = np.unique(corners.round(3), axis=0, return_inverse=True)
    faces = np.column_stack([index.reshape(-1, 3), np.full(len(corners) // 3, -1)])
    shape = ElementTree.SubElement(scene, "Shape")
    ElementTree.SubElement(ElementTree.SubElement(shape, "Appearance"), "Material", diffuseColor=_numbers(colour))
    mesh = ElementTree.SubElement(shape, "IndexedFaceSet", solid="false", coordIndex=_numbers(faces.ravel()))
    ElementTree.SubElement(mesh, "Coordinate", point=_numbers(points.ravel()))


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.9g}" for value in values)
