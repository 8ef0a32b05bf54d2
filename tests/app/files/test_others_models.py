"""Schemes that other programs drew, in DXF, Rhino and IFC, become named prisms in the right place."""

import sys

import numpy as np
import pyproj
import pytest
import shapely
from ezdxf.acis import api as acis
from ezdxf.render.forms import cube
from shapely import affinity, box

from samples import building_files as dxf
from samples.building_files import Building
from tests.app.files.reading import Reading, write_terrain
from tests.cad_plans import CORNER, GRID, TURN, exported, features_in, in_this_process, placed, plan_in  # noqa: F401
from townsmith.core.errors import InputError
from townsmith.files.cad_plans.placing import on_the_site
from townsmith.files.drawn_plans import as_layer

rhino, _ = pytest.importorskip("rhino3dm"), pytest.importorskip("ifcopenshell")
cad = pytest.importorskip("samples.cad_files")
here = pytest.mark.usefixtures("in_this_process")

ELL = box(0, 0, 30, 12) | box(0, 0, 12, 30)
RING = box(50, 0, 90, 40) - box(62, 12, 78, 28)
METRES = {"m": 1.0, "mm": 0.001, "ft": 0.3048}


def drawn_in(unit, footprint, height, ground=0.0):
    scale = 1 / METRES[unit]
    return Building(affinity.scale(footprint.simplify(0), scale, scale, origin=(0, 0)), height * scale, ground * scale)


def assert_prisms(buildings, *expected, within=0.005):
    """Each is a footprint, a base and a top, in any order."""
    assert len(buildings) == len(expected)
    for footprint, base, top in expected:
        is_same = shapely.area(shapely.symmetric_difference(buildings.shapes, footprint)) < within * footprint.area
        assert (is_same & np.isclose(buildings["base"], base, atol=1e-3) & np.isclose(buildings["top"], top)).any()


def gabled(west, east, eaves=5.0, ridge=8.2):
    """The faces of a house 9 m deep, whose ridge runs east."""
    wall = [(0, 0), (9, 0), (9, eaves), (4.5, ridge), (0, eaves)]
    ends = [[(x, y, z) for y, z in wall] for x in (west, east)]
    sides = [[ends[0][at], ends[0][at - 1], ends[1][at - 1], ends[1][at]] for at in range(5)]
    return sides + [face for end in ends for face in ([end[0], end[1], end[2], end[4]], end[2:])]


@pytest.mark.parametrize("draw", dxf.WAYS_TO_DRAW)
def test_a_dxf_gives_its_solids_with_uses_from_its_layers(tmp_path, draw):
    drawing = dxf.new_drawing("mm")
    space = drawing.modelspace()
    draw(space, drawn_in("mm", ELL, 4), "A-MASS-Retail")
    draw(space, drawn_in("mm", box(0, 0, 12, 12), 24, 4), "Park Lane flats")
    draw(space, drawn_in("mm", RING, 15), "existing")
    draw(space, drawn_in("mm", box(40, 40, 44, 44), 8), "TREES")
    for shape, layer in ((box(-9, -9, 99, 99), "red line"), (box(0, 50, 40, 90), "Park"), (ELL, "0")):
        dxf.draw_outline(space, drawn_in("mm", shape, 0).footprint, layer)
    space.add_line((0, 45_000), (90_000, 45_000), {"layer": "Road CL"})
    drawing.saveas(tmp_path / "a.dxf")
    plan, features = plan_in(tmp_path / "a.dxf", None), features_in(tmp_path / "a.dxf", None)
    assert_prisms(plan["buildings"], (ELL, 0, 4), (box(0, 0, 12, 12), 4, 28), (RING, 0, 15))
    assert plan["buildings"]["use"].tolist() == ["retail", "residential", "context"]
    assert plan["streets"].shapes[0].length == 90 and plan["open_space"]["kind"].tolist() == ["park"]
    assert not any("locked" in each.columns for each in features.values())


def test_a_flat_outline_is_a_building_by_its_layer_or_by_a_height_written_in_it(tmp_path):
    drawing = dxf.new_drawing()
    space = drawing.modelspace()
    for west, layer in ((0, "Detached houses"), (20, "sketch"), (40, "sketch")):
        dxf.draw_outline(space, box(west, 0, west + 10, 10), layer)
    space.add_text("24m", dxfattribs={"insert": (25, 5)})
    drawing.saveas(path := tmp_path / "a.dxf")
    buildings = plan_in(path, None)["buildings"]
    assert buildings["height"] == pytest.approx([np.nan, 24], nan_ok=True) and buildings["type"][0] == "detached"
    assert (
        "not named for buildings, left out in design (a.dxf): 1." in features_in(path, None)["buildings"].remarks()[1]
    )


def test_a_drawing_of_solids_that_cannot_be_read_says_how_to_convert_them(tmp_path):
    drawing = dxf.new_drawing()
    acis.export_dxf(drawing.modelspace().add_3dsolid({"layer": "buildings"}), [acis.body_from_mesh(cube())])
    drawing.modelspace().add_line((0, 0), (90, 0), {"layer": "roads"})
    drawing.saveas(tmp_path / "a.dxf")
    with pytest.raises(InputError, match=r"design \(a.dxf\) holds no buildings.*ACIS solids.*Convert them to meshes"):
        plan_in(tmp_path / "a.dxf", None)


@here
@pytest.mark.parametrize("unit", METRES)
def test_rhino_gives_extrusions_breps_meshes_curves_and_blocks(tmp_path, unit):
    model, scale = cad.RhinoModel(unit), 1 / METRES[unit]
    model.add(cad.extrusion_of(drawn_in(unit, ELL, 4)), "Design::Shops", "Podium")
    model.add(cad.brep_of(drawn_in(unit, box(0, 0, 12, 12), 24, 4)), "Design::Locked", "Tower", Use="hotel", storeys=8)
    model.add(cad.mesh_of(drawn_in(unit, RING, 15)), "Context")
    model.add(cad.curve_of(dxf.rings_of(drawn_in(unit, box(0, 80, 20, 90), 0).footprint)[0]), "Design", height="12 m")
    house = model.block("House", cad.extrusion_of(drawn_in(unit, box(0, 0, 6, 9), 6)))
    pair = model.block("Pair", cad.placed_block(house, 0, 0), cad.placed_block(house, 8 * scale, 0))
    model.add(cad.placed_block(pair, 100 * scale, 60 * scale, 90), "Houses", "Mews")
    model.layer("Old", visible=False)
    model.add(cad.extrusion_of(drawn_in(unit, box(0, 0, 99, 99), 50)), "Old::Option")
    buildings = plan_in(tmp_path / model.write(tmp_path / "a.3dm"), None)["buildings"]
    solids = [(ELL, 0, 4), (box(0, 0, 12, 12), 4, 28), (RING, 0, 15), (box(91, 60, 100, 66), 0, 6)]
    assert_prisms(buildings.where(~np.isnan(buildings["top"])), *solids, (box(91, 68, 100, 74), 0, 6))
    assert buildings["name"].tolist() == ["Podium", "Tower", "", "", "Mews", "Mews"]
    assert buildings["use"].tolist() == ["shops", "hotel", "context", "", "residential", "residential"]
    assert (buildings["storeys"][1], buildings["height"][3]) == (8, 12)
    assert np.flatnonzero(buildings["locked"]).tolist() == [1]


@here
def test_rhino_gives_round_towers_pitched_roofs_and_loose_surfaces(tmp_path):
    model, circle = cad.RhinoModel(), rhino.Circle(rhino.Point3d(50, 50, 0), 10)
    model.add(rhino.Brep.CreateFromCylinder(rhino.Cylinder(circle, 30), True, True))
    model.add(cad.mesh_of_faces(gabled(0, 6)))
    loose = cad.brep_of(Building(box(20, 0, 40, 10), 7))
    for index in range(len(loose.Faces)):
        model.add(loose.Faces[index].DuplicateFace(False))
    buildings = plan_in(tmp_path / model.write(tmp_path / "a.3dm"), None)["buildings"]
    tower = shapely.Point(50, 50).buffer(10, 64)
    assert_prisms(buildings, (tower, 0, 30), (box(0, 0, 6, 9), 0, 6), (box(20, 0, 40, 10), 0, 7))
    assert buildings["roof"].tolist() == ["", "pitched", ""]


@here
def test_a_rhino_model_on_no_grid_is_placed_by_its_earth_anchor(tmp_path):
    model = cad.RhinoModel("mm")
    anchor = model.file.Settings.EarthAnchorPoint
    latitude, longitude = pyproj.Transformer.from_crs(GRID, 4326).transform(*CORNER)
    anchor.EarthBasepointLatitude, anchor.EarthBasepointLongitude = latitude, longitude
    north = np.radians(TURN + pyproj.Proj(GRID).get_factors(longitude, latitude).meridian_convergence * -1)
    anchor.ModelNorth = rhino.Vector3d(np.sin(north), np.cos(north), 0)
    model.file.Settings.EarthAnchorPoint = anchor
    model.add(cad.extrusion_of(drawn_in("mm", ELL, 9)))
    assert_prisms(plan_in(tmp_path / model.write(tmp_path / "a.3dm"))["buildings"], (placed(ELL), 0, 9))


@here
@pytest.mark.parametrize(("schema", "unit"), [("IFC2X3", "mm"), ("IFC4", "m")])
def test_ifc_walls_and_slabs_give_a_court_and_a_floor_that_is_set_back(tmp_path, schema, unit):
    model, upper = cad.IfcModel(schema, unit), box(50, 0, 90, 10)
    _, storeys = model.building("Cloister", (-3, 0, 3, 6, 9), use="Student housing")
    for storey, level, floor, walls in zip(
        storeys,
        (-3, 0, 3, 6, 9),
        (RING.envelope, RING.envelope, RING, RING, upper),
        (RING.envelope, RING, RING, upper, None),
        strict=True,
    ):
        model.add("IfcSlab", storey, Building(floor, 0.25, level - 0.25))
        if walls:
            model.walls(storey, walls, level, 2.75)
    model.add("IfcSlab", storeys[2], Building(box(55, -2, 60, 0), 0.2, 2.8), "Balcony")
    model.walls(storeys[3], RING.envelope, 6, 1.1)
    model.add("IfcBuildingElementProxy", storeys[1], Building(box(52, 2, 58, 8), 2.2), "Boiler")
    model.place_on_map(GRID, *CORNER, degrees=TURN)
    path = tmp_path / model.write(tmp_path / "a.ifc")
    buildings = plan_in(path)["buildings"]
    assert_prisms(buildings, (placed(RING), 0, 6), (placed(upper), 6, 9))
    assert buildings["storeys"].tolist() == [2, 1] and set(buildings["name"]) == {"Cloister"}
    assert set(buildings["use"]) == {"residential"} and len(set(buildings["building"])) == 1
    assert "Storeys below the ground left out in design (a.ifc): 1." in features_in(path)["buildings"].remarks()


@here
def test_ifc_spaces_proxies_frames_and_roofs_give_named_prisms(tmp_path):
    model = cad.IfcModel("IFC4", "mm")
    for storey, level in zip(model.building("Rooms", (0, 3))[1], (0, 3), strict=True):
        for room in (box(0, 0, 9.9, 12), box(10.1, 0, 20, 12), box(30, 0, 40, 12)):
            model.add("IfcSpace", storey, Building(room, 3, level))
    for storey, level in zip(model.building("Frame", (0, 4, 8))[1], (0, 4, 8), strict=True):
        model.add("IfcSlab", storey, Building(box(0, 20, 30, 40), 0.3, level - 0.3))
    _, storeys = model.building("Mass", (0, 3.5, 7), use="Offices")
    model.describe(
        model.add("IfcBuildingElementProxy", storeys[0], dxf.faces_of(Building(RING, 10.5))), "A", locked=True
    )
    (ground,) = model.building("Cottage", (0,))[1]
    model.walls(ground, box(100, 0, 106, 9), 0, 3)
    model.add("IfcRoof", ground, [[(x, y, z + 2.8) for x, y, z in face] for face in gabled(100, 106, 0.2, 3.2)])
    model.add("IfcBuildingElementProxy", model.site, Building(box(0, 50, 9, 59), 12), "Oak tree")
    buildings = plan_in(tmp_path / model.write(tmp_path / "a.ifc"), None)["buildings"]
    rooms, others = (
        [(box(0, 0, 20, 12), 0, 6), (box(30, 0, 40, 12), 0, 6)],
        [(box(0, 20, 30, 40), 0, 8), (RING, 0, 10.5)],
    )
    assert_prisms(buildings, *rooms, *others, (box(100, 0, 106, 9), 0, 3.8))
    about = {
        name: (row["storeys"], row["use"], row["roof"], row["locked"])
        for row in buildings.rows()
        for name in [row["name"]]
    }
    assert about == {
        **dict.fromkeys(("Rooms", "Rooms (2)", "Frame"), (2, "", "", False)),
        "Mass": (3, "offices", "", True),
        "Cottage": (1, "", "pitched", False),
    }


@pytest.fixture(scope="module")
def hill(tmp_path_factory):
    """A site whose ground is at 35 m."""
    folder = tmp_path_factory.mktemp("hill")
    return Reading(folder, elevation=write_terrain(folder / "dem.tif", 35)).site


def drawn_on(site, path, *solids):
    drawing = dxf.new_drawing()
    for footprint, base, top in solids:
        dxf.draw_thick_outline(drawing.modelspace(), Building(footprint, top - base, base))
    drawing.saveas(path)
    return on_the_site(features_in(path, site.crs), site)["buildings"]


@pytest.mark.parametrize(("level", "other"), [(0, 0), (35, 0), (100, 100), (35, 35)])
def test_a_model_is_stood_on_the_ground_whatever_it_is_drawn_at(hill, tmp_path, level, other):
    def at(shape):
        return affinity.translate(shape, *hill.boundary.bounds[:2])

    podium, tower, bridge, apart = at(ELL), at(box(0, 0, 12, 12)), at(box(30, 0, 40, 12)), at(box(60, 0, 80, 12))
    stacked = [(podium, 0, 4), (tower, 4, 28), (bridge, 3, 6)]
    solids = [*((shape, level + base, level + top) for shape, base, top in stacked), (apart, other, other + 9)]
    found = drawn_on(hill, tmp_path / "a.dxf", *solids)
    assert_prisms(as_layer("buildings", found), *((own, 35 + a, 35 + b) for own, a, b in stacked), (apart, 35, 44))
    assert any("are stood on it" in note for note in found.remarks()) == (other != 35)


def test_a_model_in_its_own_coordinates_is_told_where_the_site_is(hill, tmp_path):
    with pytest.raises(
        InputError, match=r"a.dxf.* 5,429 km away. .* about \(15, 15\).* \(448120, 5411050\) in EPSG:32631"
    ):
        drawn_on(hill, tmp_path / "a.dxf", (ELL, 0, 9))


@pytest.mark.parametrize("suffix", ["3dm", "ifc"])
def test_a_file_is_read_in_another_process_and_a_bad_one_is_explained(tmp_path, monkeypatch, suffix):
    whole, path = exported(tmp_path / f"whole.{suffix}").read_bytes(), tmp_path / f"a.{suffix}"
    assert len(plan_in(tmp_path / f"whole.{suffix}")["homes"]) == 7
    for data, words in ((b"", "is not a"), (b"0\nSECTION\n", "is not a"), (whole[: len(whole) // 2], "cut short")):
        path.write_bytes(data)
        with pytest.raises(InputError, match=rf"\(a.{suffix}\) cannot be read: .*{words}.* again"):
            plan_in(path)
    monkeypatch.setitem(sys.modules, {"3dm": "rhino3dm", "ifc": "ifcopenshell"}[suffix], None)
    with pytest.raises(InputError, match=r"whole.* cad extra"):
        plan_in(tmp_path / f"whole.{suffix}")


def test_a_library_that_crashes_takes_only_its_own_process(tmp_path, monkeypatch):
    path = exported(tmp_path / "a.3dm")
    (tmp_path / "rhino3dm.py").write_text("import os\nos._exit(139)")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"\(a.3dm\) cannot be read: it is damaged, and stopped its reader. Save it"):
        plan_in(path)
