"""Hard space joins the boundary where it should, and buildings stand by it."""

import tomllib

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import townsmith
from oracles.landscape_criteria import BUILDING, HARD, HOUSE, cut_off, farmland_criteria_met
from samples.landscapes import codes_of
from samples.plans import NO_GENOME, first_stage, fitted, site_of
from townsmith.core.layers import Layer
from townsmith.models.landscape.assessment import assess
from townsmith.models.landscape.model import Landscape
from townsmith.models.landscape.stages import DESIGN, LandscapeDesign

BOX = shapely.box(0, 0, 120, 120)
YARD = """
access = true
[components]
hard_space = { area = 20, instances = 1 }
house = { area = 8, instances = 2 }
building = { area = 12 }
grass = {}
"""


def prepared_for(typology=YARD, site=None, **settings):
    return fitted(Landscape, site or site_of(BOX), typology=tomllib.loads(typology), grid_angle=0, **settings)


def cover(**shapes):
    return Layer(list(shapes.values()), {"component": np.array(list(shapes), object)})


def mask(*places):
    cells = np.zeros((20, 20), bool)
    for place in places:
        cells[place] = True
    return cells


EAST_ROAD, NORTH_YARD = shapely.box(123, 30, 130, 90), shapely.box(36, 120, 84, 130)


@pytest.mark.parametrize(
    ("layers", "gates"),
    [
        ({"entries": [(0, 33)], "roads": [EAST_ROAD]}, mask((14, 0))),
        ({"entries": [(-40, 33), (63, 0)]}, mask((14, 0), (19, 10))),
        ({"roads": [EAST_ROAD]}, mask(np.s_[4:16, 19])),
        ({"topography": cover(hard_space=NORTH_YARD)}, mask(np.s_[0, 5:15])),
        ({"roads": [shapely.box(140, 0, 150, 120)]}, ~mask(np.s_[1:19, 1:19])),
        ({"topography": cover(water=shapely.box(-9, -9, 129, 60) - BOX)}, mask(np.s_[:10]) & ~mask(np.s_[1:, 1:19])),
    ],
)
def test_gates_are_at_entries_or_else_by_a_road_or_else_anywhere(layers, gates):
    prepared = prepared_for(site=site_of(BOX, **layers))
    assert np.array_equal(first_stage(prepared).parcels[0].spec.gates, np.flatnonzero(np.pad(gates, 1)))
    codes, design = codes_of(prepared)
    assert all(result.met for result in design.results[0])
    assert cut_off(codes, gates) == {HARD: 0, BUILDING: 0, HOUSE: 0}
    assert [(codes == code).sum() for code in (HARD, BUILDING, HOUSE)] == [20, 12, 8]


def test_the_edge_of_a_hole_is_no_way_in():
    spec = first_stage(prepared_for(site=site_of(BOX - shapely.box(48, 48, 72, 72)))).parcels[0].spec
    assert np.array_equal(spec.gates, np.flatnonzero(np.pad(~mask(np.s_[1:19, 1:19]), 1)))


def test_each_parcel_has_its_own_entries_and_no_gate_into_its_neighbour():
    parcels = [BOX, shapely.box(120, 0, 240, 120)]
    prepared = prepared_for(site=site_of(shapely.union_all(parcels), parcels=parcels, entries=[(0, 33)]))
    one, other = (parcel.spec.gates for parcel in first_stage(prepared).parcels)
    shared, far = (np.flatnonzero(np.pad(mask(np.s_[1:19, column]), 1)) for column in (0, 19))
    assert len(one) == 1 and np.isin(far, other).all() and not np.isin(shared, other).any()
    assert "Access: 1 at site.entries, 1 anywhere on the boundary." in prepared.model.facts


def noted(words, site, typology=YARD):
    return [note for note in prepared_for(typology, site).model.assumptions if words in note]


def test_a_landlocked_parcel_is_named():
    parcels = [shapely.box(x, y, x + 60, y + 60) for x in (0, 60, 120) for y in (0, 60, 120)]
    (note,) = noted("no way across", site_of(shapely.union_all(parcels), parcels=parcels))
    assert note.startswith("The gate of parcel 5 may open on to another parcel")
    assert not noted("no way across", site_of(shapely.union_all(parcels[:6]), parcels=parcels[:6]))


@pytest.mark.parametrize(
    ("entry", "roads", "notes"), [((0, 33), [], 1), ((120, 33), [], 0), ((0, 33), [shapely.box(-20, 28, 0, 38)], 0)]
)
def test_an_entry_on_water_is_noted_unless_a_road_bridges_it(entry, roads, notes):
    layers = {"entries": [entry], "topography": cover(water=shapely.box(-20, 0, 0, 120))}
    assert len(noted("no way across", site_of(BOX, **layers, **({"roads": roads} if roads else {})))) == notes


def test_an_entry_that_is_far_off_says_how_far():
    assert noted("moved to the nearest: 1, by up to 4,880 m", site_of(BOX, entries=[(5000, 60), (0, 33)]))
    assert not noted("moved", site_of(BOX, entries=[(-3, 33)]))


def test_a_road_through_a_parcel_is_noted_but_not_one_along_its_edge():
    assert noted("planned over", site_of(BOX, roads=[shapely.box(53, -20, 67, 140)]))
    assert not noted("planned over", site_of(BOX, roads=[shapely.box(113, -20, 127, 140)]))


@pytest.fixture(scope="module")
def by_a_yard():
    return first_stage(prepared_for(site=site_of(BOX, topography=cover(hard_space=NORTH_YARD)))).parcels[0].spec


@given(st.integers(0, 2**32), st.floats(0.2, 0.8))
def test_the_recount_of_any_map_finds_the_patches_that_the_oracle_finds_cut_off(by_a_yard, seed, paved):
    codes = np.random.default_rng(seed).choice([HARD, 2, BUILDING, HOUSE], (20, 20), p=[paved, *[(1 - paved) / 3] * 3])
    results = assess(by_a_yard, np.where(by_a_yard.inside, np.pad(codes - 1, 1), by_a_yard.surround))[-3:]
    found = {result.criterion.component + 1: result.achieved for result in results}
    assert found == cut_off(codes, mask(np.s_[0, 5:15]))
    assert all(result.met == (not result.achieved) for result in results)


def test_a_plan_that_is_only_cut_off_is_infeasible_and_says_so():
    prepared = prepared_for("access = true\n[components]\nhard_space.area = 4\nhouse.area = 1\ngrass = {}")
    spec = first_stage(prepared).parcels[0].spec
    cover_map = np.where(spec.inside, 1, spec.surround)
    cover_map[2:6, 5], cover_map[6, 5] = HARD - 1, HOUSE - 1
    design = LandscapeDesign([cover_map], [assess(spec, cover_map)], 0)
    evaluation = prepared.problem.measure(prepared.problem.complete({DESIGN: design}))
    assert evaluation.metrics["fitness"] == evaluation.metrics["criteria_met"] == 0.5
    assert list(evaluation.violations) == [
        "access to hard space: wanted all joined to the boundary, achieved 1 cut off (if the gate leaves too little "
        "room, put site.entries elsewhere, or set model.access = false)",
        "access to house: wanted all reached by hard space, achieved 1 cut off",
    ]


@pytest.mark.parametrize(
    ("stated", "settings", "criteria"),
    [("true", {}, 3), ('"hard_space"', {}, 1), ("false", {}, 0), ("true", {"access": False}, 0)],
)
def test_a_typology_or_the_study_can_turn_access_off(stated, settings, criteria):
    prepared = prepared_for(YARD.replace("true", stated), **settings)
    assert len(first_stage(prepared).parcels[0].spec.criteria.low) == 5 + criteria


def test_the_papers_solver_meets_access_too():
    lone = "access = true\n[components]\nhard_space = { area = 4, instances = 1 }\nhouse.area = 1\ngrass = {}"
    codes, design = codes_of(prepared_for(lone, site_of(shapely.box(0, 0, 48, 48)), solver="swapping", swaps=100_000))
    assert all(result.met for result in design.results[0]) and not any(cut_off(codes).values())


def test_farmland_meets_its_32_criteria_from_a_single_entry():
    prepared = fitted(Landscape, site_of(shapely.box(0, 0, 498, 120), entries=[(201, 120)]), grid_angle=0)
    codes, _ = codes_of(prepared)
    assert codes[0, 33] == HARD and farmland_criteria_met(codes) == 32 and not any(cut_off(codes).values())


def test_access_that_cannot_be_had_is_refused():
    with pytest.raises(townsmith.InputError, match="no hard_space to reach its buildings by"):
        prepared_for("access = true\n[components]\nhouse.area = 4\ngrass = {}")
    with pytest.raises(townsmith.InputError, match=r"2 patches of hard_space each need a gate.*1 at site.entries"):
        prepared_for(YARD.replace("instances = 1", "instances = 2"), site_of(BOX, entries=[(0, 33)]))


@pytest.mark.parametrize(
    ("paved", "house", "access"),
    [
        ([np.s_[5, 2:9]], (6, 4), True),
        ([np.s_[5, :9], np.s_[12:, 15]], (6, 4), True),
        ([np.s_[5, :9]], (9, 9), "hard_space"),
        ([np.s_[5, :9], np.s_[12:14, 15]], (6, 4), False),
        ([], (6, 4), False),
    ],
)
def test_a_derived_typology_has_access_where_its_hard_space_is_a_way_in(tmp_path, paved, house, access):
    Image.fromarray(np.select([mask(*paved), mask(house)], [HARD, HOUSE], 2).astype(np.uint8)).save(tmp_path / "a.png")
    text = townsmith.typology(tmp_path / "a.png", tmp_path / "a.toml", pixel_size=6).read_text()
    assert tomllib.loads(text)["access"] == access
    assert all(result.met for result in prepared_for(text).problem.develop(NO_GENOME, 0)[DESIGN].results[0])
