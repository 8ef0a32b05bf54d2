"""Every solid of a 3D export is manifold, and a building's parts keep their height above the ground."""

import json
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
import trimesh

from samples.districts import flat_genome
from townsmith.core.context import with_context
from townsmith.core.layers import Layer
from townsmith.core.plan import Plan
from townsmith.core.style import Style
from townsmith.render.drawing import drawing_of
from townsmith.render.exports.cityjson import write_cityjson
from townsmith.render.exports.meshes import write_mesh
from townsmith.render.exports.x3d import write_x3d

box = shapely.box
AWKWARD = {
    "courtyard on a wall": (box(0, 0, 30, 30) - shapely.Polygon([(15, 0), (22, 15), (8, 15)]), 0, 10),
    "courtyard in a corner": (box(40, 0, 70, 30) - box(40, 0, 50, 10) - box(50, 10, 60, 20), 0, 10),
    "two courtyards": (box(80, 0, 120, 40) - box(90, 10, 100, 20) - box(100, 20, 110, 30), 0, 10),
    "a hair from touching": (box(130, 0, 160, 30) - shapely.Polygon([(145, 0.0002), (152, 15), (138, 15)]), 0, 10),
    "corner to corner": (box(0, 50, 10, 60) | box(10, 60, 20, 70), 0, 10),
    "podium": (box(40, 50, 80, 90), 0, 6.6),
    "tower": (box(40, 50, 60, 70), 6.6, 60),
    "next door": (box(80, 50, 100, 90), 0, 6.6),
    "flat": (box(110, 50, 120, 60), 0, 0),
}


@pytest.fixture(scope="module", params=["awkward", "district"])
def drawing(request, harbour):
    if request.param == "district":
        return drawing_of(with_context(harbour.pipeline.develop(flat_genome(0.3), 0)), harbour.styles)
    shapes, base, top = zip(*AWKWARD.values(), strict=True)
    buildings = Layer(shapes, {"base": np.array(base), "top": np.array(top), "name": list(AWKWARD)})
    plan = Plan({"site": Layer([box(-10, -10, 170, 100)]), "buildings": buildings})
    return drawing_of(plan, {"buildings": Style({"": "#f0c05a"})})


def buildings_of(drawing):
    return next(layer for layer in drawing.layers if layer.name == "buildings")


def volume_of(drawing):
    layer = buildings_of(drawing)
    return shapely.area(layer.shapes) @ (layer["top"] - layer["base"])


@pytest.fixture
def city(drawing, tmp_path):
    write_cityjson(drawing, "A", None, tmp_path / "a.city.json")
    return json.loads((tmp_path / "a.city.json").read_text("utf-8"))


def test_each_edge_of_a_cityjson_solid_has_one_face_on_each_side(drawing, city):
    vertices, volume = np.array(city["vertices"]) / 1000, 0
    for solid in (solid for each in city["CityObjects"].values() for solid in each.get("geometry", ())):
        rings = [ring for surface in solid["boundaries"][0] for ring in surface]
        edges = Counter((ring[at - 1], ring[at]) for ring in rings for at in range(len(ring)))
        assert set(edges.values()) == {1} and set(edges) == {edge[::-1] for edge in edges}
        outer, *holes = (shapely.LinearRing(vertices[ring]) for ring in solid["boundaries"][0][1])
        assert shapely.MultiLineString([outer, *holes]).is_simple
        fans = vertices[[(ring[0], ring[at], ring[at + 1]) for ring in rings for at in range(1, len(ring) - 1)]]
        volume += np.linalg.det(fans).sum() / 6
    assert volume == pytest.approx(volume_of(drawing), rel=1e-4)


def test_a_tower_on_a_podium_is_a_part_of_one_building_at_its_full_height(city):
    objects, raised = city["CityObjects"], 0

    def levels(each):
        rings = (ring for surface in each["geometry"][0]["boundaries"][0] for ring in surface)
        return [city["vertices"][vertex][2] / 1000 for ring in rings for vertex in ring]

    for name, building in ((name, each) for name, each in objects.items() if each["type"] == "Building"):
        parts = [objects[child] for child in building.get("children", ())] or [building]
        assert min(min(levels(part)) for part in parts) == 0
        assert building["attributes"]["measuredHeight"] == max(max(levels(part)) for part in parts)
        for part in parts:
            assert part is building or (part["type"], part["parents"]) == ("BuildingPart", [name])
            assert part["attributes"]["measuredHeight"] == pytest.approx(part["attributes"]["top"])
            assert part is building or part["attributes"].get("name") in (None, "podium", "tower")
            assert part is building or part["attributes"].get("use") != "context"
            raised += min(levels(part)) > 0
    assert raised


@pytest.mark.parametrize("suffix", ["glb", "gltf", "obj", "x3d"])
def test_meshes_are_manifold_even_when_a_reader_joins_their_vertices(drawing, tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    if suffix == "x3d":
        write_x3d(drawing, "A", None, path)
        meshes = [
            trimesh.Trimesh(
                np.array(each[0].get("point").split(), float).reshape(-1, 3),
                np.array(each.get("coordIndex").split(), int).reshape(-1, 4)[:, :3],
            )
            for each in ElementTree.parse(path).iter("IndexedFaceSet")
        ]
    else:
        write_mesh(drawing, None, path)
        meshes = list(trimesh.load_scene(path, split_objects=True).geometry.values())
    corners = np.concatenate([each.triangles for each in meshes if each.extents[1] > 0]).reshape(-1, 3)
    whole = trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3))
    assert whole.is_watertight and whole.is_winding_consistent and whole.area_faces.min() > 0
    assert whole.volume == pytest.approx(volume_of(drawing), rel=1e-4)
