"""Writes a design as an X3D scene: meshes for each building, and for each kind of ground."""

from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import shapely

from townsmith.render.drawing import Drawing
from townsmith.render.exports.solids import Mesh, meshes_of


def write_x3d(drawing: Drawing, title: str, crs: str | None, path: Path) -> None:
    """The scene is viewed from the south, and its metadata has the CRS and the origin."""
    west, south, east, north = shapely.total_bounds(drawing.layers[0].shapes)
    (meshes, origin), span = meshes_of(drawing), max(east - west, north - south)
    root = ElementTree.Element("X3D", profile="Interchange", version="3.3")
    head, scene = ElementTree.SubElement(root, "head"), ElementTree.SubElement(root, "Scene")
    about = {"title": title, "generator": "townsmith", "crs": crs or "local", "origin": f"{origin[0]} {origin[1]}"}
    for name, content in about.items():
        ElementTree.SubElement(head, "meta", name=name, content="".join(c for c in content if c.isprintable()))
    view = {"position": _numbers([0, span, span]), "orientation": "1 0 0 -0.785", "description": "From the south"}
    ElementTree.SubElement(scene, "Viewpoint", view)
    ElementTree.SubElement(scene, "Background", skyColor="1 1 1")

    for mesh in meshes:
        _add_mesh(scene, mesh)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)


def _add_mesh(scene: ElementTree.Element, given: Mesh) -> None:
    _, _, colour, points, triangles = given
    faces = np.column_stack([triangles, np.full(len(triangles), -1)])
    shape = ElementTree.SubElement(scene, "Shape")
    ElementTree.SubElement(ElementTree.SubElement(shape, "Appearance"), "Material", diffuseColor=_numbers(colour))
    mesh = ElementTree.SubElement(shape, "IndexedFaceSet", solid="false", coordIndex=_numbers(faces.ravel()))
    ElementTree.SubElement(mesh, "Coordinate", point=_numbers(points.ravel()))


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.9g}" for value in values)
