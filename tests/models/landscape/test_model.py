"""The landscape model: its solvers, its scaling and its refusals."""

import tomllib

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity

from oracles.landscape_checks import meets
from oracles.landscape_criteria import BUILDING, FOREST, HARD, HOUSE, cut_off, farmland_criteria_met, patches_of
from samples.landscapes import codes_of
from samples.plans import NO_GENOME, first_stage, fitted
from townsmith import InputError
from townsmith.core.rng import new_rng
from townsmith.core.site import Site
from townsmith.engine.opening import open_study
from townsmith.models.landscape.annealing import Annealer
from townsmith.models.landscape.assessment import assess
from townsmith.models.landscape.bounding_boxes import ShapeLimits, feasible_boxes, least_perimeter
from townsmith.models.landscape.criteria import ACCESS, AREA, BOTTOM, CONTACT, COUNT, LEFT, PERIMETER, RIGHT, TOP
from townsmith.models.landscape.library import BUNDLED
from townsmith.models.landscape.model import Landscape
from townsmith.models.landscape.parcel_grid import rasterise, surround_components
from townsmith.models.landscape.scaling import scaled_perimeter
from townsmith.models.landscape.stages import DESIGN

ODD = shapely.Polygon([(0, 0), (310, 20), (330, 190), (150, 260), (-20, 200)]) - shapely.Point(90, 90).buffer(15)


@pytest.fixture(scope="module")
def farmland():
    return open_study("farmland", {})


def prepared_for(typology, shape=None, **chosen):
    """`typology` is a name or TOML. The default site is 20 × 20 cells."""
    typology = typology if typology in BUNDLED else tomllib.loads(typology)
    return fitted(Landscape, Site(shape or shapely.box(0, 0, 120, 120)), typology=typology, **chosen)


@pytest.mark.slow
def test_farmland_meets_the_papers_32_criteria_in_different_ways(farmland):
    cover_maps = [codes_of(farmland, seed)[0] for seed in range(20)]
    assert len(first_stage(farmland).parcels[0].spec.criteria.low) == 32 + 3
    assert [(cover_map > 0).sum() for cover_map in cover_maps] == [1660] * 20
    assert [farmland_criteria_met(cover_map) for cover_map in cover_maps] == [32] * 20
    assert not any(any(cut_off(cover_map).values()) for cover_map in cover_maps)
    assert len({tuple(np.argwhere(cover_map == HOUSE)[0]) for cover_map in cover_maps}) >= 16


def test_the_assessment_of_a_spoilt_map_is_the_independent_one(farmland):
    spec, rng, counts = first_stage(farmland).parcels[0].spec, np.random.default_rng(0), set()
    cover_map = farmland.problem.develop(NO_GENOME, 0)[DESIGN].cover_maps[0]
    for _ in range(40):
        spoilt = cover_map.copy()
        spoilt.flat[rng.choice(np.flatnonzero(spec.inside & (cover_map > 0)))] = rng.choice([0, 4, 6])
        results = [result.met for result in assess(spec, np.where(spec.inside, spoilt, 7))]
        met = sum(results[:32])
        assert all(results) == meets(spec, np.where(spec.inside, spoilt, 7))
        if len(patches_of(np.where(spec.inside, spoilt + 1, 0), FOREST)) == 5:
            assert met == farmland_criteria_met(np.where(spec.inside, spoilt + 1, 0))
        counts.add(met)
    assert len(counts) > 3


@given(st.sampled_from(BUNDLED), st.integers(0, 2**63 - 1), st.lists(st.sampled_from([0.1, 1.0, 20.0]), max_size=4))
def test_tallies_kept_up_to_date_equal_a_full_recount_after_any_moves(name, seed, temperatures):
    spec = first_stage(prepared_for(name, ODD)).parcels[0].spec
    annealer = Annealer(spec, new_rng(seed))
    annealer.begin()
    for temperature in temperatures:
        annealer.sweep(temperature, 0.3)
    labelling, codes, labels = annealer.labelling, annealer.cover_map + 1, len(spec.size)
    label = labelling.label.reshape(spec.inside.shape)
    gate_rows, gate_columns = np.divmod(spec.gates, label.shape[1])
    for instance in np.flatnonzero(labelling.tallies[: spec.instances, AREA]):
        (patch,), tally = (
            patches_of(codes, spec.component_of[instance] + 1, label == instance),
            labelling.tallies[instance],
        )
        rows, columns = np.nonzero(label == instance)
        assert (patch.area, patch.perimeter) == (tally[AREA], tally[PERIMETER])
        assert tally[[TOP, BOTTOM, LEFT, RIGHT]].tolist() == [rows.min(), rows.max(), columns.min(), columns.max()]
        assert tally[CONTACT:].tolist() == [patch.edges[code + 1] for code in range(len(tally) - CONTACT)]
        if spec.component_of[instance] == spec.hard:
            steps = np.abs(np.subtract.outer(rows, gate_rows)) + np.abs(np.subtract.outer(columns, gate_columns))
            assert tally[ACCESS] == steps.min()
    for component, tally in enumerate(labelling.tallies[labels:]):
        patches = patches_of(codes, component + 1, spec.inside)
        assert (tally[AREA], tally[PERIMETER]) == (sum(p.area for p in patches), sum(p.perimeter for p in patches))
        assert component not in spec.component_of[: spec.instances] or tally[COUNT] == len(patches)


@pytest.mark.parametrize("name", BUNDLED)
@pytest.mark.parametrize("scale", [0.9, pytest.param(2.2, marks=pytest.mark.slow)])
def test_each_bundled_typology_is_met_on_an_odd_parcel_of_another_size(name, scale):
    prepared = prepared_for(name, affinity.scale(ODD, scale, scale))
    plan = prepared.problem.develop(NO_GENOME, 1)
    assert prepared.problem.measure(plan).metrics["criteria_met"] == 1
    assert meets(first_stage(prepared).parcels[0].spec, plan[DESIGN].cover_maps[0])


ALL_TEN = """
[components.water]
share = 5
instances = 2
max_perimeter = 34
instance = [{ share = 60, min_fill = 100 }, { area = 8, min_aspect = 2, max_aspect = 2, max_perimeter = 12 }]
[components.forest]
area = 9
instances = 1
instance = [{ max_fill = 60, min_edge = { water = 10 }, max_edge = { grass = 85 } }]
[components.grass]
"""


@pytest.mark.parametrize("solver", ["annealing", pytest.param("swapping", marks=pytest.mark.slow)])
def test_both_solvers_meet_all_ten_kinds_of_criterion(solver):
    prepared = prepared_for(ALL_TEN, solver=solver, swaps=300_000)
    cover_maps = (codes_of(prepared, seed) for seed in range(6))
    codes = next(codes for codes, design in cover_maps if all(result.met for result in design.results[0]))
    (small, large), (wood,) = sorted(patches_of(codes, 6)), patches_of(codes, FOREST)
    assert (small.area, small.aspect, large.area, large.fill, wood.area) == (8, 2, 12, 1, 9)
    assert small.perimeter <= 12 and small.perimeter + large.perimeter <= 34
    assert wood.fill <= 0.6 and wood.edge(6) >= 0.1 and wood.edge(2) <= 0.85


def test_a_tolerance_widens_an_area():
    exact = (
        "[components.house]\narea = 7\ninstances = 1\ninstance = [{ min_fill = 100, max_aspect = 2 "
        "}]\n[components.grass]"
    )
    with pytest.raises(InputError, match="no patch of 7 cells"):
        prepared_for(exact)
    assert (codes_of(prepared_for(f"tolerance = 15\n{exact}"))[0] == HOUSE).sum() in (6, 8)


def test_a_search_that_falls_short_says_what_was_wanted_and_achieved():
    walled = "[components.water]\narea = 4\n[components.house]\ninstances = 1\n"
    walled += "instance = [{ area = 9, min_edge = { water = 100 } }]\n[components.grass]"
    problem = prepared_for(walled, coolings=2).problem
    evaluation = problem.measure(problem.develop(NO_GENOME, 0))
    metrics, unmet = evaluation.metrics, evaluation.violations
    assert (metrics["criteria_met"], metrics["criteria_unmet"]) == (0.75, 1)
    assert " wanted " in unmet[0] and ", achieved " in unmet[0]


def test_buildings_keep_their_size_and_the_rest_its_share_and_fractal_dimension():
    codes, _ = codes_of(prepared_for("farmland", shapely.box(0, 0, 83 * 6, 60 * 6)))
    assert sorted(patch.area for code in (BUILDING, HOUSE) for patch in patches_of(codes, code)) == [8, 9, 10]
    (yard,) = patches_of(codes, HARD)
    assert yard.area == round(45 * (4980 - 27) / (1660 - 27))
    fractal = 2 * np.log(60 * 6 / 4) / np.log(45 * 36)
    assert scaled_perimeter(360, 45 * 36, yard.area * 36) == pytest.approx(
        4 * np.exp(fractal * np.log(yard.area * 36) / 2)
    )
    assert yard.perimeter <= round(scaled_perimeter(360, 45 * 36, yard.area * 36) / 6)


def test_houses_and_trees_multiply_on_a_larger_site_and_keep_their_size_on_a_finer_grid():
    codes, _ = codes_of(prepared_for("villas", shapely.box(0, 0, 360, 300)))
    assert sorted(patch.area for patch in patches_of(codes, HOUSE)) == [4] * 24 + [6] * 12
    assert sum(patch.area == 1 for patch in patches_of(codes, FOREST)) == 72
    codes, _ = codes_of(prepared_for("villas", shapely.box(0, 0, 240, 150), cell_size=3))
    assert sorted(patch.area for patch in patches_of(codes, HOUSE)) == [16] * 8 + [24] * 4


def test_the_grid_follows_the_parcel_and_takes_the_cells_that_are_over_half_in():
    assert rasterise(affinity.rotate(shapely.box(0, 0, 63.1, 32.9), 31), 6, None).inside.sum() == 11 * 5
    grid = rasterise(ODD, 6, 40)
    squares = grid.frame.shapes_out(grid.squares(*np.indices(grid.inside.shape)))
    assert np.array_equal(grid.inside, shapely.area(shapely.intersection(squares, ODD)) > 18)


def test_the_surround_takes_the_component_with_the_largest_area():
    grid = rasterise(shapely.box(0, 0, 18, 18), 6, 0)
    shapes = np.array(
        [
            shapely.box(18, 0, 20, 18),
            shapely.box(20, 0, 22.5, 6),
            shapely.box(20, 6, 21, 12),
            shapely.box(22, 6, 23.5, 12),
        ]
    )
    assert surround_components(grid, shapes, np.array([5, 1, 6, 6]), 7)[:, -1].tolist() == [7, 5, 6, 1, 7]


def test_boxes_are_those_of_real_patches():
    patches = {frozenset([(0, 0)])}
    for area in range(2, 9):
        grown = {p | {(y + dy, x + dx)} for p in patches for y, x in p for dy, dx in ((0, 1), (1, 0), (0, -1), (-1, 0))}
        patches = {frozenset((y - min(p)[0], x - min(p)[1]) for y, x in p) for p in grown if len(p) == area}
        real = {tuple(sorted(np.ptp(list(p), axis=0) + 1)) for p in patches}
        assert least_perimeter(area) == min(2 * sum(box) for box in real)
        for shape in (
            ShapeLimits(),
            ShapeLimits(max_fill=0.6),
            ShapeLimits(12, 1.5),
            ShapeLimits(max_aspect=1, min_fill=0.7),
        ):
            fit = [
                (s, n)
                for s, n in real
                if 2 * (s + n) <= shape.max_perimeter
                and shape.min_aspect <= n / s <= shape.max_aspect
                and shape.min_fill <= area / (s * n) <= shape.max_fill
            ]
            assert {*map(tuple, feasible_boxes(area, shape))} == {
                min(box for box in fit if box[0] == s) for s, _ in fit
            }


@pytest.mark.parametrize(
    ("components", "message"),
    [
        ("grass = { share = 70 }\nwater = { share = 45 }", r"add up to 115.0% .*grass 70.0%, water 45.0%.*Lower"),
        ("grass = { share = 70 }\nwater = { share = 10 }", "add up to 80.0%.*Raise one"),
        ("grass = {}\nwater = { area = 100, max_perimeter = 30 }", "water has max_perimeter = 30, .* at least 40"),
        ("grass = {}\nhouse.instance = [{ area = 9, max_perimeter = 10 }]", "house 1 .* 9 cells needs at least 12"),
        ("grass = {}\nhouse = { area = 9, instances = 1, instance = [{ max_perimeter = 10 }] }", "at least 12"),
        ("grass = {}\nforest.instance = [{ area = 9, min_aspect = 14 }]", "min_aspect = 14, which no patch of 9"),
        (
            "grass = {}\nhouse = { area = 9, instance = [{ area = 6 }, { area = 6 }] }",
            "9 cells, but its 2 instances need 12",
        ),
        ("grass = {}\nhouse = { area = 9, instances = 1, instance = [{ area = 6 }] }", "hold only 6"),
        ("grass = {}\nhouse = { instances = 1, instance = [{ repeat = 2 }] }", "instances = 1, but describes 2"),
        ("grass = {}\nhouse.instance = [{ min_edge = { water = 5 } }]", "min_edge to water, but there is none"),
        ("grass = {}\nhouse.instance = [{ min_edge = { gras = 5 } }]", "Did you mean grass"),
        ("grass = {}\nwater = {}\nhouse.instance = [{ min_edge = { grass = 60, water = 50 } }]", "add up to 110%"),
        ("grass = { share = 5, area = 5 }", "both a share and an area"),
        (
            "grass = {}\nhouse.instance = [{ aera = 5 }]",
            "components.house.instance.0.aera is not a known key. Did you mean area",
        ),
        ("reed = { code = 9 }\nheath = { code = 9 }", "each component needs one code"),
    ],
)
def test_criteria_that_plainly_conflict_are_refused_by_name(components, message):
    with pytest.raises(InputError, match=message):
        prepared_for(f"[components]\n{components}")


@pytest.mark.parametrize("cells", ["", "cells = 401", "cells = 100"])
@pytest.mark.parametrize("most", [40, 90])
def test_ranges_of_shares_are_met_as_written(cells, most):
    rows = "".join(f"{name} = {{ share = [10, {most}] }}\n" for name in ("forest", "water", "grass", "maize"))
    codes, design = codes_of(prepared_for(f"{cells}\n[components]\n{rows}"))
    assert all(result.met for result in design.results[0])
    assert all(40 <= (codes == code).sum() <= 4 * most for code in (1, 2, 6, 7))


def test_what_has_no_area_gets_a_sensible_one():
    codes, _ = codes_of(prepared_for("[components]\nmaize = {}\ngrass = {}\nwater.instances = 1\nhouse.instances = 5"))
    assert [patch.area for patch in patches_of(codes, HOUSE)] == pytest.approx([6] * 5, abs=2)
    assert 8 <= (codes == 6).sum() <= 20
    assert (codes == 1).sum() == pytest.approx((codes == 2).sum(), rel=0.2)


@pytest.mark.parametrize(
    ("name", "side", "cell_size"), [("farmland", 110, 6), ("farmland", 150, 6), ("villas", 240, 8)]
)
def test_small_parcels_and_coarse_cells_leave_the_criteria_possible(name, side, cell_size):
    _, design = codes_of(prepared_for(name, shapely.box(0, 0, side, side), cell_size=cell_size))
    assert all(result.met for result in design.results[0])


def test_an_offcut_is_left_out_and_a_parcel_too_small_is_refused():
    prepared = prepared_for("farmland", shapely.box(0, 0, 300, 200) | shapely.box(400, 0, 424, 24))
    assert "Offcuts and tiny parcels are left out: 1." in prepared.model.assumptions
    with pytest.raises(InputError, match="do not fit in 16 cells"):
        prepared_for("farmland", shapely.box(0, 0, 24, 24))
