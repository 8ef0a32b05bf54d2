"""A masterplan obeys its site and its brief, and measures what it says."""

import re
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import shapely

from samples.estates import Estate, field, slope
from samples.plans import fitted, metrics_of, plan_of, site_of, tables_of
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.segments import nearest_segments
from townsmith.models.geometry import first_hits
from townsmith.models.masterplan.model import Masterplan

FLATS = {"1b": 0.4, "2b": 0.4, "3b": 0.2}
USES = [{"name": "school", "floor_area": 1200, "land": 4000}, {"name": "shops", "floor_area": 900}]


def sound_layers(site, **brief):
    """Those of the first feasible plan, which is checked against the rules; and its metrics."""
    prepared = fitted(Masterplan, site, **brief)
    plans = (plan_of(prepared, seed) for seed in range(8))
    plan = next(plan for plan in plans if not prepared.pipeline.measure(plan).violations)
    assert Estate(site, brief).broken_by(plan) == []
    return tables_of(plan), prepared.pipeline.measure(plan).metrics


def where(layer, column, *values):
    return {name: own[np.isin(layer[column], values)] for name, own in layer.items()}


@pytest.fixture(scope="module")
def town():
    return sound_layers(field(), homes=700, mix=FLATS, uses=USES, open_space=6000, parking=0.5)


def test_uses_open_space_and_parking_have_their_sizes(town):
    layers, metrics = town
    for use in USES:
        prisms = where(layers["buildings"], "use", use["name"])
        assert (
            use["floor_area"] - 0.01 <= shapely.area(prisms["geometry"]) @ prisms["storeys"] < 1.1 * use["floor_area"]
        )
    assert 4000 <= shapely.area(where(layers["plots"], "use", "school")["geometry"]).sum() < 6000
    green = shapely.area(where(layers["open_space"], "kind", "park", "green")["geometry"]).sum()
    assert green >= 6000 and metrics["open_space"] == pytest.approx(green, rel=1e-3)
    assert metrics["parking"] == layers["parking"]["spaces"].sum() >= 350


def test_the_figures_are_those_of_the_layers(town):
    layers, metrics = town
    prisms, driven = layers["buildings"], where(layers["streets"], "class", "main", "lesser", "mews")
    assert metrics["homes_per_hectare"] == pytest.approx(700 / 7.68)
    assert metrics["floor_area"] == pytest.approx(shapely.area(prisms["geometry"]) @ prisms["storeys"])
    assert metrics["tallest"] == pytest.approx(prisms["top"].max())
    assert metrics["street_per_home"] == pytest.approx(shapely.length(driven["geometry"]).sum() / 700, rel=1e-4)
    assert metrics["dual_aspect"] == pytest.approx((np.bincount(layers["facades"]["home"]) > 1).mean())
    widths = {name: set(where(driven, "class", name)["width"]) for name in ("main", "lesser")}
    assert widths == {"main": {18}, "lesser": {13}}


def test_the_walk_to_school_is_that_of_networkx(town):
    layers, metrics = town
    lines, doors = layers["streets"]["geometry"], layers["entrances"]["geometry"]
    line, graph = shapely.distance(doors[:, None], lines).argmin(1), nx.Graph()
    for number, street in enumerate(lines):
        stops = [(street.project(doors[door]), door) for door in np.flatnonzero(line == number)]
        start, end = (tuple(np.round(street.coords[at], 2)) for at in (0, -1))
        stops = [(0, start), *sorted(stops), (street.length, end)]
        graph.add_weighted_edges_from((one[1], other[1], other[0] - one[0]) for one, other in pairwise(stops))
    (school,) = set(where(layers["buildings"], "use", "school")["building"])
    along, homes = nx.single_source_dijkstra_path_length(graph, school), layers["homes"]
    walks = [along[door] + doors[door].distance(lines[line[door]]) for door in homes["building"]]
    assert homes["walk_school"] == pytest.approx(walks, abs=0.05)
    assert metrics["walk_school"] == pytest.approx(np.mean(walks), abs=0.05)


def test_nearest_segments_and_first_hits_are_those_of_shapely():
    rng = np.random.default_rng(0)
    points, segments, turns = rng.uniform(0, 100, (300, 2)), rng.uniform(0, 100, (15, 4)), rng.uniform(0, 7, 300)
    lines, places = shapely.linestrings(segments.reshape(-1, 2, 2)), shapely.points(points)
    nearest, shares, distances = nearest_segments(points, segments)
    assert distances == pytest.approx(shapely.distance(places[:, None], lines).min(1))
    assert shares == pytest.approx(shapely.line_locate_point(lines[nearest], places, normalized=True))
    directions = np.column_stack([np.cos(turns), np.sin(turns)])
    rays = shapely.linestrings(np.stack([points, points + 200 * directions], 1))
    met = shapely.distance(places[:, None], shapely.intersection(rays[:, None], lines))
    assert first_hits(points, directions, segments) == pytest.approx(
        np.nan_to_num(met, nan=np.inf, posinf=np.inf).min(1)
    )


@pytest.mark.slow
def test_streets_keep_within_the_gradient_on_a_steeper_hill():
    layers, _ = sound_layers(field(elevation=slope(0.09)), homes=200)
    for street in where(layers["streets"], "class", "main", "lesser", "mews")["geometry"]:
        steps = np.diff(shapely.get_coordinates(street), axis=0)
        assert (0.09 * np.abs(steps[:, 0]) <= 0.0801 * np.hypot(*steps.T)).all()
    doors = layers["entrances"]["geometry"][layers["buildings"]["building"]]
    assert layers["buildings"]["base"] == pytest.approx(110 + 0.09 * shapely.get_x(doors), abs=1.5)


@pytest.mark.slow
def test_the_users_streets_are_the_pattern_and_stay():
    own = [shapely.LineString([(40, -8), (40, 200), (280, 200), (280, -8)])]
    own += [shapely.LineString([(x, -8), (x, 200)]) for x in (120, 200)]
    layers, metrics = sound_layers(field(streets=Layer(own, {"width": [20, 8, np.nan]})), homes=250, pattern="given")
    streets = layers["streets"]
    lengths = shapely.length(streets["geometry"]) * ~streets["existing"]
    assert (
        lengths @ streets["locked"] == pytest.approx(shapely.length(own).sum()) and lengths @ ~streets["locked"] < 100
    )
    kinds = set(zip(streets["class"][lengths > 0], streets["width"][lengths > 0], strict=True))
    assert kinds == {("main", 20), ("mews", 8), ("lesser", 13)}
    assert metrics["street_per_home"] == pytest.approx(lengths.sum() / 250)


def test_a_site_with_no_room_for_two_storeys_is_refused():
    with pytest.raises(InputError, match="height limits of under two storeys"):
        fitted(Masterplan, field(height_limits=Layer([shapely.box(-9, -9, 999, 999)], {"max_height": [5.0]})), homes=9)


@pytest.mark.parametrize(("limit", "roof"), [(8, "flat"), (9, "pitched")])
def test_a_ridge_keeps_under_the_height_limit(limit, roof):
    prisms = sound_layers(field(200, 150), homes=50, mix={"3b_house": 1}, max_height=limit)[0]["buildings"]
    assert set(prisms["roof"]) == {roof} and set(prisms["storeys"]) == {2}


def test_homes_are_near_their_usual_sizes_and_floors_are_efficient(town):
    homes, prisms = town[0]["homes"], where(town[0]["buildings"], "use", "residential")
    assert 0.74 < homes["area"].sum() / (0.94 * shapely.area(prisms["geometry"]) @ prisms["storeys"]) < 0.83
    houses = sound_layers(field(), homes=120, mix={"2b_house": 0.5, "4b_house": 0.5})[0]["homes"]
    assert where(houses, "type", "2b_house")["area"].max() < where(houses, "type", "4b_house")["area"].min()


@pytest.mark.slow
def test_height_limits_and_the_clearance_of_a_kept_building_are_obeyed():
    hall, low = shapely.box(140, 100, 190, 125), shapely.box(-10, -10, 330, 70)
    site = field(buildings=Layer([hall], {"height": [15.0]}), height_limits=Layer([low], {"max_height": [13.0]}))
    layers, _ = sound_layers(site, homes=1000, mix=FLATS, max_height=45)
    prisms = where(layers["buildings"], "use", "residential")
    assert prisms["top"][shapely.intersects(low, prisms["geometry"])].max() <= 13 < prisms["top"].max() <= 45
    assert shapely.distance(hall, prisms["geometry"]).min() >= 10


@pytest.mark.slow
def test_standards_change_the_plan():
    standards = {"storey_height": 2.8, "street_width": 10, "homes": {"loft": {"least": 120}}}
    layers = tables_of(fitted(Masterplan, field(), homes=300, mix={"loft": 1}, standards=standards).baseline_plan)
    assert set(layers["homes"]["type"]) == {"loft"} and layers["homes"]["area"].min() >= 120
    assert layers["buildings"]["top"] == pytest.approx(2.8 * layers["buildings"]["storeys"])
    assert set(where(layers["streets"], "class", "lesser")["width"]) == {10}


@pytest.mark.slow
def test_a_refusal_gives_a_number_that_fits_and_a_fifth_more_do_not():
    site, brief = field(200, 150), {"mix": FLATS, "max_height": 16}
    with pytest.raises(InputError, match=r"raise model\.max_height") as refused:
        fitted(Masterplan, site, homes=3000, **brief)
    most = int(re.search(r"about ([\d,]+) would fit", str(refused.value))[1])
    prepared = fitted(Masterplan, site, homes=most, **brief)
    assert Estate(site, {"homes": most}).broken_by(prepared.baseline_plan) == []
    with pytest.raises(InputError, match="would fit"):
        fitted(Masterplan, site, homes=round(1.2 * most), **brief)


@pytest.mark.slow
@pytest.mark.parametrize(("latitude", "sun"), [(None, None), (1, "avoid"), (-34, "seek"), (78, "seek")])
def test_quality_tells_plans_apart_at_any_latitude(latitude, sun):
    prepared = fitted(Masterplan, site_of(shapely.box(0, 0, 260, 200), latitude), homes=400, mix=FLATS)
    rng = np.random.default_rng(0)
    qualities = [metrics_of(prepared.problem, prepared.problem.space.random(rng))["quality"] for _ in range(6)]
    assert prepared.model.settings.sun == sun and 40 < min(qualities) < max(qualities) - 1 < 99


@pytest.mark.slow
def test_a_small_change_of_genome_makes_a_small_change_of_quality():
    problem, rng = fitted(Masterplan, field(), homes=700, mix=FLATS).problem, np.random.default_rng(0)
    genomes = [problem.space.random(rng) for _ in range(21)]
    own, nudged = (
        np.array([metrics_of(problem, genome)["quality"] for genome in each])
        for each in (genomes, [0.995 * genome + 0.005 * problem.space.random(rng) for genome in genomes])
    )
    assert np.median(np.abs(own - nudged)) < np.median(np.abs(np.diff(own))) / 4


@pytest.mark.slow
def test_a_park_of_the_brief_is_one_piece_of_its_full_size():
    uses = [{"name": "park", "land": 12_000}]
    prepared = fitted(Masterplan, field(420, 300), homes=1200, mix=FLATS, uses=uses, open_space=19_000)
    plans = [plan for seed in range(12) if not prepared.pipeline.measure(plan := plan_of(prepared, seed)).violations]
    largest = [shapely.area(plan["open_space"].shapes[plan["open_space"]["kind"] == "park"]).max() for plan in plans]
    assert len(plans) >= 6 and min(largest) >= 11_999
