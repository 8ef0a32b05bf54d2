"""An export reads back as it was written, from every format, and an edited one as it now is."""

import shutil

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.math import Matrix44

from samples.building_files import draw_outline, write_shapes
from tests.app.files.reading import Reading
from tests.cad_plans import (
    BUILDINGS,
    CORNER,
    COURT,
    GRID,
    LAYERS,
    box,
    exported,
    features_in,
    in_this_process,  # noqa: F401
    line,
    plan_in,
)
from townsmith.core.errors import InputError
from townsmith.files.drawn_plans import COLUMNS
from townsmith.files.gis.features import as_text

pytestmark = pytest.mark.usefixtures("in_this_process")
LIBRARIES = {"3dm": "rhino3dm", "ifc": "ifcopenshell"}


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")

    def export(suffix):
        pytest.importorskip(LIBRARIES.get(suffix, "json"))
        return path if (path := folder / f"plan.{suffix}").exists() else exported(path)

    return export


def assert_same(found, expected, within=1e-5):
    assert shapely.hausdorff_distance(found.shapes, expected.shapes).max() < within
    for name, cells in expected.columns.items():
        assert found[name].tolist() == (pytest.approx(cells, nan_ok=True) if cells.dtype == float else cells.tolist())


@pytest.mark.parametrize("suffix", ["dxf", "3dm", "ifc", "geojson"])
@pytest.mark.filterwarnings("ignore:Coordinates are converted")
def test_an_export_gives_the_layers_of_the_geopackage(export, suffix):
    expected, found, features = plan_in(export("gpkg")), plan_in(export(suffix)), features_in(export(suffix))
    assert set(expected) == LAYERS.keys() & COLUMNS.keys()
    for name in expected.keys() - {"units", "facades"}:
        assert_same(found[name], expected[name], 0.01 if suffix == "geojson" else 1e-5)
        assert set(features[name].columns) - {"layer"} == set(LAYERS[name].columns)
        assert suffix == "geojson" or not features[name].remarks()
    assert list(map(as_text, features["buildings"].columns["phase"])) == list(map(str, BUILDINGS["phase"]))
    # A ridge runs along the first side.
    a, b, *_ = shapely.get_coordinates(found["buildings"].shapes[3])
    assert np.linalg.norm(b - a) == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize("suffix", ["dxf", "3dm", "ifc"])
def test_a_design_without_outlines_of_homes_keeps_its_dwellings_unseen(export, tmp_path, suffix):
    expected, layers = plan_in(export(suffix).with_suffix(export("gpkg").suffix)), dict(LAYERS)
    del layers["homes"]
    found = plan_in(exported(tmp_path / f"a.{suffix}", layers))
    for name in ("units", "facades"):
        assert_same(found[name], expected[name])
        assert found[name].shapes[0].z == pytest.approx(5.7)


@pytest.mark.parametrize("suffix", ["dxf", "3dm", "ifc"])
def test_an_export_serves_as_the_buildings_of_a_site(export, tmp_path, suffix):
    shutil.copy(export(suffix), tmp_path)
    boundary = write_shapes(tmp_path / "site.fgb", [box(0, 90, 140, 190)], GRID)
    shapes, heights = Reading(tmp_path, boundary=boundary, buildings=f"plan.{suffix}").neighbours
    house = 6.2 if suffix == "dxf" else 8.4
    assert sorted(heights) == pytest.approx(sorted([4.2, 13.5, 6.2, house, house, 18]))
    assert shapely.area(shapes).sum() == pytest.approx(shapely.area(BUILDINGS.shapes).sum())


class Edit:
    """Of the exported DXF."""

    def __init__(self, path, folder):
        self.drawing, self._path = ezdxf.readfile(path), folder / "edited.dxf"
        self.space = self.drawing.modelspace()
        self.on = self.space.groupby("layer")
        self.flats, self.court, _, self.house, _ = self.on["buildings-residential"]

    def copy(self, entity, east=0.0, up=0.0):
        self.space.add_entity(copy := entity.copy().translate(east, 0, up))
        return copy

    def retype(self, entity, old, new):
        entity.set_xdata(
            "TOWNSMITH", [(code, new if text == old else text) for code, text in entity.get_xdata("TOWNSMITH")]
        )

    def read(self, read=plan_in):
        self.drawing.saveas(self._path)
        return read(self._path)


@pytest.fixture
def edit(export, tmp_path):
    return Edit(export("dxf"), tmp_path)


def test_a_thicker_polyline_is_taller_with_more_storeys_and_keeps_its_court(edit):
    edit.court.dxf.thickness += 3 * 3.1
    edit.flats.dxf.thickness = 16
    edit.retype(edit.flats, "storeys=3", "storeys=4")
    buildings = edit.read()["buildings"]
    assert buildings["top"] == pytest.approx([4.2, 20.2, 15.5, 6.2, 6.2, 18])
    assert buildings["storeys"].tolist() == [1, 4, 5, 2, 2, 6] and buildings.shapes[2].area == pytest.approx(COURT.area)


def test_a_copy_is_another_building_unless_it_stands_on_its_own(edit):
    edit.copy(edit.flats, up=9.3)
    for entity in (edit.on["buildings-shops"][0], edit.flats, edit.on["homes-storey_01"][0], edit.on["cores"][0]):
        edit.copy(entity, east=200)
    edit.copy(edit.on["homes-storey_03"][0], up=6.2)
    plan = edit.read()
    buildings, homes = plan["buildings"], plan["homes"]
    assert buildings["building"][6:].tolist() == ["0", "4", "4"] and plan["cores"]["building"].tolist() == ["0", "4"]
    assert buildings["name"][6:].tolist() == ["Mill House", "Mill House (2)", "Mill House (2)"]
    assert (buildings["base"][6], buildings["top"][6], buildings["storeys"][6]) == pytest.approx((13.5, 22.8, 3))
    assert homes["home"].tolist() == list(range(9))
    assert (homes["building"][7:].tolist(), homes["storey"][7:].tolist()) == (["4", "0"], [1, 5])


def test_a_stretched_home_has_more_area(edit):
    house = edit.on["homes"][1]
    x, y = house.get_points("xy")[0]
    house.transform(Matrix44.translate(-x, -y, 0) @ Matrix44.scale(1.1) @ Matrix44.translate(x, y, 0))
    assert edit.read()["homes"]["area"][5:] == pytest.approx([101.52 * 1.21, 101.52], abs=0.01)


def test_the_layer_that_a_thing_is_on_gives_its_use_and_locks_it(edit):
    edit.court.dxf.layer, edit.house.dxf.layer = "buildings-shops", "LOCKED"
    edit.on["streets"][1].dxf.layer, edit.on["plots"][0].dxf.layer = "streets_locked", "unlocked"
    draw_outline(edit.space, box(30, 50, 40, 60), "buildings-shops", thickness=5)
    edit.space.add_lwpolyline(line((50, 7), (50, 70)).coords, dxfattribs={"layer": "locked"})
    outline = edit.copy(edit.on["parking"][0], east=300)
    outline.dxf.layer, outline.dxf.thickness = "buildings-residential", 9
    plan = edit.read()
    buildings = plan["buildings"]
    assert buildings["use"].tolist()[2:] == ["shops", "residential", "residential", "context", "shops", "residential"]
    assert np.flatnonzero(buildings["locked"]).tolist() == [0, 1, 3] and buildings["top"][6:].tolist() == [5, 9]
    assert plan["streets"]["locked"].tolist() == [True] * 3 and plan["streets"]["width"][1] == 12.5
    assert plan["plots"]["locked"].tolist() == [False, True] and len(plan["parking"]) == 1


def test_what_is_put_on_a_layer_that_is_off_is_left_out_and_counted(edit):
    edit.drawing.layers.add("option B").off()
    edit.house.dxf.layer = "option B"
    buildings = edit.read(features_in)["buildings"]
    assert len(buildings) == 5 and "layers that are off left out in design (edited.dxf): 1" in buildings.remarks()[0]


def test_an_export_that_was_turned_into_millimetres_is_the_same(edit, export):
    for entity in edit.space:
        entity.transform(Matrix44.scale(1000))
    edit.drawing.units = 4
    found, expected = edit.read(), plan_in(export("gpkg"))
    for name in ("buildings", "homes", "streets"):
        assert_same(found[name], expected[name])


def test_edits_in_rhino_count(export, tmp_path):
    import rhino3dm as rhino

    model = rhino.File3dm.Read(str(export("3dm")))
    _, flats, court, house, *_ = (each for each in model.Objects if isinstance(each.Geometry, rhino.Extrusion))
    court.Geometry.Transform(rhino.Transform.Scale(rhino.Plane.WorldXY(), 1, 1, 2))
    flats.Attributes.Name = "The Granary"
    house.Attributes.SetUserString("Locked", "yes")
    model.Write(str(tmp_path / "a.3dm"), 7)
    buildings = plan_in(tmp_path / "a.3dm")["buildings"]
    assert (buildings["top"][2], buildings["storeys"][2], buildings["name"][1]) == (12.4, 4, "The Granary")
    assert np.flatnonzero(buildings["locked"]).tolist() == [0, 1, 3]


def test_edits_in_ifc_count(export, tmp_path):
    import ifcopenshell.api.pset
    import ifcopenshell.api.root

    model = ifcopenshell.open(export("ifc"))
    mill, court, *_ = model.by_type("IfcBuilding")
    mill.Name = "The Granary"
    (top_floor,) = (each for each in model.by_type("IfcElement") if each.Name == "Mill House, mass 2")
    ifcopenshell.api.root.remove_product(model, top_floor)
    own = ifcopenshell.api.pset.add_pset(model, court, "Mine")
    ifcopenshell.api.pset.edit_pset(model, own, properties={"Locked": True})
    model.write(tmp_path / "a.ifc")
    buildings = plan_in(tmp_path / "a.ifc")["buildings"]
    assert (buildings["top"][1], buildings["storeys"][1], buildings["name"][1]) == (10.4, 2, "The Granary")
    assert np.flatnonzero(buildings["locked"]).tolist() == [0, 1, 2]


def test_a_geopackage_may_lock_by_layer_and_need_not_have_buildings(tmp_path):
    path, street = tmp_path / "a.gpkg", line((0, 0), (50, 0))
    write_shapes(path, [street], GRID, {"width": [9]}, layer="streets")
    assert "locked" not in features_in(path)["streets"].columns
    write_shapes(path, [street, street], GRID, layer="Streets (locked)")
    plan = plan_in(path)
    assert plan["streets"]["locked"].tolist() == [False, True, True] and not len(plan["buildings"])


def test_a_georeferenced_file_cannot_be_scored_on_a_site_with_no_crs(export):
    with pytest.raises(InputError, match=r"plan.dxf\) is in OSGB36 .* Give the study its site.crs, or save"):
        plan_in(export("dxf"), None)


def test_a_file_of_several_layers_is_told_a_cure_that_needs_no_keys(tmp_path):
    for name in ("option one", "option two"):
        write_shapes(tmp_path / "a.gpkg", [shapely.Point(CORNER).buffer(9)], GRID, {"height": [9]}, layer=name)
    with pytest.raises(InputError, match=r'among: option one, option two\. Call the one that holds them "buildings"'):
        plan_in(tmp_path / "a.gpkg")
    write_shapes(tmp_path / "a.gpkg", [box(0, 0, 9, 9)], GRID, {"height": [12]}, layer="Buildings")
    assert plan_in(tmp_path / "a.gpkg")["buildings"]["height"].tolist() == [12]
