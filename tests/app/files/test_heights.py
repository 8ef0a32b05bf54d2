"""Heights from geometry, from columns of every kind, and in feet; and notes on those that look wrong."""

import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
import shapely

from samples import building_files as files
from samples.building_files import Building, write_shapes
from samples.sites import reprojected
from tests.app.files.reading import FOOTPRINTS, GRID, HEIGHTS, HOUSES, Reading, box, in_degrees, point, write_terrain
from townsmith import InputError

FEET = [height / 0.3048 for height in HEIGHTS]
GRID_IN_FEET = "+proj=utm +zone=31 +datum=WGS84 +units=ft"


def read_houses(folder, columns, name="b.gpkg", source=None, **layers):
    write_shapes(folder / name, FOOTPRINTS, GRID, columns)
    return Reading(folder, buildings={"path": name, **(source or {})}, **layers)


def above(ground):
    return [ground + height for height in HEIGHTS]


@pytest.mark.parametrize(
    "columns",
    [
        {"roof_elev": above(310), "ground_elev": [310] * 3},
        {"top": above(-4.2), "base": [-4.2] * 3},
        {"AbsHMax": above(12), "AbsHMin": [12] * 3},
        {"b3_h_dak_70p": above(-2), "b3_h_dak_max": above(5), "b3_h_maaiveld": [-2] * 3},
        {"Height (ft)": FEET},
        {"HEIGHTROOF": FEET, "GROUNDELEV": [40] * 3},
        {"height": [FEET[0], 21, FEET[2]], "height_unit": ["ft", "m", "Feet"]},
        {"height_absolutemin_m": [30] * 3, "height_relativemax_m": HEIGHTS},
        {"height": ["7,5", "21 m", "170' 7\""]},
        {"attributes": ['{"height": 7.5}', '{"size": {"height": "21"}}', '{"height": 52}']},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_heights_come_from_the_columns_that_surveys_have(tmp_path, columns):
    assert read_houses(tmp_path, columns).has_the_houses()


@pytest.mark.filterwarnings("ignore:Normalized")
@pytest.mark.parametrize("heading", ["measuredHeight", "building_height", "building:height", "own_survey_height"])
def test_a_shapefile_cuts_headings_short(tmp_path, heading):
    source = {"column": heading} if heading.startswith("own") else {}
    assert read_houses(tmp_path, {heading: HEIGHTS}, "b.shp", source).has_the_houses()


@pytest.mark.parametrize(("kind", "code"), [("POLYHEDRALSURFACE", 1015), ("TIN", 1016), ("GEOMETRY", 1015)])
def test_polyhedral_surfaces_and_tins_are_solids(tmp_path, kind, code):
    write_shapes(tmp_path / "b.gpkg", FOOTPRINTS, GRID, layer="b", layer_options={"SPATIAL_INDEX": "NO"})
    with closing(sqlite3.connect(tmp_path / "b.gpkg")) as database, database:
        database.execute("UPDATE gpkg_geometry_columns SET geometry_type_name = ?, z = 1", [kind])
        for row, house in enumerate(HOUSES, 1):
            faces = files.faces_of(house._replace(ground=80))
            triangles = [[face[0], *face[at : at + 2], face[0]] for face in faces for at in range(1, len(face) - 1)]
            part = struct.pack("<BIII", 1, 1017 if kind == "TIN" else 1003, 1, 4)
            body = b"".join(part + np.array(each, "<f8").tobytes() for each in triangles)
            blob = b"GP\0\1" + struct.pack("<iBII", 32631, 1, code, len(triangles)) + body
            database.execute("UPDATE b SET geom = ? WHERE fid = ?", [blob, row])
    assert Reading(tmp_path, buildings="b.gpkg").has_the_houses()


def test_a_pitched_roof_is_one_level_at_its_ridge(tmp_path):
    a, b, c, d = shapely.get_coordinates(shapely.force_3d(FOOTPRINTS[0], 6), include_z=True)[:4]
    ridge = [(a + b) / 2 + (0, 0, 4), (c + d) / 2 + (0, 0, 4)]
    walls = files.faces_of(Building(FOOTPRINTS[0], 6))[-4:]
    house = shapely.MultiPolygon([shapely.Polygon(np.array(face)) for face in (*walls, [a, *ridge, d], [b, *ridge, c])])
    reading = Reading(tmp_path, buildings=write_shapes(tmp_path / "b.gpkg", [house], GRID))
    assert (reading.heights, reading.areas) == ([10], [600])


def test_roofs_drawn_at_their_elevation_stand_on_the_terrain(tmp_path):
    name = write_shapes(tmp_path / "b.gpkg", shapely.force_3d(FOOTPRINTS, above(200)).tolist(), GRID)
    assert Reading(tmp_path, buildings=name, elevation=write_terrain(tmp_path / "dem.tif", 200)).has_the_houses()
    assert 'column = "z"' in Reading(tmp_path, buildings=name).assumed


def test_heights_above_the_sea_get_a_note_and_a_key(tmp_path):
    columns, terrain = {"height": above(310), "storeys": [2, 7, 17]}, write_terrain(tmp_path / "dem.tif", 310)
    assert "just above the ground's elevation" in read_houses(tmp_path, columns, elevation=terrain).assumed
    reading = read_houses(tmp_path, columns, source={"height_datum": "sea"}, elevation=terrain)
    assert reading.has_the_houses() and "The heights in" not in reading.assumed
    with pytest.raises(InputError, match=r"Add site\.elevation"):
        read_houses(tmp_path, columns, source={"height_datum": "sea"})


@pytest.mark.parametrize(
    ("heights", "storeys", "note"),
    [(FEET, [2, 7, 17], "probably feet"), (HEIGHTS, [2, 7, 40], "contradict their storeys"), (HEIGHTS, [2, 7, 17], "")],
)
def test_heights_that_contradict_their_storeys_get_a_note(tmp_path, heights, storeys, note):
    reading = read_houses(tmp_path, {"height": heights, "storeys": storeys})
    assert reading.heights == heights
    assert note in reading.assumed and bool(reading.assumed) == bool(note)


def test_a_default_names_the_column_that_it_passed_over(tmp_path):
    reading = read_houses(tmp_path, {"geb_hoehe": HEIGHTS, "year": [1900] * 3})
    assert reading.heights == [15] * 3
    assert "may have the missing heights in: geb_hoehe. " in reading.assumed


def test_a_small_footprint_with_no_height_is_a_shed(tmp_path):
    shapes = [box(0, 120, 5, 125), box(10, 120, 16, 126), box(20, 120, 23, 123)]
    name = write_shapes(tmp_path / "b.gpkg", shapes, GRID, {"height": [np.nan, np.nan, 40]})
    assert Reading(tmp_path, buildings=name).heights == [3, 15, 40]


def test_a_limit_in_a_crs_in_feet_gets_a_note_and_a_key(tmp_path):
    zone = reprojected(box(0, 0, 100, 100), GRID, GRID_IN_FEET)
    name = write_shapes(tmp_path / "z.gpkg", [zone], GRID_IN_FEET, {"max_height": [100]})
    assert 'Add height_unit = "ft"' in Reading(tmp_path, height_limits=name).assumed
    site = Reading(tmp_path, height_limits={"path": name, "height_unit": "ft"}).site
    assert site["height_limits"]["max_height"] == pytest.approx([30.48])


@pytest.mark.parametrize(
    ("mode", "height"), [("", 1.5), ("clampToGround", 1.5), ("relativeToGround", 340), ("absolute", 40)]
)
def test_a_pins_altitude_means_what_its_mode_says(tmp_path, mode, height):
    x, y = in_degrees(point(300, 50)).coords[0]
    pin = f"<Point><altitudeMode>{mode}</altitudeMode><coordinates>{x},{y},340</coordinates></Point>"
    (tmp_path / "pin.kml").write_text(files.kml_document(f"<Placemark>{pin}</Placemark>"))
    site = Reading(tmp_path, landmarks="pin.kml", elevation=write_terrain(tmp_path / "dem.tif", 300)).site
    assert site["landmarks"]["height"] == pytest.approx([height])


@pytest.mark.parametrize(("base", "datum", "height"), [(22, None, 12), (0, None, 42), (0, "sea", 12), (30, None, 12)])
def test_a_solid_is_as_high_as_it_stands_above_the_terrain(tmp_path, base, datum, height):
    files.write_solids(tmp_path / "b.gpkg", [Building(FOOTPRINTS[0], 42 - base, base)], GRID)
    source, terrain = {"path": "b.gpkg", "height_datum": datum}, write_terrain(tmp_path / "dem.tif", 30)
    assert Reading(tmp_path, buildings=source, elevation=terrain).heights == [height]


def test_citygml_keeps_every_part_and_takes_the_most_detailed_shell(tmp_path):
    def within(tag, contents):
        return f"<bldg:{tag}>{contents}</bldg:{tag}>"

    first, *others = (house._replace(ground=50) for house in HOUSES)
    walls = within("boundedBy", within("WallSurface", files.citygml_faces(first, "lod2MultiSurface")))
    rough = files.citygml_faces(first._replace(height=30))
    mast = within(
        "outerBuildingInstallation",
        within("BuildingInstallation", files.citygml_faces(first._replace(height=90), "lod2Geometry")),
    )
    parts = "".join(
        within("consistsOfBuildingPart", within("BuildingPart", files.citygml_faces(each))) for each in others
    )
    crs = "urn:ogc:def:crs,crs:EPSG::32631,crs:EPSG::5720"
    (tmp_path / "b.gml").write_text(files.citygml_model([rough + walls + mast, parts], crs))
    reading = Reading(tmp_path, buildings="b.gml")
    assert reading.has_the_houses()
    assert reading.left_out("buildings") == {"Buildings whose parts are read in their place": 1}


def test_citygml_in_degrees_has_latitude_first(tmp_path):
    houses = [each._replace(footprint=shapely.transform(in_degrees(each.footprint), np.fliplr)) for each in HOUSES]
    files.write_citygml(tmp_path / "b.gml", houses, "http://www.opengis.net/def/crs/EPSG/0/4979")
    assert Reading(tmp_path, buildings="b.gml").has_the_houses()
