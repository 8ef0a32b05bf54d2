"""Every feature of a file is used, or left out for a reason that is given."""

import json

import pytest
import shapely

from samples import building_files as files
from samples.building_files import write_shapes
from samples.sites import BRITISH_GRID, reprojected
from tests.app.files.reading import FOOTPRINTS, GRID, HOUSES, SITE, Reading, box, in_degrees, point
from townsmith import InputError


def collection(features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def feature(shape, kind="Feature", **values):
    return {"type": kind, "properties": values, "geometry": shape and shapely.geometry.mapping(in_degrees(shape))}


def test_each_reason_has_its_count(tmp_path):
    shapes = [*FOOTPRINTS, FOOTPRINTS[0], None, None, point(0, 200), box(5000, 0, 5020, 20)]
    entries = [*(feature(shape, year=2000) for shape in shapes), feature(box(0, 200, 9, 209), year=1800), 7]
    (tmp_path / "b.geojson").write_text(collection(entries))
    reading = Reading(tmp_path, buildings={"path": "b.geojson", "where": "year > 1900"})
    assert reading.left_out("buildings") == {
        "Entries that are not GeoJSON features": 1,
        "Rows that do not match where": 1,
        "Rows with no readable shape": 2,
        "Duplicates": 1,
        "Shapes with no area": 1,
        "Buildings over 2 km from the site": 1,
    }
    assert "site.buildings (b.geojson) holds 10: 3 used and 7 left out." in reading.facts
    assert "Duplicates left out in site.buildings (b.geojson): 1." in reading.assumed


@pytest.mark.parametrize("kind", ["feature", "Feautre", None])
def test_a_feature_whose_type_is_misspelt_is_read(tmp_path, kind):
    features = [
        feature(house.footprint, kind if house is HOUSES[1] else "Feature", height=house.height) for house in HOUSES
    ]
    for name, text in (("b.geojson", collection(features)), ("b.ndjson", "\r\n".join(map(json.dumps, features)))):
        (tmp_path / name).write_text(text)
        assert Reading(tmp_path, buildings=name).has_the_houses()


@pytest.mark.parametrize(
    "role", ["buildings", "roads", "parks", "water", "landmarks", "parcels", "obstacles", "height_limits", "services"]
)
def test_a_layer_that_yields_nothing_is_an_error(tmp_path, role):
    for features in ([], [feature(None)]):
        (tmp_path / "none.geojson").write_text(collection(features))
        with pytest.raises(InputError, match=rf"site\.{role} \(none\.geojson\) holds no"):
            Reading(tmp_path, **{role: "none.geojson"})


@pytest.mark.parametrize("role", ["buildings", "parks", "water", "obstacles", "landmarks", "roads"])
def test_one_layer_never_stands_in_for_another(tmp_path, role):
    name = write_shapes(tmp_path / "site.gpkg", [SITE], GRID, layer="boundary")
    with pytest.raises(InputError, match=r"same shapes as site\.boundary"):
        Reading(tmp_path, boundary=name, **{role: name})
    write_shapes(tmp_path / name, [box(0, 0, 50, 50)], GRID, layer="parcels")
    with pytest.raises(InputError, match=f"has no layer of {role}"):
        Reading(tmp_path, boundary=name, **{role: name})


def test_a_files_only_layer_does_not_stand_in_if_it_is_named_for_another(tmp_path):
    name = write_shapes(tmp_path / "city.gpkg", FOOTPRINTS, GRID, layer="buildings")
    with pytest.raises(InputError, match="has no layer of parks"):
        Reading(tmp_path, parks=name)


def test_a_kml_folder_takes_in_its_subfolders_and_is_chosen_by_its_shapes(tmp_path):
    def folder(name, *contents):
        return f"<Folder><name>{name}</name>{''.join(contents)}</Folder>"

    first, *others = (files.kml_building(house._replace(footprint=in_degrees(house.footprint))) for house in HOUSES)
    pin = "<Placemark><Point><coordinates>2.29,48.85</coordinates></Point></Placemark>"
    site = f"<Placemark>{files.kml_polygon(in_degrees(SITE))}</Placemark>"
    (tmp_path / "site.kml").write_text(files.kml_document(folder("Pins", pin) + folder("Outline", site)))
    (tmp_path / "b.kml").write_text(
        files.kml_document(folder("Old town", first, folder("North", *others, "<GroundOverlay/>")))
    )
    reading = Reading(tmp_path, boundary="site.kml", buildings="b.kml")
    assert reading.site.boundary.area == pytest.approx(24_000)
    assert reading.has_the_houses()
    assert reading.left_out("buildings") == {"Pictures": 1}


def test_a_table_of_corners_is_an_outline(tmp_path):
    def write(name, rows):
        (tmp_path / name).write_text("Point,Easting,Northing,Building,Height\n" + "".join(rows))
        return name

    corners = [f"P{at},{x},{y},,\n" for at, (x, y) in enumerate(SITE.exterior.coords[:4])]
    houses = [f"{at},{x},{y},{h},{h}\n" for shape, h, _ in HOUSES for at, (x, y) in enumerate(shape.exterior.coords)]
    reading = Reading(tmp_path, crs=GRID, boundary=write("site.csv", corners), buildings=write("b.csv", houses))
    assert reading.site.boundary.equals(SITE)
    assert reading.has_the_houses()
    with pytest.raises(InputError, match="List the corners in order"):
        Reading(tmp_path, boundary=write("site.csv", [corners[at] for at in (0, 2, 1, 3)]))


def test_wkt_in_degrees_with_no_crs_is_taken_as_degrees_if_that_is_by_the_site(tmp_path):
    files.write_table(
        tmp_path / "b.csv", [each._replace(footprint=in_degrees(each.footprint)) for each in HOUSES], None
    )
    reading = Reading(tmp_path, crs=GRID, buildings="b.csv")
    assert reading.has_the_houses()
    assert "taken as degrees" in reading.assumed


@pytest.mark.parametrize("is_split", [False, True])
def test_a_site_may_lie_across_the_antimeridian(tmp_path, is_split):
    halves = [shapely.box(179.999, -16.801, 180, -16.8), shapely.box(-180, -16.801, -179.999, -16.8)]
    shape = shapely.MultiPolygon(halves) if is_split else shapely.box(179.999, -16.801, -179.999, -16.8)
    site = Reading(tmp_path, boundary=write_shapes(tmp_path / "site.gpkg", [shape], "EPSG:4326")).site
    assert site.crs in ("EPSG:32760", "EPSG:32701")
    assert abs(site.north) < 1
    assert len(site.boundary.geoms) == 1
    assert site.boundary.area == pytest.approx(213.2 * 110.7, rel=5e-3)


def test_a_conversion_that_lacks_its_grid_states_its_accuracy(tmp_path):
    site, road = (
        shapely.box(530_000, 180_000, 530_200, 180_100),
        shapely.LineString([(530_000, 179_990), (530_200, 179_990)]),
    )
    boundary = write_shapes(tmp_path / "site.gpkg", [site], BRITISH_GRID)
    same = write_shapes(tmp_path / "same.gpkg", [road], BRITISH_GRID)
    other = write_shapes(tmp_path / "other.gpkg", [reprojected(road, BRITISH_GRID, "EPSG:4326")], "EPSG:4326")
    assert "converted" not in Reading(tmp_path, boundary=boundary, roads=same).assumed
    assert (
        "to within about 2 m, since the grid uk_os_OSTN15" in Reading(tmp_path, boundary=boundary, roads=other).assumed
    )


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("X,Y", "{y},{x}"),  # as surveyors in Germany and Finland have them
        ("Easting,Northing,Lon,Lat", "{x},{y},{lon:.3f},{lat:.3f}"),
        ("Longitude,Latitude", "2°{east:.7f}'E,48°{north:.7f}'N"),
    ],
)
def test_corners_may_be_given_in_other_ways_and_out_of_order(tmp_path, heading, row):
    places = zip(SITE.exterior.coords[:4], in_degrees(SITE).exterior.coords, strict=False)
    rows = [
        f"{at}," + row.format(x=x, y=y, lon=lon, lat=lat, east=lon % 1 * 60, north=lat % 1 * 60)
        for at, ((x, y), (lon, lat)) in enumerate(places)
    ]
    (tmp_path / "site.csv").write_text("\n".join([f"Order,{heading}", *rows[::2], *rows[1::2]]))
    assert Reading(tmp_path, crs=GRID, boundary="site.csv").site.boundary.hausdorff_distance(SITE) < 0.01


def test_a_corner_with_no_coordinates_is_an_error(tmp_path):
    (tmp_path / "site.csv").write_text("Point,x,y\nA,0,0\nB,200,0\nC,200,\nD,0,100")
    with pytest.raises(InputError, match="corners with no coordinates: 1"):
        Reading(tmp_path, boundary="site.csv")


def test_placemarks_side_by_side_are_told_apart_by_their_names(tmp_path):
    shapes = {"Site boundary": SITE, "Block A": FOOTPRINTS[0]}
    marks = (
        f"<Placemark><name>{name}</name>{files.kml_polygon(in_degrees(own))}</Placemark>"
        for name, own in shapes.items()
    )
    (tmp_path / "a.kml").write_text(files.kml_document("".join(marks)))
    reading = Reading(tmp_path, boundary="a.kml", buildings="a.kml")
    assert reading.site.boundary.area == pytest.approx(24_000)
    assert reading.areas == [600]


def test_a_download_that_says_it_is_cut_short_gets_a_note(tmp_path):
    entries = collection([feature(FOOTPRINTS[0])])
    (tmp_path / "b.geojson").write_text(entries[:-1] + ', "numberMatched": 5000, "numberReturned": 1}')
    assert "held more features than it sent" in Reading(tmp_path, buildings="b.geojson").assumed
