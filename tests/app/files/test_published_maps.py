"""In a map of many things, only buildings become buildings, and only main roads main roads."""

import json
import zipfile

import pytest
import shapely

from samples.building_files import write_geoparquet, write_shapes
from tests.app.files.reading import FOOTPRINTS, GRID, HEIGHTS, Reading, box, in_degrees, line, point
from townsmith import InputError

LAKE, PARK = box(300, 0, 400, 100), box(-200, 0, -100, 100)
AREAS = [*FOOTPRINTS, LAKE, PARK]
WAYS = [line((0, y), (240, y)) for y in (-10, -40, -70)]


def test_a_converted_extract_has_its_tags_in_other_tags(tmp_path):
    columns = {
        "osm_way_id": list("12345"),
        "building": ["yes", "house", "yes", None, None],
        "natural": [None, None, None, "water", None],
        "leisure": [None, None, None, None, "park"],
        "other_tags": ['"name"=>"\\"A\\"","height"=>"7.5"', '"building:levels"=>"7"', '"height"=>"52 m"', None, None],
    }
    write_shapes(tmp_path / "map.gpkg", AREAS, GRID, columns, layer="multipolygons")
    ways = {"osm_id": list("678"), "highway": ["primary", "path", None], "railway": [None, None, "rail"]}
    write_shapes(tmp_path / "map.gpkg", WAYS, GRID, ways, layer="lines")
    reading = Reading(tmp_path, osm="map.gpkg")
    assert reading.has_the_houses()
    assert reading.left_out("buildings") == {"Shapes that are not buildings, by their tags,": 2}
    site = reading.site
    assert (site["water"].shapes.tolist(), site["parks"].shapes.tolist()) == ([LAKE], [PARK])
    assert (len(site["roads"]), site["network"]["class"].tolist()) == (1, ["primary", "path"])


def test_geofabriks_archive_serves_each_layer_from_its_own_shapefile(tmp_path):
    contents = {
        "buildings_a": (FOOTPRINTS, ["building"] * 3),
        "roads": (WAYS, ["footway", "secondary", "residential"]),
        "water_a": ([LAKE], ["water"]),
        "landuse_a": ([PARK, box(-90, 0, -10, 100)], ["park", "industrial"]),
    }
    for name, (shapes, classes) in contents.items():
        write_shapes(tmp_path / f"gis_osm_{name}_free_1.shp", shapes, GRID, {"fclass": classes})
    with zipfile.ZipFile(tmp_path / "paris-latest-free.shp.zip", "w") as archive:
        for part in tmp_path.glob("gis_osm*"):
            archive.write(part, part.name)
    reading = Reading(tmp_path, osm="paris-latest-free.shp.zip")
    site = reading.site
    assert reading.areas == [600] * 3
    assert [shape.contains(WAYS[1]) for shape in site["roads"].shapes] == [True]
    assert [site[name].shapes[0].equals(shape) for name, shape in (("water", LAKE), ("parks", PARK))] == [True] * 2
    assert reading.left_out("parks") == {"Shapes that are not parks, by their fclass,": 1}


def test_overture_marks_what_is_underground_and_what_is_a_road(tmp_path):
    buildings = {
        "id": list("abcd"),
        "subtype": ["residential", None, "commercial", "transportation"],
        "class": ["house", None, "office", "parking"],
        "height": [7.5, None, 52.0, None],
        "num_floors": [None, 7, None, None],
        "is_underground": [False, False, None, True],
        "names": [{"primary": "A"}, None, None, None],
    }
    ways = {"id": list("efg"), "subtype": ["road", "rail", "road"], "class": ["primary", "subway", "cycleway"]}
    reading = Reading(
        tmp_path,
        buildings=write_geoparquet(tmp_path / "b.parquet", in_degrees([*FOOTPRINTS, LAKE]), "OGC:CRS84", buildings),
        roads=write_geoparquet(tmp_path / "r.parquet", in_degrees(WAYS), "OGC:CRS84", ways),
    )
    assert reading.has_the_houses()
    assert reading.left_out("buildings") == {"Underground buildings": 1}
    assert len(reading.site["roads"]) == 1


@pytest.mark.parametrize(("name", "heading"), [("topo.gpkg", "descriptiveGroup"), ("topo.shp", "DescGroup")])
def test_mastermaps_roads_and_fields_are_not_buildings(tmp_path, name, heading):
    groups = ["Building", "(1:Building)", "Glasshouse", "Inland Water", "Road Or Track", "Roadside"]
    shapes = [*AREAS, box(-100, 0, -95, 100)]
    write_shapes(tmp_path / name, shapes, GRID, {heading: groups, "RelHMax": [*HEIGHTS, 0, 0, 0]})
    reading = Reading(tmp_path, buildings=name, water=name, roads=name)
    assert reading.has_the_houses()
    assert [len(reading.site[role]) for role in ("water", "roads")] == [1, 1]


def test_microsofts_heights_are_nested_and_minus_1_means_none(tmp_path):
    features = [
        {"type": "Feature", "properties": {"properties": {"height": h}}, "geometry": shapely.geometry.mapping(shape)}
        for shape, h in zip(in_degrees(FOOTPRINTS), (7.5, -1, 52), strict=True)
    ]
    (tmp_path / "b.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert Reading(tmp_path, buildings="b.geojson").heights == [7.5, 15, 52]


@pytest.mark.parametrize(
    ("heading", "classes"),
    [
        ("highway", ["Trunk_link", "steps", "service"]),
        ("class", ["A Road", "Local Street", "Minor Road"]),
        ("road_classification", ["B Road", "Unclassified", "Not Classified"]),
        ("type", ["motorway", "track", "footway"]),
    ],
)
def test_only_main_roads_are_main_roads_unless_the_study_picks(tmp_path, heading, classes):
    name = write_shapes(tmp_path / "ways.gpkg", WAYS, GRID, {heading: classes})
    assert [shape.contains(WAYS[0]) for shape in Reading(tmp_path, roads=name).site["roads"].shapes] == [True]
    picked = {"path": name, "where": f"\"{heading}\" <> '{classes[0]}'"}
    assert len(Reading(tmp_path, roads=picked).site["roads"]) == 2


def test_classes_that_are_not_known_are_pointed_out(tmp_path):
    name = write_shapes(tmp_path / "ways.gpkg", WAYS, GRID, {"Strassen_Kategorie_class": ["HVS", "Weg", "Weg"]})
    assert '"Strassen_Kategorie_class" may tell them apart' in Reading(tmp_path, roads=name).assumed


def test_a_map_with_none_of_a_layer_that_is_asked_for_is_an_error(tmp_path):
    areas = write_shapes(tmp_path / "a.gpkg", [LAKE, PARK], GRID, {"fclass": ["water", "park"]})
    with pytest.raises(InputError, match=r"holds no buildings\. Of its 2 features.*by their fclass,?: 2"):
        Reading(tmp_path, buildings=areas)
    paths = write_shapes(tmp_path / "b.gpkg", WAYS, GRID, {"highway": ["path"] * 3})
    with pytest.raises(InputError, match="holds no main roads"):
        Reading(tmp_path, roads=paths)


@pytest.mark.parametrize("is_folder", [False, True])
def test_water_and_services_come_from_every_layer_that_has_them(tmp_path, is_folder):
    river, school, stop = line((-50, 0), (-50, 100)), box(0, 200, 40, 240), point(100, -10)
    if is_folder:
        (tmp_path / (name := "extract")).mkdir()
        shapes = {
            "water_a": (LAKE, "water"),
            "waterways": (river, "river"),
            "pois_a": (school, "school"),
            "transport": (stop, "bus_stop"),
        }
        for layer, (shape, kind) in shapes.items():
            write_shapes(tmp_path / name / f"gis_osm_{layer}_free_1.shp", [shape], GRID, {"fclass": [kind]})
    else:
        areas = {"osm_id": ["1", "2"], "natural": ["water", None], "amenity": [None, "school"]}
        name = write_shapes(tmp_path / "map.gpkg", [LAKE, school], GRID, areas, layer="multipolygons")
        write_shapes(tmp_path / name, [river], GRID, {"osm_id": ["3"], "waterway": ["river"]}, layer="lines")
        write_shapes(tmp_path / name, [stop], GRID, {"osm_id": ["4"], "highway": ["bus_stop"]}, layer="points")
    site = Reading(tmp_path, osm=name).site
    assert len(site["water"]) == 2
    assert sorted(site["services"]["use"]) == ["education", "transport"]


@pytest.mark.parametrize(
    "columns",
    [
        {"highway": ["High St", "A40", "A40"]},
        {"fclass": ["office", "flats", "flats"]},
        {"descriptiv": ["Town hall", "Office building", "Shop"]},
        {"id": list("abc"), "subtype": ["flats", "office", "residential"], "class": ["C3", "E", "C3"]},
        {"type": ["Primary", "Arterial", "Dual carriageway"]},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_a_users_own_column_is_not_taken_for_a_published_maps(tmp_path, columns):
    buildings = write_shapes(tmp_path / "b.gpkg", FOOTPRINTS, GRID, columns | {"height": HEIGHTS})
    reading = Reading(tmp_path, buildings=buildings, roads=write_shapes(tmp_path / "r.gpkg", WAYS, GRID, columns))
    assert reading.has_the_houses() and len(reading.site["roads"]) == 3
