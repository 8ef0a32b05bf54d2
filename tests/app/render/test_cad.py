"""IFC, Rhino and DXF exports, and named meshes, as the libraries of those formats see them."""

import json
import sys
from collections import Counter

import ezdxf
import numpy as np
import pyproj
import pytest
import shapely
import trimesh

from tests.cad_plans import BUILDINGS, GRID, HOMES, LAYERS, ODD_NAME, box, exported, layer
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.render.formats import check_target

NAMES = ["Mill House", ODD_NAME, "Building 2", "007"]
HOUSE = 54 * 5.2 + 54 * 3.2 / 2
VOLUMES = dict(zip(NAMES, [360 * 13.5, (1600 - 256) * 6.2, HOUSE, HOUSE], strict=True))


@pytest.fixture(scope="module")
def ifc(tmp_path_factory):
    return pytest.importorskip("ifcopenshell").open(exported(tmp_path_factory.mktemp("ifc") / "a.ifc"))


def meshes_of(ifc):
    """Of every product that has a shape, as IfcOpenShell tessellates it."""
    from ifcopenshell import geom

    settings = geom.settings()
    settings.set("use-world-coords", True)
    shapes = {each: geom.create_shape(settings, each) for each in ifc.by_type("IfcProduct") if each.Representation}
    return {
        product: trimesh.Trimesh(np.reshape(own.geometry.verts, (-1, 3)), np.reshape(own.geometry.faces, (-1, 3)))
        for product, own in shapes.items()
    }


@pytest.mark.slow
def test_the_ifc_is_valid_by_the_schema_and_its_rules(ifc):
    from ifcopenshell import validate

    validate.validate(ifc, log := validate.json_logger(), express_rules=True)
    assert ifc.schema == "IFC4" and log.statements == []


def test_the_ifc_has_named_buildings_with_storeys_and_homes(ifc):
    from ifcopenshell.util import element

    (site,) = element.get_parts(ifc.by_type("IfcProject")[0])
    buildings = {each.Name: each for each in element.get_parts(site)}
    assert set(buildings) == set(NAMES)
    assert sorted(each.Elevation for each in element.get_parts(buildings["Mill House"])) == [0, 4.2, 7.3, 10.4]
    homes = [each for each in ifc.by_type("IfcSpace") if each.ObjectType == "home"]
    for home, row in zip(homes, HOMES.rows(), strict=True):
        storey, sets = element.get_aggregate(home), element.get_psets(home)
        assert (element.get_aggregate(storey).Name, storey.Name) == (NAMES[row["building"]], f"Storey {row['storey']}")
        assert sets["Qto_SpaceBaseQuantities"]["NetFloorArea"] == row["area"]
        assert row.items() <= sets["Townsmith_Attributes"].items() and element.get_type(home).Name == row["type"]
    zones = {zone.Name: len(zone.IsGroupedBy[0].RelatedObjects) for zone in ifc.by_type("IfcZone")}
    assert zones == Counter(HOMES["tenure"])
    assert sum(each.ObjectType == "core" for each in ifc.by_type("IfcSpace")) == 4


def test_the_ifc_tessellates_to_the_buildings_and_lands_on_the_map(ifc):
    from ifcopenshell.util import element, geolocation

    meshes = meshes_of(ifc)
    assert all(mesh.is_volume for mesh in meshes.values())
    assert max(np.abs(mesh.vertices).max() for mesh in meshes.values()) < 250
    for building in ifc.by_type("IfcBuilding"):
        parts = [each for each in element.get_decomposition(building) if each.is_a("IfcElement")]
        solids = [meshes[each] for each in parts if each.ObjectType != "entrances"]
        assert sum(mesh.volume for mesh in solids) == pytest.approx(VOLUMES[building.Name])
        corners = [geolocation.auto_xyz2enh(ifc, *at)[:2] for mesh in solids for at in mesh.vertices]
        footprint = BUILDINGS.shapes[BUILDINGS["building"] == NAMES.index(building.Name)][0]
        assert shapely.MultiPoint(corners).convex_hull.hausdorff_distance(footprint.convex_hull) < 1e-3
    assert ifc.by_type("IfcProjectedCRS")[0].Name == GRID
    site, origin = ifc.by_type("IfcSite")[0], geolocation.auto_xyz2enh(ifc, 0, 0, 0)[:2]
    degrees = [geolocation.dms2dd(*parts) for parts in (site.RefLatitude, site.RefLongitude)]
    assert degrees == pytest.approx(pyproj.Transformer.from_crs(GRID, 4326).transform(*origin), abs=1e-7)


def test_the_same_design_has_the_same_global_ids(ifc, tmp_path):
    again = pytest.importorskip("ifcopenshell").open(exported(tmp_path / "again.ifc"))
    ids = [[each.GlobalId for each in own.by_type("IfcRoot")] for own in (ifc, again)]
    assert ids[0] == ids[1] and len(set(ids[0])) == len(ids[0])


def test_outlines_that_touch_themselves_are_solids_in_ifc_and_rhino(tmp_path):
    ifcopenshell, rhino = pytest.importorskip("ifcopenshell"), pytest.importorskip("rhino3dm")
    spiked = shapely.Polygon([(0, 40), (20, 40), (20, 50), (40, 50.000001), (20, 50.000002), (0, 50)])
    pinched = shapely.box(0, 0, 30, 30) - shapely.Polygon([(15, 0), (22, 15), (8, 15)])
    layers = {"site": Layer([shapely.box(-9, -9, 60, 60)]), "blocks": layer("top", (spiked, 9), (pinched, 9))}
    meshes = meshes_of(ifcopenshell.open(exported(tmp_path / "a.ifc", layers, None)))
    volumes = [mesh.volume for product, mesh in meshes.items() if product.is_a("IfcBuildingElementProxy")]
    assert volumes == pytest.approx([9 * spiked.area, 9 * pinched.area], rel=1e-4)
    model = rhino.File3dm.Read(str(exported(tmp_path / "a.3dm", layers, None)))
    assert sum(isinstance(each.Geometry, rhino.Extrusion) and each.Geometry.IsSolid for each in model.Objects) == 2


def test_rhino_has_closed_extrusions_in_layers_with_their_attributes(tmp_path):
    rhino = pytest.importorskip("rhino3dm")
    model = rhino.File3dm.Read(str(exported(tmp_path / "a.3dm")))
    assert model.Settings.ModelUnitSystem == rhino.UnitSystem.Meters and all(o.Geometry.IsValid for o in model.Objects)
    anchor = model.Settings.EarthAnchorPoint
    origin = pyproj.Transformer.from_crs(4326, GRID).transform(
        anchor.EarthBasepointLatitude, anchor.EarthBasepointLongitude
    )
    solids = [each for each in model.Objects if isinstance(each.Geometry, rhino.Extrusion)]
    for solid, row, shape in zip(solids, BUILDINGS.rows(), BUILDINGS.shapes, strict=True):
        brep, on = solid.Geometry.ToBrep(True), model.Layers.FindIndex(solid.Attributes.LayerIndex)
        corners = np.array([(each.Location.X, each.Location.Y, each.Location.Z) for each in brep.Vertices])
        assert brep.IsSolid and on.FullPath == f"buildings::{row['use']}"
        assert shapely.MultiPoint(corners[:, :2] + origin).convex_hull.hausdorff_distance(shape.convex_hull) < 0.01
        ridge = row["top"] + 2.2 * (row["roof"] == "pitched")
        assert (corners[:, 2].min(), corners[:, 2].max()) == pytest.approx((row["base"], ridge))
        assert solid.Attributes.GetUserString("phase") == str(row["phase"])
    assert [each.Attributes.Name for each in solids[1:5]] == NAMES and solids[2].Geometry.ProfileCount == 2
    assert model.Layers.FindIndex(solids[0].Attributes.LayerIndex).Color == (0x4F, 0x8F, 0xC9, 255)
    # True north is 1.6° west of the grid's there.
    assert np.degrees(np.arctan2(anchor.ModelNorth.X, anchor.ModelNorth.Y)) == pytest.approx(-1.55, abs=0.05)


def test_the_dxf_is_a_drawing_with_centre_lines_kerbs_and_labels(tmp_path):
    drawing = ezdxf.readfile(exported(tmp_path / "a.dxf"))
    audit, on = drawing.audit(), drawing.modelspace().groupby("layer")
    assert not audit.errors and not audit.fixes
    assert {name for name in on if on[name][0].dxftype() == "POINT"} == {"entries", "entrances", "trees"}
    assert len(drawing.linetypes.get(drawing.layers.get("streets").dxf.linetype).simplified_line_pattern()) == 4
    (kerb,) = on["kerbs"]
    assert shapely.Polygon(kerb.get_points("xy")).hausdorff_distance(box(0, 4, 140, 10)) < 1e-6
    assert all((each.dxftype() == "TEXT") == name.startswith("labels-") for name in on for each in on[name])
    labels = [each for each in on["labels-buildings"] if each.dxf.text in NAMES]
    assert [each.dxf.text for each in labels] == ["Mill House", "Building 2", "007"]
    assert all(
        BUILDINGS.shapes[row].contains(shapely.Point(own.dxf.align_point))
        for row, own in zip((0, 3, 4), labels, strict=True)
    )
    assert len(on["homes"]) == 3 and drawing.layers.get("homes-storey_01").is_off()
    assert (1000, "name=Mill House") in on["buildings-shops"][0].get_xdata("TOWNSMITH")


@pytest.mark.parametrize("suffix", ["glb", "gltf", "obj"])
def test_a_mesh_has_one_named_object_for_each_building_with_its_roof(tmp_path, suffix):
    assimp = pytest.importorskip("assimp_py")
    meshes = assimp.import_file(str(exported(tmp_path / f"a.{suffix}")), assimp.Process_Triangulate).meshes
    for name, volume in VOLUMES.items():
        own = name.replace(" ", "_").replace("\\", "_") if suffix == "obj" else name
        (mesh,) = (each for each in meshes if each.name == own)
        solid = trimesh.Trimesh(np.reshape(mesh.vertices, (-1, 3)), np.reshape(mesh.indices, (-1, 3)))
        assert solid.is_volume and solid.volume == pytest.approx(volume, rel=1e-3)
        if name == "007":
            ridge = solid.vertices[solid.vertices[:, 1] > 8.39]
            assert np.linalg.norm(ridge[0] - ridge[1]) == pytest.approx(6, abs=0.01)
        if name == "Mill House":
            assert len(np.unique(np.reshape(mesh.colors[0], (-1, 4)), axis=0)) == 2


def test_blocks_with_no_names_are_called_after_their_parcels(tmp_path):
    rows = [
        (box(0, 0, 9, 9), 4, 0, 3),
        (box(0, 0, 9, 9), 4, 3, 9),
        (box(20, 0, 29, 9), 4, 0, 9),
        (box(40, 0, 49, 9), 5, 0, 9),
    ]
    layers = {"site": LAYERS["site"], "blocks": layer("parcel base top", *rows)}
    nodes = json.loads(exported(tmp_path / "a.gltf", layers).read_text("utf-8"))["nodes"]
    assert [node["name"] for node in nodes if "Parcel" in node["name"]] == [
        "Parcel 4 block 1",
        "Parcel 4 block 2",
        "Parcel 5",
    ]


@pytest.mark.parametrize(("suffix", "library"), [("ifc", "ifcopenshell"), ("3dm", "rhino3dm")])
def test_without_its_library_a_format_names_the_extra(tmp_path, monkeypatch, suffix, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"a\.{suffix}: .* need {library}.*pip install .*'\.\[cad\]'"):
        check_target(tmp_path / f"a.{suffix}")
