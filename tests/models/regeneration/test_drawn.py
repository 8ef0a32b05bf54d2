"""Compact sites, gardens and grounds, and the land that is left over."""

from itertools import combinations

import numpy as np
import pytest
import shapely

from oracles.regeneration_checks import fills, fills_of_large_services
from samples.plans import first_stage, fitted, plan_of, site_of, tables_of
from townsmith.core.layers import Layer
from townsmith.engine.opening import open_study
from townsmith.models.regeneration.drawn.houses import houses_on
from townsmith.models.regeneration.drawn.pieces import largest_square
from townsmith.models.regeneration.model import Regeneration


@pytest.fixture(scope="module")
def bundled():
    return open_study("regeneration", {})


@pytest.fixture(scope="module")
def layers(bundled):
    return tables_of(plan_of(bundled, 1))


def test_large_services_fill_their_rectangles_and_grown_ones_do_not(bundled):
    grown = open_study("regeneration", {"model.service_sites": "grown"})
    compact, ragged = (
        np.concatenate([fills_of_large_services(plan_of(each, seed)["lots"]) for seed in range(6)])
        for each in (bundled, grown)
    )
    assert len(compact) == 18 and compact.min() >= 0.8 > np.median(ragged)


def test_each_site_found_is_joined_and_compact_and_none_is_missed_where_brute_force_finds_one():
    steps = [shapely.box(10 * x, 0, 10 * x + 10, depth) for x, depth in enumerate([30, 30, 12, 45, 14, 40, 42, 41, 9])]
    site = site_of(shapely.box(0, -10, 90, 45), streets=[shapely.LineString([(0, -5), (90, -5)])], lots=steps)
    estate = first_stage(fitted(Regeneration, site, seed=1)).estate
    shapes = estate.lots.shapes
    unions = [shapely.union_all(own) for count in range(1, 6) for own in combinations(shapes, count)]
    unions = np.array([each for each in unions if each.geom_type == "Polygon"])
    outcomes = set()
    for least in (500, 900, 1200, 1300):
        found = [each for each in estate.finder.sites(least, 1.3 * least) if each.is_compact]
        areas = shapely.area(unions)
        possible = unions[(areas >= least) & (areas <= 1.3 * least) & (fills(unions) > 0.805)]
        assert all(shapely.equals(shapely.union_all(shapes[each.lots]), possible).any() for each in found)
        assert bool(found) == bool(len(possible))
        outcomes.add(bool(found))
    assert outcomes == {True, False}


def test_houses_face_their_streets_between_two_gardens(layers):
    buildings, grounds = layers["buildings"], layers["grounds"]
    is_house = buildings["use"] == "residential"
    houses, structures = buildings["geometry"][is_house], buildings["structure"][is_house]
    doors = layers["entrances"]["geometry"][structures]
    streets = layers["streets"]["geometry"]
    street = streets[shapely.STRtree(streets).query_nearest(doors, all_matches=False)[1]]
    fronts = shapely.get_coordinates(houses).reshape(-1, 5, 2)[:, :2]
    along, ahead = (
        np.diff(fronts, axis=1)[:, 0],
        np.diff(shapely.get_coordinates(street).reshape(-1, 2, 2), axis=1)[:, 0],
    )
    cosines = np.abs((along * ahead).sum(axis=1)) / np.hypot(*along.T) / np.hypot(*ahead.T)
    to_fronts = shapely.distance(doors, shapely.points(fronts.mean(axis=1)))
    assert (cosines > 0.999).mean() > 0.98 and (
        to_fronts < shapely.distance(doors, shapely.centroid(houses))
    ).mean() > 0.98
    for kind, least in (("front_garden", 5), ("back_garden", 40)):
        own = grounds["kind"] == kind
        areas = np.bincount(np.array(grounds["structure"][own], int), shapely.area(grounds["geometry"][own]))
        assert (areas[structures] > least).mean() > 0.97
    assert not shapely.STRtree(buildings["geometry"]).query(layers["trees"]["geometry"], "intersects").size


def drawn_on(*lots):
    """Each lot's first side is its front."""
    fronts = np.array([lot.exterior.coords[:2] for lot in lots])
    return houses_on(np.array(lots), fronts, np.arange(len(lots)))


@pytest.mark.parametrize(("width", "gap"), [(6, (0, 0.1)), (9, (3, 4)), (12, (3, 5))])
def test_houses_are_terraced_on_narrow_lots_and_well_apart_on_wide_ones(width, gap):
    lots = (shapely.Polygon([(x, 0), (x + width, 0), (x + width, 32), (x, 32)]) for x in (0, width))
    one, other = (each.buildings[0].shape for each in drawn_on(*lots))
    assert gap[0] < one.distance(other) < gap[1] and one.area > 50


@pytest.mark.parametrize(
    "corners",
    [
        [(0, 0), (8, 0), (38, 30), (30, 30)],
        [(0, 0), (30, 0), (0, 9)],
        [(0, 0), (3, 0), (3, 26), (14, 26), (14, 38), (0, 38)],
    ],
)
def test_an_awkward_lot_has_a_whole_house_and_is_covered_once(corners):
    (pieces,) = drawn_on(lot := shapely.Polygon(corners))
    shapes = [pieces.buildings[0].shape, *(shape for _, shape in pieces.grounds)]
    assert shapes[0].area > 37 and lot.contains(shapes[0])
    assert shapely.area(shapes).sum() == pytest.approx(lot.area, abs=1) == shapely.union_all(shapes).area


def test_a_lot_with_a_stray_line_can_be_built_on():
    square = shapely.box(0, 0, 9, 9)
    assert square.contains(largest_square(square | shapely.LineString([(9, 9), (20, 9)]), 5))


def test_the_land_between_kept_buildings_is_not_counted_as_green_space():
    kept = [shapely.box(x, y, x + 10, y + 10) for x in range(20, 100, 25) for y in range(20, 100, 25)]
    site = site_of(shapely.box(0, 0, 300, 240), buildings=Layer(kept, {"height": 7.0}), obstacles=kept)
    layers = tables_of(plan_of(fitted(Regeneration, site, seed=1, programme={"residential": {"count": 20}})))
    among, lots = shapely.multipolygons(kept).envelope, layers["lots"]
    uses = set(lots["use"][shapely.intersects(among, lots["geometry"])])
    assert "unchanged" in uses and not uses & {"meadow", "woodland", "allotments", "green"}
    assert "meadow" in lots["use"]


def test_services_have_their_grounds(layers):
    lots, grounds = layers["lots"], layers["grounds"]
    wanted = {
        "education": {"pitch", "playground", "car_park"},
        "commercial": {"car_park"},
        "open_space": {"path", "play"},
    }
    for use, kinds in wanted.items():
        (row,) = np.flatnonzero(lots["use"] == use)
        own = np.array([each == lots["structure"][row] for each in grounds["structure"].tolist()])
        assert kinds <= set(grounds["kind"][own])
        assert lots["geometry"][row].buffer(0.01).contains(grounds["geometry"][own]).all()
        assert shapely.area(grounds["geometry"][own]).sum() == pytest.approx(
            shapely.union_all(grounds["geometry"][own]).area
        )


def test_no_land_is_vacant_and_a_close_knit_design_builds_far_less_street(bundled):
    layers = tables_of(bundled.pipeline.develop(np.zeros(sum(bundled.pipeline.space.lengths), np.uint8), 0))
    lots, streets = layers["lots"], layers["streets"]
    assert "vacant" not in set(lots["use"]) and {"allotments", "meadow", "woodland"} <= set(lots["use"])
    roads = streets["geometry"][~streets["path"]]
    used = shapely.union_all([*lots["geometry"], *shapely.buffer(roads, 5.6)])
    assert (layers["site"]["geometry"][0] - used).area < 0.005 * used.area
    every = plan_of(open_study("regeneration", {"model.leftover": "vacant"}), 1)["streets"]
    assert shapely.length(roads).sum() < 0.75 * every["length"].sum()
    spare = lots["area"][np.isin(lots["use"], ("allotments", "meadow", "woodland", "green"))]
    assert spare[spare > 3000].sum() > 0.9 * spare.sum()


@pytest.mark.parametrize("use", ["allotments", "woodland", "meadow", "later_phase"])
def test_land_left_over_has_the_use_that_is_set(use):
    site = site_of(shapely.box(0, 0, 260, 220))
    lots = tables_of(
        plan_of(fitted(Regeneration, site, seed=1, leftover=use, programme={"residential": {"count": 30}}))
    )["lots"]
    assert set(lots["use"][np.ma.getmaskarray(lots["structure"])]) - {"green"} == {use}


def test_a_users_own_trees_keep_their_name():
    site = site_of(shapely.box(0, 0, 200, 160), trees=Layer([shapely.Point(5, 5)]))
    plan = plan_of(fitted(Regeneration, site, seed=1))
    assert "trees" not in plan and len(plan["new_trees"]) > 20
