"""Designs by districts, judged by their layers; and the estimates that steer them, against counts from scratch."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from oracles.straightness import ExportedStreets
from oracles.street_checks import check_plan, sharpest_bend
from samples.plans import NO_GENOME, first_stage, fitted, site_of, tables_of
from samples.sites import real_file, write_study
from tests.models.streets.outlines import SOUTH, SQUARE, sites
from townsmith import InputError
from townsmith.core.layers import Layer
from townsmith.core.rng import new_rng
from townsmith.core.street_network import StreetPositions
from townsmith.engine.opening import open_study
from townsmith.models.streets.districts.annealing import Annealing
from townsmith.models.streets.districts.housing import Laid
from townsmith.models.streets.districts.sampled_routes import draw_places, sampled_straightness
from townsmith.models.streets.model import Streets
from townsmith.models.streets.settings import StreetsSettings
from townsmith.models.streets.stages import DESIGN

SITE = site_of(SQUARE, entries=SOUTH)
LARGER = site_of(shapely.box(0, 0, 420, 380), entries=np.array([[200.0, 0]]))


def checked(prepared, plan):
    layers, metrics = tables_of(plan), prepared.pipeline.measure(plan).metrics
    check_plan(layers, metrics, prepared.model.settings)
    return layers, metrics


def lay_out(site, seed=0, **chosen):
    prepared = fitted(Streets, site, **({"cycles": 100} | chosen))
    return checked(prepared, prepared.pipeline.develop(NO_GENOME, seed))


@pytest.fixture(scope="module")
def estate():
    return lay_out(LARGER, cycles=400)


@pytest.fixture(scope="module")
def annealed():
    ground, _, firsts = first_stage(fitted(Streets, LARGER)).starts[0]
    annealing = Annealing(ground, firsts[1])
    annealing.run(np.linspace(0.3, 0, 400), 0.015, new_rng(1))
    return annealing


def test_the_land_for_lots_kept_up_to_date_equals_that_from_scratch_and_is_near_shapelys(annealed):
    ground, afresh = annealed.ground, Annealing(annealed.ground, annealed.streets)
    assert np.abs(annealed.cover - afresh.cover).max() <= 1
    assert annealed.totals == pytest.approx(afresh.totals, rel=1e-4)
    lines = shapely.multilinestrings(annealed.streets.network.lines())
    exact = (lines.buffer(ground.sizes.reach) & ground.land) - lines.buffer(ground.sizes.road_width / 2)
    assert annealed.totals[0] == pytest.approx(exact.area, rel=0.02)
    assert exact.area > 0.8 * ground.land.area


def test_the_distances_that_sweeps_find_are_dijkstras(annealed):
    draft, sample, network = annealed.kept, annealed.sample, annealed.streets.network
    draw_places(sample, draft, 100.0, 100.0, 150.0, new_rng(2))
    assert sampled_straightness(sample, annealed.tried, draft) > 0
    street = (np.cumsum(draft.ends[:, 0] >= 0) - 1)[sample.street[0]]
    divided, nodes = network.divided_at(StreetPositions(street, sample.share[0] * network.lengths[street]))
    expected = divided.distances(nodes)[:, : len(network.points)]
    assert pytest.approx(expected, abs=0.01) == sample.distances[draft.degree > 0].T


def test_the_estimate_of_straightness_is_near_that_of_the_finished_design(annealed):
    stage = first_stage(fitted(Streets, LARGER))
    design = stage.housing([Laid(annealed.streets, annealed.ground.land, [], np.empty(0))])
    assert annealed.straightness == pytest.approx(design.fitness / len(design.lots), abs=0.02)


@pytest.mark.slow
@given(
    sites(),
    st.integers(0, 2**63 - 1),
    st.sampled_from([{}, {"lot_area": 200}, {"lot_area": 900}, {"density": 22}]),
    st.sampled_from([7, 10, 12]),
    st.sampled_from([[], [{"name": "school", "area": 1500}]]),
)
@settings(max_examples=8)
def test_any_seed_on_any_site_gives_a_sound_plan(site, seed, lots, width, uses):
    layers, _ = lay_out(site, seed, road_width=width, uses=uses, **lots)
    assert layers["uses"]["area"] == pytest.approx([1500] * len(uses), rel=0.02)


def test_a_seed_always_gives_the_same_plan_and_another_a_different_one():
    prepared = fitted(Streets, SITE, cycles=40)
    first, again, other = (prepared.problem.develop(NO_GENOME, seed)[DESIGN].dwellings for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_lots_are_regular_and_of_the_area_asked_for(estate):
    layers, metrics = estate
    lots = layers["lots"]["geometry"]
    squareness = shapely.area(lots) / shapely.area(shapely.oriented_envelope(lots))
    assert np.median(squareness) > 0.9
    assert metrics["mean_lot_area"] == pytest.approx(500, rel=0.02)
    assert metrics["lot_area_spread"] < 0.2


def test_bends_are_curves_and_only_dead_ends_have_turning_heads(estate):
    graph, highway = ExportedStreets(estate[0]).graph, shapely.union_all(estate[0]["carriageway"]["geometry"])
    assert 1 < sharpest_bend(graph) < 10
    streets = estate[0]["streets"]
    heads = shapely.buffer(shapely.points([node for node, degree in graph.degree if degree == 1]), 9.01)
    assert (
        highway - shapely.union_all([*shapely.buffer(streets["geometry"], streets["width"] / 2 + 0.1), *heads])
    ).area < 1


def test_one_main_street_runs_in_from_the_entry(estate):
    streets, entry = estate[0]["streets"], estate[0]["entries"]["geometry"][0]
    main = shapely.union_all(shapely.buffer(streets["geometry"][streets["class"] == "main"], 0.1))
    assert main.geom_type == "Polygon" and main.contains(entry)
    assert 250 < streets["length"][streets["class"] == "main"].sum() < streets["length"].sum() / 2


def test_greens_take_their_share_and_trees_keep_off_roads_and_roofs(estate):
    layers, spaces = estate[0], estate[0]["open_space"]
    assert 0.055 < shapely.area(spaces["geometry"][spaces["kind"] == "green"]).sum() / LARGER.boundary.area < 0.08
    roads = layers["street_surfaces"]["geometry"][layers["street_surfaces"]["kind"] == "carriageway"]
    trees = shapely.STRtree(layers["trees"]["geometry"])
    assert len(trees) > 100 and not trees.query([*roads, *layers["buildings"]["geometry"]], "intersects").size


@pytest.mark.parametrize(
    ("density", "form", "share"), [(10, "detached", 0.9), (21, "semi-detached", 0.25), (40, "terrace", 0.4)]
)
def test_a_density_target_is_met_by_houses_that_suit_it(density, form, share):
    layers, metrics = lay_out(SITE, density=density)
    assert metrics["dwellings"] == round(density * 6.76)
    assert np.mean(layers["buildings"]["type"] == form) > share
    assert metrics["open_share"] < 0.16


def test_a_target_that_cannot_be_met_is_refused_or_makes_the_design_infeasible():
    with pytest.raises(InputError, match=r"model.density is 30 .* at least 350 m².* cannot exceed 23\.\d. Lower it"):
        fitted(Streets, SITE, density=30, lot_area=500)
    prepared = fitted(Streets, SITE, density=23.5, lot_area=500, cycles=50)
    found = prepared.problem.measure(prepared.problem.develop(NO_GENOME, 0))
    assert (
        f"model.density is 23.5 dwellings a hectare, but only {found.metrics['density']:.1f} fit" in found.violations[0]
    )


def test_the_streets_of_a_design_can_be_locked_and_built_on_from(estate):
    streets = estate[0]["streets"]
    kept = streets["geometry"][shapely.get_y(shapely.centroid(streets["geometry"])) < 170]
    layers, metrics = lay_out(site_of(LARGER.boundary, streets=Layer(kept, {"locked": True})), cycles=300)
    locked = layers["streets"]["geometry"][layers["streets"]["locked"]]
    assert shapely.hausdorff_distance(shapely.multilinestrings(locked), shapely.multilinestrings(kept)) < 0.05
    assert metrics["dwellings"] > 0.9 * estate[1]["dwellings"]


def test_each_piece_of_a_site_gets_its_own_network():
    layers, _ = lay_out(site_of(shapely.box(0, 0, 180, 180) | shapely.box(400, 0, 560, 160)))
    x = shapely.get_x(layers["dwellings"]["geometry"])
    assert len(layers["entries"]["geometry"]) == 2 and min((x < 180).sum(), (x > 400).sum()) > 25


@pytest.mark.slow
def test_the_grid_has_the_same_rules_and_target():
    prepared = fitted(Streets, SITE, density=16)
    plan = prepared.baseline_plan
    grid = prepared.pipeline.measure(plan).metrics
    # A grid may break the junction spacing.
    check_plan(tables_of(plan), grid, prepared.model.settings.model_copy(update={"junction_spacing": 0}))
    assert grid["dwellings"] == 108


@pytest.mark.slow
def test_the_grid_is_beaten_with_lots_of_the_same_size():
    prepared = fitted(Streets, LARGER)
    grid = prepared.pipeline.measure(prepared.baseline_plan).metrics
    own = checked(prepared, prepared.pipeline.develop(NO_GENOME, 0))[1]
    assert own["mean_lot_area"] == pytest.approx(grid["mean_lot_area"], rel=0.015)
    assert own["fitness"] > grid["fitness"]


@pytest.mark.slow
def test_the_grid_is_beaten_on_a_real_site(tmp_path):
    site = {"boundary": real_file("sites/helsinki_kaisaniemi_park_3067.gpkg")}
    prepared = open_study(write_study(tmp_path / "study.toml", site, kind="streets"), {})
    _, own = checked(prepared, prepared.pipeline.develop(NO_GENOME, 0))
    assert own["fitness"] > 1.02 * prepared.pipeline.measure(prepared.baseline_plan).metrics["fitness"]


@pytest.mark.parametrize(
    ("chosen", "method", "note"),
    [
        ({}, "districts", ""),
        ({"lot_area": 100, "min_frontage": 9}, "cells", "because model.min_frontage is set"),
        ({"lots": "voronoi"}, "cells", "because model.lots is set"),
        ({"mode": "orthogonal", "density": 15}, "districts", "does not use model.mode"),
        ({"method": "cells", "density": 15}, "cells", "does not use model.density"),
    ],
)
def test_the_method_follows_the_keys_that_are_set(chosen, method, note):
    model = fitted(Streets, SITE, **chosen).model
    assert model.settings.method == method
    assert note in " ".join(model.assumptions) and bool(note) == bool(model.assumptions)


@pytest.mark.parametrize(
    ("chosen", "message"),
    [({"main_width": 8}, "should lie between model.mews_width"), ({"lot_depth": 200}, "have 2.5 m of frontage")],
)
def test_dimensions_that_contradict_each_other_are_refused(chosen, message):
    with pytest.raises(InputError, match=message):
        fitted(Streets, SITE, **chosen)


@pytest.mark.slow
def test_a_site_whose_blocks_leave_a_sliver_that_rounds_to_a_line_has_a_baseline():
    site = site_of(
        shapely.box(4e5, 3e5, 400_400, 300_300),
        obstacles=Layer([shapely.Point(400_200, 300_150).buffer(50), shapely.box(400_300, 3e5, 400_310, 300_220)]),
        entries=np.add([(0, 40), (400, 250), (200, 300)], (4e5, 3e5)),
        streets=Layer([shapely.LineString(np.add([(0, 40), (100, 60), (130, 200)], (4e5, 3e5)))], {"locked": True}),
    )
    prepared = fitted(Streets, site)
    assert prepared.pipeline.measure(prepared.baseline_plan).metrics["dwellings"] > 120


@pytest.mark.parametrize("method", ["districts", pytest.param("cells", marks=pytest.mark.slow)])
def test_a_use_that_finds_no_room_makes_the_design_infeasible(method):
    uses = [{"name": "school", "area": 4900}]
    prepared = fitted(Streets, site_of(shapely.box(0, 0, 100, 100)), method=method, uses=uses, cycles=100)
    found = prepared.problem.measure(prepared.problem.develop(NO_GENOME, 0))
    assert len(found.violations) == 1 and 'no room beside a street for "school"' in found.violations[0]


def test_a_grid_without_its_uses_is_no_baseline():
    prepared = fitted(Streets, site_of(shapely.box(0, 0, 100, 100)), uses=[{"name": "school", "area": 4900}])
    with pytest.raises(InputError, match="with room for any large uses"):
        prepared.model.baseline.layers()


@pytest.mark.parametrize(("width", "depth", "density", "dwellings"), [(100, 100, 25, 25), (150, 110, 30, 50)])
def test_a_small_site_that_falls_short_of_its_target_is_laid_out_again(width, depth, density, dwellings):
    site = site_of(shapely.box(0, 0, width, depth))
    assert lay_out(site, density=density, cycles=500)[1]["dwellings"] == dwellings


def test_a_design_whose_uses_leave_no_dwelling_is_infeasible():
    prepared = fitted(Streets, site_of(shapely.box(0, 0, 100, 100)), uses=[{"name": "school", "area": 3000}])
    found = prepared.problem.measure(prepared.problem.develop(NO_GENOME, 0))
    assert found.metrics["dwellings"] == 0
    assert list(found.violations) == ["model.uses leave no room for a dwelling. Lower their areas"]


@pytest.mark.parametrize("entry", [(200.0, 35), (0.0, 17)])
def test_a_strip_with_room_for_one_row_of_lots_gets_one_and_so_does_its_baseline(entry):
    prepared = fitted(Streets, site_of(shapely.box(0, 0, 400, 35), entries=np.array([entry])), cycles=100)
    assert checked(prepared, prepared.pipeline.develop(NO_GENOME, 0))[1]["dwellings"] >= 12
    assert prepared.pipeline.measure(prepared.baseline_plan).metrics["dwellings"] >= 12


def test_a_wide_least_frontage_makes_lots_shallower():
    layers, metrics = lay_out(SITE, min_frontage=16)
    assert layers["lots"]["frontage"].min() >= 16 and metrics["dwellings"] > 80


def test_the_defaults_that_follow_from_a_long_section_can_be_stored_and_read_again():
    chosen = fitted(Streets, LARGER, section_length=150).model.settings
    assert StreetsSettings.model_validate(chosen.model_dump()).junction_spacing == 300


def test_a_row_on_a_curve_is_not_counted_as_detached_houses():
    houses = lay_out(SITE, density=40)[0]["buildings"]
    first, second = shapely.STRtree(houses["geometry"]).query(houses["geometry"], "dwithin", 0.5)
    is_neighbour = np.abs(first - second) == 1
    assert (shapely.distance(houses["geometry"][first], houses["geometry"][second])[is_neighbour] > 0.05).any()
    assert "detached" not in set(houses["type"][first[is_neighbour]])
