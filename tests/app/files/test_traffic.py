"""The traffic that noise is worked from, as people's road layers give it."""

import pytest
import shapely

from samples.sites import layer
from townsmith import InputError
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.files.site_reading import read_site, site_schema


def lines(count):
    return [shapely.LineString([(-100, -20 * row), (300, -20 * row)]) for row in range(1, count + 1)]


def read(folder, layers, wanted=("traffic",)):
    layers = layer("boundary", [shapely.box(0, 0, 200, 200)]) | layers
    write_geopackage(layers, None, folder / "site.gpkg")
    return read_site(site_schema()(**dict.fromkeys(layers, "site.gpkg")), folder, wanted)


def flows(site):
    return [tuple(row.values()) for row in site["traffic"].rows()]


@pytest.mark.parametrize("key", ["traffic", "roads", "network"])
def test_counts_are_read_as_they_were_typed(key, tmp_path):
    typed = {"AADT": ["12,000", "8 500", "0"], "Speed": ["30 mph", "50 km/h", ""], "heavy_share": ["5%", "0,1", ""]}
    site, _ = read(tmp_path, layer(key, lines(3), **typed))
    assert flows(site) == [pytest.approx((12_000, 48.28, 0.05), rel=1e-4), (8500, 50, 0.1)]


def test_what_is_missing_comes_from_the_class_and_is_said(tmp_path):
    crossing = [shapely.LineString([(100, -10), (100, 250)])]
    columns = {
        "highway": ["primary", "primary", "motorway", "footway", "secondary", "residential"],
        "oneway": ["no", "yes", "", "", "", ""],
        "maxspeed": ["FI:urban", "40", "none", "", "", ""],
        "tunnel": ["", "", "", "", "yes", ""],
    }
    site, notes = read(tmp_path, layer("network", lines(5) + crossing, **columns), ("traffic", "network"))
    assert flows(site) == [(18_000, 50, 0.06), (9000, 40, 0.06), (60_000, 100, 0.12), *[(500, 30, 0.02)] * 2]
    assert shapely.length(site.shapes("traffic")[3:]).sum() == 62, "the street on the site is cleared"
    assert sum("With no aadt" in line for line in notes.assumptions) == 3


def test_a_road_in_two_layers_counts_once_and_an_area_is_two_carriageways(tmp_path):
    site, _ = read(tmp_path, layer("roads", lines(1), aadt=[7000.0]) | layer("network", lines(2)))
    assert [flow[0] for flow in flows(site)] == [7000, 500]
    (tmp_path / "site.gpkg").unlink()
    site, _ = read(tmp_path, layer("roads", [shapely.box(-900, -24, 900, -10)]))
    assert shapely.length(site.shapes("traffic")) @ site["traffic"]["aadt"] == pytest.approx(1800 * 18_000, rel=0.01)


def test_percentages_of_heavy_vehicles_are_recognised(tmp_path):
    site, notes = read(tmp_path, layer("traffic", lines(2), aadt=[900, 900], heavy_share=[8, 0.5]))
    assert site["traffic"]["heavy_share"].tolist() == [0.08, 0.005] and "percentages" in " ".join(notes.assumptions)


def test_a_study_that_measures_no_noise_has_the_site_that_it_always_had(tmp_path):
    assert "traffic" not in read(tmp_path, layer("roads", lines(1), aadt=["unread"]), ())[0]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"aadt": ["busy"]}, '"busy" in its aadt column'),
        ({"aadt": [-5]}, "-5 in its aadt column"),
        ({"aadt": [5], "speed": [900]}, "900 in its speed column"),
        ({"aadt": [0]}, "no road with traffic"),
    ],
)
def test_what_cannot_be_traffic_is_refused(columns, words, tmp_path):
    with pytest.raises(InputError, match=rf"site\.traffic \(site\.gpkg\) has {words}"):
        read(tmp_path, layer("traffic", lines(1), **columns))


@pytest.mark.parametrize(
    ("counted", "aadt", "vehicle_metres"),
    [
        ([(0, -22), (200, -22)], 20_000, 200 * 20_000 + 200 * 18_000),
        ([(-100, -27), (300, -27)], 200, 400 * 200 + 400 * 18_000),
        ([(-100, -20), (300, -20)], 0, 0),
        ([(50, -100), (50, -1)], 9000, 99 * 9000 + 400 * 18_000),
    ],
)
def test_only_the_stretch_that_is_counted_replaces_a_main_road(counted, aadt, vehicle_metres, tmp_path):
    site, _ = read(tmp_path, layer("roads", lines(1)) | layer("network", [shapely.LineString(counted)], aadt=[aadt]))
    assert shapely.length(site.shapes("traffic")) @ site.column("traffic", "aadt") == pytest.approx(vehicle_metres)


def test_tunnels_copies_and_counts_on_one_line(tmp_path):
    one, other = lines(2)
    site, notes = read(
        tmp_path, layer("traffic", [one, one.reverse(), one, other], aadt=[5, 5, 7, 9], tunnel=["", "", "", "yes"])
    )
    assert site["traffic"]["aadt"].tolist() == [5, 7]
    assert "Duplicates left out" in (said := " ".join(notes.assumptions)) and "are added to it: 1." in said
