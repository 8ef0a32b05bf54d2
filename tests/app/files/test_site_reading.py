import json
import pickle
from collections import ChainMap

import numpy as np
import pyproj
import pytest
import shapely

import townsmith
from samples import sites
from samples.plans import first_stage
from samples.sites import BRITISH_GRID, layer, write_study
from townsmith.core.site import buildings_of
from townsmith.engine.opening import open_study
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.store.stored_study import stored_study

PLOT = shapely.box(530_000, 180_000, 530_300, 180_200)


def converted(shape, crs):
    transformer = pyproj.Transformer.from_crs(BRITISH_GRID, crs, always_xy=True)
    return shapely.transform(shape, transformer.transform, interleaved=False)


def prepared_with(folder, *layers, crs=BRITISH_GRID, **site):
    layers = dict(ChainMap(*layers))
    for name, each in layers.items():
        write_geopackage({name: each}, crs, folder / f"{name}.gpkg")
    return open_study(write_study(folder / "s.toml", {name: f"{name}.gpkg" for name in layers} | site), {})


def neighbours_of(site):
    return buildings_of(site, kept=True)


def geojson(path, shape):
    path.write_text(json.dumps({"type": "Feature", "properties": {}, "geometry": shapely.geometry.mapping(shape)}))
    return path


@pytest.mark.parametrize(
    ("crs", "working"),
    [
        (BRITISH_GRID, BRITISH_GRID),
        *((crs, "EPSG:32630") for crs in ("EPSG:4326", "EPSG:3857", "+proj=utm +zone=30 +units=ft")),
    ],
)
def test_any_crs_gives_true_metres_and_true_north(tmp_path, crs, working):
    site = prepared_with(tmp_path, layer("boundary", [converted(PLOT, crs)]), crs=crs).site
    assert site.crs == working
    assert site.boundary.area == pytest.approx(60_000, rel=2e-3)
    assert site.latitude == pytest.approx(51.505, abs=0.005)
    central_meridian = -2 if working == BRITISH_GRID else -3
    assert site.north == pytest.approx((central_meridian + 0.125) * np.sin(np.radians(51.5)), abs=0.01)


def test_layers_in_different_crs_land_together(tmp_path):
    next_door = shapely.box(530_310, 180_000, 530_330, 180_020)
    neighbours = geojson(tmp_path / "next.geojson", converted(next_door, "EPSG:4326"))
    site = prepared_with(tmp_path, layer("boundary", [PLOT]), buildings=neighbours).site
    assert shapely.hausdorff_distance(neighbours_of(site).shapes[0], next_door) < 0.05


def test_metres_in_geojson_need_their_crs(tmp_path):
    boundary = geojson(tmp_path / "plot.geojson", PLOT)
    with pytest.raises(townsmith.InputError, match="Give its real CRS"):
        prepared_with(tmp_path, boundary=boundary)
    study = write_study(tmp_path / "s.toml", {"boundary": boundary, "crs": BRITISH_GRID})
    assert open_study(study, {}).site.boundary.area == 60_000


def test_degrees_with_no_crs_are_not_read_as_metres(tmp_path):
    with pytest.raises(townsmith.InputError, match="look like degrees"):
        prepared_with(tmp_path, layer("boundary", [converted(PLOT, "EPSG:4326")]), crs=None)


def test_heights_come_from_text_or_storeys_and_buildings_on_the_site_are_cleared(tmp_path):
    footprints = [shapely.box(530_000 + 20 * n, 179_980, 530_010 + 20 * n, 179_990) for n in range(5)]
    buildings = layer(
        "buildings",
        [*footprints, shapely.box(530_050, 180_050, 530_060, 180_060)],
        HEIGHT=["12.13 m", "12,5", "40 ft", None, "tall", "9"],
        floors=["1", None, None, "4", None, None],
    )
    prepared = prepared_with(tmp_path, layer("boundary", [PLOT]), buildings)
    assert neighbours_of(prepared.site)["height"] == pytest.approx([12.13, 12.5, 12.192, 12, 15])
    assert (
        'Buildings that stand mostly on the site are cleared, unless site.existing = "keep": 1.' in prepared.assumptions
    )


def test_given_parcels_are_used_and_kept_clear_of_roads_and_neighbours(tmp_path):
    parcels = [shapely.box(530_000 + 100 * n, 180_000, 530_090 + 100 * n, 180_200) for n in range(4)]
    road, neighbour = (
        shapely.LineString([(530_000, 180_200), (530_300, 180_200)]),
        shapely.box(529_950, 180_000, 530_010, 180_020),
    )
    layers = (layer("parcels", parcels), layer("roads", [road]), layer("buildings", [neighbour]))
    stage = first_stage(prepared_with(tmp_path, layer("boundary", [PLOT]), *layers))
    assert stage.districts[0].parcels.areas == pytest.approx([90 * 193 - 200, 90 * 193, 90 * 193])


def test_a_landmark_inside_a_neighbour_is_lifted_to_its_roof(tmp_path):
    church = shapely.box(529_900, 180_000, 529_950, 180_050)
    layers = (layer("buildings", [church], height=[40.0]), layer("landmarks", [church.centroid]))
    site = prepared_with(tmp_path, layer("boundary", [PLOT]), *layers).site
    points, kinds = shapely.get_coordinates(site.shapes("landmarks"), include_z=True), site["landmarks"]["kind"]
    assert (points.tolist(), kinds.tolist()) == ([[529_925, 180_025, 41]], ["desirable"])


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        (
            [layer("boundary", [PLOT, shapely.box(0, 0, 99, 99)], name_en=["Dock", "Yard"])],
            "where = \"name_en = 'Dock'\"",
        ),
        ([layer("boundary", [PLOT.centroid])], "no polygons or closed lines"),
        ([layer("boundary", [PLOT.centroid.buffer(8)])], "no parcel with room for a block"),
        ([layer("boundary", [PLOT.buffer(30_000)])], "the limit is 10,000"),
        ([layer("boundary", [PLOT]), layer("buildings", [shapely.box(0, 0, 9, 9)])], "km from the boundary"),
        ([layer("boundary", [PLOT]), layer("landmarks", [PLOT.centroid], kind=["staton"])], "Did you mean station"),
    ],
)
def test_a_site_that_makes_no_sense_is_refused(tmp_path, layers, message):
    with pytest.raises(townsmith.InputError, match=message):
        prepared_with(tmp_path, *layers)


@pytest.mark.parametrize(
    ("content", "message"),
    [("", "cannot be read"), ("<OGRVRTDataSource></OGRVRTDataSource>", "not a .geojson file inside")],
)
def test_a_file_that_is_not_what_it_says_is_refused(tmp_path, content, message):
    (tmp_path / "plot.geojson").write_text(content)
    with pytest.raises(townsmith.InputError, match=message):
        prepared_with(tmp_path, boundary="plot.geojson")


@pytest.mark.slow
def test_convoys_wharf_has_its_true_area_from_web_mercator_kml_and_dxf(tmp_path):
    studies = [sites.convoys_wharf(tmp_path)]
    for name in ("convoys_wharf.kml", "convoys_wharf_27700.dxf"):
        studies.append(write_study(tmp_path / f"{name}.toml", {"boundary": sites.real_file(f"sites/{name}")}))
    assert [open_study(study, {}).site.boundary.area for study in studies] == pytest.approx([205_000] * 3, rel=0.005)


@pytest.mark.parametrize(
    "write",
    [
        sites.write_harbour,
        *(pytest.param(real, marks=pytest.mark.slow) for real in (sites.convoys_wharf, sites.kaisaniemi)),
    ],
)
@pytest.mark.slow
def test_the_stored_study_gives_the_very_same_problem(tmp_path, write):
    prepared = open_study(write(tmp_path), {})
    (tmp_path / "run" / "inputs").mkdir(parents=True)
    for name, data in stored_study(prepared).files.items():
        (tmp_path / "run" / name).write_bytes(data)
    stored = open_study(tmp_path / "run", {})
    assert pickle.dumps(stored.problem) == pickle.dumps(prepared.problem)


def test_a_closed_line_inside_another_is_a_hole(tmp_path):
    lines = [
        shapely.LineString(shape.exterior.coords) for shape in (PLOT, shapely.box(530_100, 180_050, 530_200, 180_150))
    ]
    assert prepared_with(tmp_path, layer("boundary", lines)).site.boundary.area == 50_000


def test_a_height_that_means_no_data_gives_way_to_the_next_column(tmp_path):
    footprints = [shapely.box(530_000 + 20 * n, 179_980, 530_010 + 20 * n, 179_990) for n in range(2)]
    buildings = layer("buildings", footprints, height=[0.0, -9999.0], building_height=[60.0, 80.0])
    assert neighbours_of(prepared_with(tmp_path, layer("boundary", [PLOT]), buildings).site)["height"].tolist() == [
        60,
        80,
    ]


@pytest.mark.parametrize("name", ["final!", "option #2", "why?", "a;b"])
def test_any_folder_name_can_be_read_from_and_written_to(tmp_path, name):
    (tmp_path / name).mkdir()
    assert prepared_with(tmp_path / name, layer("boundary", [PLOT])).site.boundary.area == 60_000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_in_local_metres_reads_in_any_encoding(tmp_path, encoding):
    feature = {
        "type": "Feature",
        "properties": {"name": "Café"},
        "geometry": shapely.box(0, 0, 80, 60).__geo_interface__,
    }
    (tmp_path / "plot.geojson").write_text(json.dumps(feature, ensure_ascii=False), encoding)
    site = {"boundary": {"path": "plot.geojson"}, "crs": "local"}
    study = write_study(tmp_path / "s.toml", site)
    assert open_study(study, {"site.boundary.where": "name = 'Café'"}).site.boundary.area == 4_800


def test_one_large_parcel_among_small_ones_is_not_risked_as_a_park(tmp_path):
    small = [shapely.box(530_220, 180_000 + 50 * n, 530_260, 180_040 + 50 * n) for n in range(3)]
    parcels = layer("parcels", [shapely.box(530_000, 180_000, 530_200, 180_200), *small])
    settings = prepared_with(tmp_path, layer("boundary", [PLOT]), parcels).model.settings
    assert (settings.parks, settings.residential_area) == (0, 110_000)


def test_road_classes_match_in_any_case_and_a_road_out_of_reach_is_left_out(tmp_path):
    roads = layer("roads", [shapely.LineString([(529_000, 179_962.5), (531_000, 179_962.5)])], HIGHWAY=["Primary"])
    prepared = prepared_with(tmp_path, layer("boundary", [PLOT]), roads)
    assert (len(prepared.site.shapes("roads")), len(first_stage(prepared).districts[0].parcels.road_edges)) == (1, 0)


def test_a_file_of_many_sites_is_listed_by_name_even_if_most_have_none(tmp_path):
    with pytest.raises(townsmith.InputError, match="site_name holds: "):
        prepared_with(tmp_path, boundary=sites.real_file("sites/trafford_greenspace_sites.geojson"))
