"""Writes a design as glTF or OBJ. Neither has a CRS, so each says where its origin is."""

import re
from pathlib import Path

import numpy as np
import trimesh
from trimesh.exchange import gltf, obj

from townsmith.render.drawing import Drawing
from townsmith.render.exports.buildings import unique
from townsmith.render.exports.solids import Mesh, meshes_of


def write_mesh(drawing: Drawing, crs: str | None, path: Path) -> None:
    """The path's suffix picks .obj, .glb or .gltf. Each is one file, with a named object for each building."""
    meshes, origin = meshes_of(drawing)
    scene, place = trimesh.Scene(), {"crs": " ".join((crs or "local").split()), "origin": list(origin)}
    objects: dict[str, list[Mesh]] = {}
    for each in meshes:
        objects.setdefault(each.name, []).append(each)
    for name, parts in objects.items():
        # An OBJ's name ends at a space, and its line at a hash or a backslash.
        name = unique(re.sub(r"[\s#\\]", "_", name) if path.suffix == ".obj" else name, scene.geometry, "{}_{}")
        mesh = _joined(parts, path.suffix == ".obj")
        mesh.metadata["name"] = name
        scene.add_geometry(mesh, node_name=unique(name, [scene.graph.base_frame], "{}_{}"), geom_name=name)
    scene.metadata.update(place)
    if path.suffix == ".obj":
        header = f"metres, y up, -z north; origin {origin[0]} {origin[1]}; crs {place['crs']}"
        path.write_text(obj.export_obj(scene, include_normals=False, digits=3, header=header), "utf-8", newline="\n")
    elif path.suffix == ".glb":
        path.write_bytes(gltf.export_glb(scene, include_normals=False))
    else:
        path.write_bytes(
            gltf.export_gltf(scene, include_normals=False, merge_buffers=True, embed_buffers=True)["model.gltf"]
        )


def _joined(parts: list[Mesh], is_obj: bool) -> trimesh.Trimesh:
    """One object. In glTF it has a material of its colour, or a white one under its vertices' several colours."""
    counts = [len(part.points) for part in parts]
    triangles = [part.triangles + start for part, start in zip(parts, np.cumsum([0, *counts]), strict=False)]
    mesh = trimesh.Trimesh(np.vstack([part.points for part in parts]), np.vstack(triangles), process=False)
    colours = np.array([(*part.colour, 1.0) for part in parts]) ** (1 if is_obj else 2.2)
    colours = np.rint(255 * colours).astype(np.uint8)
    if is_obj:
        mesh.visual = trimesh.visual.ColorVisuals(mesh, vertex_colors=np.repeat(colours, counts, axis=0))
        return mesh
    kind, colour = (parts[0].kind, colours[0].tolist()) if len(parts) == 1 else ("mixed", [255] * 4)
    paint = trimesh.visual.material.PBRMaterial(kind, baseColorFactor=colour, metallicFactor=0)
    mesh.visual = trimesh.visual.TextureVisuals(material=paint)
    if len(parts) > 1:
        mesh.visual.vertex_attributes["color"] = np.repeat(colours, counts, axis=0)
    return mesh
