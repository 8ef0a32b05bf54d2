"""Writes a design as glTF or OBJ. Neither has a CRS, so each says where its origin is."""

from pathlib import Path

import trimesh
from trimesh.exchange import gltf, obj

from townsmith.render.drawing import Drawing
from townsmith.render.exports.solids import meshes_of


def write_mesh(drawing: Drawing, crs: str | None, path: Path) -> None:
    """The path's suffix picks .obj, .glb or .gltf. Each is one file, with its colours in it."""
    meshes, origin = meshes_of(drawing)
    scene, place = trimesh.Scene(), {"crs": " ".join((crs or "local").split()), "origin": list(origin)}
    for name, colour, points, triangles in meshes:
        mesh = trimesh.Trimesh(points, triangles, process=False)
        if path.suffix == ".obj":
            mesh.visual = trimesh.visual.ColorVisuals(mesh, vertex_colors=[round(255 * part) for part in colour])
        else:
            linear = [round(255 * part**2.2) for part in colour]
            paint = trimesh.visual.material.PBRMaterial(name, baseColorFactor=[*linear, 255], metallicFactor=0)
            mesh.visual = trimesh.visual.TextureVisuals(material=paint)
        mesh.metadata["name"] = name
        scene.add_geometry(mesh, node_name=name, geom_name=name)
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
