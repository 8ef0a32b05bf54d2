"""OpenStreetMap as it is downloaded."""

import bz2
import re
from collections import Counter

import pytest
import shapely

from samples.sites import real_file
from tests.app.files.reading import TAGGED_HOUSES, TOWN, Reading, box, extract_of, in_degrees, line, point
from townsmith import InputError
from townsmith.core.site import buildings_of


@pytest.mark.parametrize("name", ["map.osm", "map.osm.pbf", "map.osm.bz2"])
def test_an_extract_alone_gives_every_layer(tmp_path, name):
    reading = Reading(tmp_path, osm=extract_of(*TOWN).write(tmp_path / name))
    site = reading.site
    assert reading.has_the_houses()
    assert reading.left_out("buildings") == {"Underground buildings": 1}
    assert shapely.area(site["parks"].shapes) == pytest.approx([10_000], rel=1e-3)
    assert shapely.area(site["water"].shapes) == pytest.approx([9600], rel=1e-3)
    assert [shape.contains(point(100, -5)) for shape in site["roads"].shapes] == [True]
    lengths = dict(zip(site["network"]["class"], shapely.length(site["network"].shapes), strict=True))
    assert lengths == pytest.approx({"primary": 300, "residential": 200, "footway": 100, "trunk": 240}, rel=1e-3)
    assert site["landmarks"]["kind"].tolist() == ["station"]
    assert Counter(site["services"]["use"]) == Counter(["education", "convenience", "transport", "open_space"])


def test_a_layer_that_is_given_wins_and_tags_pick_a_boundary(tmp_path):
    name = extract_of(*TOWN, (box(0, 0, 200, 80), {"landuse": "brownfield", "name": "Docks"})).write(tmp_path / "a.osm")
    boundary, buildings = {"path": name, "where": "name = 'Docks'"}, {"path": name, "where": "building = 'house'"}
    reading = Reading(tmp_path, osm=name, boundary=boundary, buildings=buildings)
    assert reading.site.boundary.area == pytest.approx(16_000, rel=1e-3)
    assert reading.heights == [7.5]
    with pytest.raises(InputError, match=r"is a map of many things\. Pick from it by tags"):
        Reading(tmp_path, boundary=name)


def test_a_courtyard_stays_open_and_parts_give_an_outline_its_height(tmp_path):
    court = (box(0, 120, 50, 170) - box(10, 130, 40, 160), {"building": "yes", "height": 18})
    parts = [(box(x, 120, x + 20, 140), {"building:part": "yes", "height": h}) for x, h in ((60, 16), (80, 24))]
    name = extract_of(court, (box(60, 120, 100, 140), {"building": "yes"}), *parts).write(tmp_path / "a.osm")
    reading = Reading(tmp_path, osm=name)
    assert (reading.areas, reading.heights) == ([1600, 800], [18, 20])


def test_the_sea_is_on_the_right_of_the_coastline_and_water_on_the_site_is_an_obstacle(tmp_path):
    coast = (line((-900, -100), (100, -100), (900, -100)), {"natural": "coastline"})
    pond = (box(10, 10, 50, 50), {"natural": "water"})
    site = Reading(tmp_path, osm=extract_of(coast, pond).write(tmp_path / "a.osm")).site
    assert shapely.union_all(site["water"].shapes).area == pytest.approx(840 * 200 + 1600, rel=1e-3)
    assert shapely.area(site["obstacles"].shapes) == pytest.approx([1600], rel=1e-3)


def test_elements_may_come_in_any_order_and_an_editors_are_numbered_below_0(tmp_path):
    path = tmp_path / extract_of(*TAGGED_HOUSES).write(tmp_path / "a.osm")
    nodes, ways = (re.findall(each, path.read_text(), re.DOTALL) for each in (r"<node .*?/>", r"<way .*?</way>"))
    text = f'<osm version="0.6">{"".join([*ways[::-1], *nodes[::-1]])}</osm>'
    for own in (text, re.sub(r'(id|ref)="', r'\1="-', text)):
        path.write_text(own)
        assert Reading(tmp_path, osm=path.name).has_the_houses()


def test_what_the_extracts_edge_cuts_is_used_as_far_as_it_goes_or_counted(tmp_path):
    road, park = line((0, -10), (100, -10), (200, -10)), box(-200, 0, -100, 100)
    extract = extract_of((road, {"highway": "primary"}), (park, {"leisure": "park"}))
    del extract.nodes[2:4]
    reading = Reading(tmp_path, osm=extract.write(tmp_path / "a.osm"))
    assert shapely.length(reading.site["network"].shapes) == pytest.approx([100], rel=1e-3)
    assert reading.left_out("parks") == {"Shapes that the extract lacks too much of": 1}


def test_an_extract_of_another_place_or_a_damaged_one_is_refused(tmp_path):
    far = extract_of((box(50_000, 0, 50_030, 20), {"building": "yes"})).write(tmp_path / "far.osm.pbf")
    with pytest.raises(InputError, match="extract of the right place"):
        Reading(tmp_path, osm=far)
    (tmp_path / "cut.osm.pbf").write_bytes((tmp_path / far).read_bytes()[:-20])
    (tmp_path / "page.osm.bz2").write_bytes(bz2.compress(b"<html>Too many requests</html>"))
    for name in ("cut.osm.pbf", "page.osm.bz2"):
        with pytest.raises(InputError, match="Download it again"):
            Reading(tmp_path, osm=name)


@pytest.mark.slow
def test_helsinkis_extract_gives_the_neighbours_that_were_published_from_it(tmp_path):
    boundary, found = real_file("sites/helsinki_kaisaniemi_park_3067.gpkg"), []
    for layers in (
        {"osm": real_file("osm/helsinki.osm.pbf")},
        {"buildings": real_file("buildings/helsinki_centre.gpkg")},
    ):
        kept = buildings_of(Reading(tmp_path, boundary=boundary, **layers).site, kept=True)
        found.append([len(kept), shapely.area(kept.shapes) @ kept["height"]])
    assert found[0] == pytest.approx(found[1], rel=0.03)


@pytest.mark.parametrize("outline", [{"height": 150}, {"building:levels": 3}, {}])
def test_a_tower_among_the_parts_stands_on_its_podium(tmp_path, outline):
    podium, tower = box(0, 120, 60, 180), box(20, 140, 40, 160)
    parts = [
        (shape, {"building:part": "yes", "height": h})
        for shape, h in ((podium, 9), (tower, 150), (box(90, 120, 99, 130), 50))
    ]
    reading = Reading(
        tmp_path, osm=extract_of((podium, {"building": "yes", **outline}), *parts).write(tmp_path / "a.osm")
    )
    assert (reading.areas, reading.heights) == ([3600, 400, 90], [9, 150, 50])


def test_overpass_and_josm_have_dialects(tmp_path):
    path = tmp_path / extract_of(*TAGGED_HOUSES[:2]).write(tmp_path / "a.osm")
    ring = "".join(f'<nd lat="{y:.7f}" lon="{x:.7f}"/>' for x, y in in_degrees(TAGGED_HOUSES[2][0]).exterior.coords)
    more = (
        f'<relation id="1"><member type="way" ref="99" role="outer">{ring}</member><tag k="type" v="multipolygon"/>'
        '<tag k="building" v="yes"/><tag k="height" v="52"/></relation><remark>runtime error: timed out</remark></osm>'
    )
    path.write_text(path.read_text().replace("</osm>", more).replace('<way id="1"', "<way action='delete' id='1'"))
    reading = Reading(tmp_path, osm=path.name)
    assert reading.heights == [21, 52]
    assert reading.left_out("buildings") == {"Elements that are marked as deleted": 1}
    assert "runtime error: timed out" in reading.assumed


def test_a_where_may_name_any_tag(tmp_path):
    name = extract_of((box(10, 10, 30, 30), {"power": "substation"})).write(tmp_path / "a.osm")
    assert len(Reading(tmp_path, obstacles={"path": name, "where": "power = 'substation'"}).site["obstacles"]) == 1


def test_a_site_is_cut_out_of_a_larger_park(tmp_path):
    name = extract_of((box(-200, -200, 400, 300), {"leisure": "park"})).write(tmp_path / "a.osm")
    assert shapely.area(Reading(tmp_path, osm=name).site.shapes("parks")) == pytest.approx([276_000], rel=1e-3)


def test_no_one_walks_on_a_motorway(tmp_path):
    ways = [(line((0, y), (240, y)), {"highway": kind}) for y, kind in ((-10, "motorway"), (110, "path"))]
    name = extract_of(*ways).write(tmp_path / "a.osm")
    assert Reading(tmp_path, ["network"], osm=name).site["network"]["class"].tolist() == ["path"]


def test_a_boundary_that_the_extract_cuts_is_not_blamed_on_its_where(tmp_path):
    extract = extract_of((box(0, 0, 200, 80), {"landuse": "brownfield", "name": "Docks"}), *TAGGED_HOUSES)
    del extract.nodes[1]
    with pytest.raises(InputError, match=r"lacks too much of: 1\. Download a larger area"):
        Reading(tmp_path, boundary={"path": extract.write(tmp_path / "a.osm"), "where": "name = 'Docks'"})
