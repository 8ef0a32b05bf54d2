"""Walks to services, and what the neighbours gain, against networkx."""

import numpy as np
import pytest
import shapely
from shapely import LineString, affinity

from oracles.access import nearest_by_networkx
from samples.plans import measured_by, site_of
from samples.sites import layer, write_study
from townsmith import Layer
from townsmith.evaluators.use_words import floor_type, services_in
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.study import prepared
from townsmith.study.loading import load_study

LAND, PACE = shapely.box(0, 0, 400, 200), 80
RING = [(-10, -10), (410, -10), (410, 210), (-10, 210), (-10, -10)]
REAL = [LineString(RING), LineString([(200, -10), (230, -300)]), LineString([(200, 210), (180, 700), (-400, 720)])]
THROUGH = LineString([(200, -10), (200, 210)])


def turned(shapes):
    return [affinity.translate(affinity.rotate(shape, 27, (0, 0)), 5e5, 2e5) for shape in shapes]


def places(shapes):
    return shapely.get_coordinates(shapely.centroid(turned(shapes)))


@pytest.mark.parametrize("seed", range(4))
def test_walks_and_gains_are_those_of_networkx(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(150, 250), rng.uniform(60, 140)
    new = [LineString([(x, -10), (x + 20, y), (x, 210)]), LineString([(-10, 30), (x + 20, y), (330, y)])]
    houses = [
        shapely.box(x, y, x + 8, y + 8) for x, y in zip(range(20, 380, 12), rng.uniform(10, 180, 30), strict=True)
    ]
    surgery, schools = shapely.box(385, 90, 395, 100), shapely.points([(240, -250), (-300, 730)])
    neighbours = [shapely.box(x, y, x + 9, y + 9) for x, y in rng.uniform((-60, 220), (460, 600), (25, 2))]
    heights, doctors = rng.uniform(3, 20, 25), shapely.points([(-390, 715)])
    site = site_of(
        turned([LAND])[0],
        network=turned(REAL),
        services=Layer(turned([*schools, *doctors]), {"use": ["education", "education", "health"]}),
        buildings=Layer(turned(neighbours), {"height": heights}),
    )
    buildings = Layer(turned([*houses, surgery]), {"top": 6.0, "use": ["house"] * 30 + ["GP surgery"]})
    entries = Layer(turned(shapely.points([(x, -10), (x, 210), (-10, 30)])))
    plan, found = measured_by(
        site, {"buildings": buildings, "streets": Layer(turned(new)), "entries": entries}, access={}
    )

    real, lines = turned(REAL), turned([*REAL, *(affinity.scale(each, 1.00001, 1.00001) for each in new)])
    homes, outside = shapely.get_coordinates(plan["units"].shapes), places(neighbours)

    def minutes(lines, origins, existing, own=()):
        onto = [real] * len(existing) + [lines] * len(own)
        starts = [real] * len(origins) if origins is outside else None
        return nearest_by_networkx(lines, origins, places([*existing, *own]), starts, onto) / PACE

    to_schools, to_health = minutes(lines, homes, schools), minutes(lines, homes, doctors, [surgery])
    np.testing.assert_allclose(plan["units"]["minutes_education"], to_schools, atol=0.006)
    np.testing.assert_allclose(plan["units"]["minutes_health"], to_health, atol=0.006)
    for limit in (5, 10, 15):
        assert found[f"access_{limit}min_education"] == (to_schools <= limit).mean()
        assert found[f"access_{limit}min_health"] == (to_health <= limit).mean()
    assert found["access_5min"] == (np.maximum(to_schools, to_health) <= 5).mean()
    assert found["access_minutes"] == pytest.approx(np.mean([to_schools, to_health]), abs=1e-3)
    assert found["access_minutes_transport"] is None

    today = np.array([minutes(real, outside, each) for each in (schools, doctors)])
    by_links = today - [minutes(lines, outside, each) for each in (schools, doctors)]
    in_all = today - [minutes(lines, outside, schools), minutes(lines, outside, doctors, [surgery])]
    assert found["link_gain"] == pytest.approx(np.average(by_links.mean(0), weights=heights), abs=1e-3)
    assert found["service_gain"] == pytest.approx(np.average(in_all.mean(0), weights=heights), abs=1e-3)
    assert found["share_gaining"] == pytest.approx(np.average((in_all >= 0.5).any(0), weights=heights))
    assert found["service_gain"] > found["link_gain"] > 0.1


@pytest.mark.parametrize(
    ("today", "design", "saved"), [([], [THROUGH], 420), ([THROUGH], [], -420), ([THROUGH], [THROUGH], 0)]
)
def test_a_link_across_the_site_is_gained_lost_or_kept(today, design, saved):
    site = site_of(
        LAND,
        network=[*REAL, *today],
        services=Layer([shapely.Point(230, -300)], {"use": "transport"}),
        buildings=Layer([shapely.box(185, 395, 195, 405)], {"height": 9.0}),
    )
    layers = {"buildings": Layer([shapely.box(20, 20, 28, 28)], {"top": 6.0})} | (
        {"streets": Layer(design)} if design else {}
    )
    assert measured_by(site, layers, access={"speed": 6})[1]["link_gain"] == pytest.approx(saved / 100)


def test_with_no_real_streets_a_walk_leaves_by_the_nearest_way_in():
    site = site_of(LAND, services=Layer([shapely.Point(200, -400)], {"use": "transport"}))
    house, street = Layer([shapely.box(206, 96, 214, 104)], {"top": 6.0}), Layer([LineString([(200, 0), (200, 150)])])
    found = measured_by(site, {"buildings": house, "streets": street}, access={})[1]
    assert found["access_minutes"] == pytest.approx((10 + 100 + 1.25 * 400) / PACE) and "link_gain" not in found
    assert measured_by(site, {"buildings": house}, access={})[1]["access_minutes"] == pytest.approx(
        1.5 * np.hypot(10, 500) / PACE
    )


def test_a_street_that_joins_nothing_never_beats_the_long_way_round():
    site = site_of(LAND, network=REAL, services=Layer([shapely.Point(200, -10)], {"use": "education"}))
    house, winding = Layer([shapely.box(196, 36, 204, 44)], {"top": 6.0}), [(200, 35), (20, 35), (20, 150), (-10, 150)]
    entries = Layer([shapely.Point(-10, 150)])
    joined, apart = (
        measured_by(site, {"buildings": house, "streets": Layer(lines), "entries": entries}, access={})[1]
        for lines in ([LineString(winding)], [LineString(winding[:2]), LineString(winding[2:])])
    )
    assert 8 < joined["access_minutes"] < 15 < apart["access_minutes"]
    assert (joined["share_cut_off"], apart["share_cut_off"], apart["service_kinds"]) == (0, 1, 1)


def test_a_park_counts_beyond_the_reach_of_the_sites_own(tmp_path):
    layers = layer("boundary", [LAND]) | layer("parks", [shapely.box(150, -800, 250, -700)])
    write_geopackage(layers, None, tmp_path / "site.gpkg")
    study = write_study(tmp_path / "s.toml", dict.fromkeys(layers, "site.gpkg"), "[measures.access]")
    site = prepared.site_of(load_study(study, {}))[0]
    found = measured_by(site, {"buildings": Layer([shapely.box(196, 36, 204, 44)], {"top": 6.0})}, access={})[1]
    assert found["access_minutes_open_space"] == pytest.approx(1.5 * 740 / PACE, abs=0.01) and "parks" not in site


@pytest.mark.parametrize(
    ("use", "kinds", "priced_as"),
    [
        ("Bin store", (), "ancillary"),
        ("car park", (), "ancillary"),
        ("Primary substation", (), "ancillary"),
        ("Primary Care Centre", ("health",), "other"),
        ("Science school", ("education",), "other"),
        ("science park", (), "other"),
        ("fire station", (), "other"),
        ("Common room", (), "other"),
        ("pub", (), "commercial"),
        ("Shop and surgery", ("convenience", "health", "commercial"), "commercial"),
    ],
)
def test_what_a_uses_words_mean(use, kinds, priced_as):
    assert (services_in(use), floor_type(use)) == (kinds, priced_as)


def test_a_gap_in_the_real_streets_is_not_held_against_a_design():
    apart = [LineString([(0, -10), (400, -10)]), LineString([(0, 210), (400, 210)])]
    site = site_of(LAND, network=apart, services=Layer([shapely.Point(200, 220)], {"use": "health"}))
    found = measured_by(site, {"buildings": Layer([shapely.box(196, 16, 204, 24)], {"top": 6.0})}, access={})[1]
    assert (found["access_minutes"], found["share_cut_off"]) == (pytest.approx(1.5 * 200 / PACE), 0)
