"""Whole designs grown from cells, judged by their layers."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import affinity

from oracles.street_checks import check_plan
from samples.plans import NO_GENOME, fitted, site_of, tables_of
from samples.sites import real_file, write_study
from tests.models.streets.outlines import SOUTH, SQUARE, sites
from townsmith import InputError
from townsmith.core.layers import Layer
from townsmith.engine.opening import open_study
from townsmith.models.streets.model import Streets
from townsmith.models.streets.stages import DESIGN


def grow(site, seed=0, baseline=False, **chosen):
    return checked(fitted(Streets, site, **({"method": "cells", "cycles": 80} | chosen)), seed, baseline)


def checked(prepared, seed=0, baseline=False):
    plan = prepared.baseline_plan if baseline else prepared.pipeline.develop(NO_GENOME, seed)
    layers, metrics = tables_of(plan), prepared.pipeline.measure(plan).metrics
    check_plan(layers, metrics, prepared.model.settings)
    return layers, metrics, plan[DESIGN]


def bearings(lines):
    dx, dy = np.diff(shapely.get_coordinates(lines).reshape(-1, 2, 2), axis=1)[:, 0].T
    return set(np.degrees(np.arctan2(dy, dx)).round(3) % 180)


@pytest.mark.slow
@given(
    sites(),
    st.integers(0, 2**63 - 1),
    st.fixed_dictionaries(
        {
            "mode": st.sampled_from(["45", "orthogonal"]),
            "lots": st.sampled_from(["voronoi", "midpoints", "square"]),
            "acceptance": st.sampled_from(["stochastic", "deterministic"]),
            "lot_area": st.sampled_from([300, 500, 800]),
            "road_width": st.sampled_from([7, 10, 12]),
            "junction_spacing": st.sampled_from([None, 0, 55]),
            "uses": st.sampled_from([[], [{"name": "park", "area": 1500, "placement": "random"}]]),
        }
    ),
)
@settings(max_examples=40)
def test_any_seed_on_any_site_gives_a_sound_plan(site, seed, chosen):
    grow(site, seed, **chosen)


@pytest.mark.parametrize(("mode", "expected"), [("45", {0, 45, 90, 135}), ("orthogonal", {0, 90})])
def test_streets_keep_to_the_modes_directions(mode, expected):
    layers, _, _ = grow(site_of(SQUARE, entries=SOUTH), mode=mode)
    assert bearings(layers["streets"]["geometry"]) == bearings(layers["connectors"]["geometry"]) == expected


def test_street_angle_turns_the_streets():
    layers, _, _ = grow(site_of(SQUARE, entries=SOUTH), mode="orthogonal", street_angle=20)
    assert bearings(layers["connectors"]["geometry"]) == {20, 110}


def test_a_seed_always_grows_the_same_plan_and_another_a_different_one():
    prepared = fitted(Streets, site_of(SQUARE, entries=SOUTH), method="cells", cycles=40)
    first, again, other = (prepared.problem.develop(NO_GENOME, seed)[DESIGN].dwellings for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_deterministic_acceptance_never_goes_back_and_stochastic_does():
    site = site_of(SQUARE, entries=SOUTH)
    assert np.diff(grow(site, acceptance="deterministic", street_cost=0)[2].curve).min() >= 0
    assert np.diff(grow(site, street_cost=0)[2].curve).min() < 0


def test_growth_stops_when_its_patience_runs_out():
    chosen = {"acceptance": "deterministic", "street_cost": 0, "cycles": 5000, "patience": 12}
    _, metrics, design = grow(site_of(SQUARE, entries=SOUTH), **chosen)
    assert metrics["cycles"] < 5000
    assert design.curve[-14] < design.curve[-13] == design.curve[-1]


def test_the_three_styles_give_different_lots_for_the_same_streets():
    designs = {
        style: grow(site_of(SQUARE, entries=SOUTH), lots=style)[2] for style in ("voronoi", "midpoints", "square")
    }
    assert all(np.array_equal(design.dwellings, designs["voronoi"].dwellings) for design in designs.values())
    assert len({round(shapely.length(design.lots).sum()) for design in designs.values()}) == 3

    def share_square_to_the_kerb(design):
        lines = shapely.get_parts(shapely.line_merge(shapely.union_all(shapely.boundary(design.lots), grid_size=1e-4)))
        lines = np.concatenate([lines, shapely.reverse(lines)])
        kerb, inner = (shapely.distance(design.carriageway, shapely.line_interpolate_point(lines, d)) for d in (0, 2))
        return np.mean(inner[(kerb < 0.001) & (inner > 0.2)] > 2 * np.cos(np.radians(5)))

    assert share_square_to_the_kerb(designs["square"]) > max(0.8, share_square_to_the_kerb(designs["voronoi"]) + 0.1)


def test_locked_streets_stay_and_new_ones_grow_from_them():
    curve = shapely.LineString([(x, 90 + 30 * np.sin(x / 60)) for x in np.arange(0, 261, 6.5)])
    # It stops just short of the curve, as a drawn one might.
    branch = shapely.LineString([(200, 200), np.add(curve.coords[30], (0, 0.3))])
    loose = shapely.LineString([(40, 200), (45, 215), (60, 205), (62, 225)])
    site = site_of(SQUARE, streets=Layer([curve, branch, loose], {"locked": [True, True, False]}))
    layers, _, _ = grow(site, cycles=200)
    streets, locked = layers["streets"]["geometry"], layers["streets"]["locked"]
    assert shapely.hausdorff_distance(shapely.union_all(streets[locked]), curve | branch) < 0.31
    assert len(layers["entries"]["geometry"]) == 2
    assert shapely.length(streets[~layers["streets"]["existing"]]).sum() > 300
    assert not shapely.union_all(streets).buffer(0.01).contains(loose)


@pytest.mark.parametrize("width", [260, 272, 280, 287, 300, 313, 335])
def test_a_straight_locked_street_stays_whole_and_is_built_out_from(width):
    street = shapely.LineString([(-10, 100), (width + 10, 100)])
    site = site_of(shapely.box(0, 0, width, 240), streets=Layer([street], {"locked": [True]}))
    layers, metrics, _ = grow(site, cycles=150)
    assert layers["streets"]["length"][layers["streets"]["locked"]].sum() == pytest.approx(width)
    assert metrics["open_share"] < 0.05


def test_a_locked_street_that_cannot_be_joined_stays_and_the_rest_is_laid_out():
    corner = shapely.LineString([(-5, 12), (12, -5)])
    layers, metrics, _ = grow(site_of(SQUARE, streets=Layer([corner], {"locked": [True]})), cycles=150)
    assert layers["streets"]["length"][layers["streets"]["locked"]].sum() == pytest.approx(7 * np.sqrt(2))
    assert metrics["open_share"] < 0.05


def test_a_locked_street_bridges_a_stream():
    site = site_of(
        SQUARE,
        entries=np.array([[0.0, 130]]),
        obstacles=[shapely.box(128, -10, 132, 270)],
        streets=Layer([shapely.LineString([(0, 130), (200, 130)])], {"locked": [True]}),
    )
    assert grow(site, cycles=150)[1]["open_share"] < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("site", "chosen"),
    [
        (site_of(SQUARE, entries=np.array([[130.0, 0], [142, 0]])), {}),
        (site_of(SQUARE, entries=np.array([[130.0, 0], [160, 0]])), {}),
        (site_of(SQUARE, entries=np.array([[30.0, 0], [0, 30]])), {}),
        (site_of(shapely.box(0, 0, 400, 50), entries=np.array([[200.0, 0]])), {}),
        (site_of(SQUARE, entries=SOUTH), {"junction_spacing": 0}),
    ],
)
def test_awkward_entries_and_rules_still_fill_the_site_with_lots(site, chosen):
    layers, _, _ = grow(site, cycles=300, **chosen)
    assert layers["lots"]["area"].sum() > 0.65 * site.boundary.area


@pytest.mark.slow
def test_a_use_placed_by_betweenness_is_more_central_than_one_placed_at_random():
    def remoteness(placement):
        uses = [{"name": "park", "area": 2500, "placement": placement}]
        prepared = fitted(Streets, site_of(SQUARE, entries=SOUTH), method="cells", cycles=60, uses=uses)
        parks = [checked(prepared, seed)[0]["uses"]["geometry"][0] for seed in range(6)]
        assert shapely.area(parks) == pytest.approx(2500)
        return shapely.distance(shapely.centroid(parks), SQUARE.centroid).mean()

    assert remoteness("betweenness") < remoteness("random")


@pytest.mark.parametrize(("neck", "networks"), [(0, 2), (4, 2), (32, 1)])
def test_every_lobe_of_a_site_is_laid_out(neck, networks):
    lobe = shapely.box(0, 0, 160, 160)
    outline = lobe | affinity.translate(lobe, 400) | shapely.box(160, 80 - neck / 2, 400, 80 + neck / 2).buffer(0)
    layers, _, _ = grow(site_of(outline), cycles=200)
    assert len(layers["entries"]["geometry"]) == networks
    x = shapely.get_x(layers["dwellings"]["geometry"])
    assert min((x < 160).sum(), (x > 400).sum()) > 25


def test_the_baseline_is_a_full_regular_grid_under_the_same_rules():
    layers, metrics, _ = grow(site_of(SQUARE, entries=SOUTH), baseline=True, mode="orthogonal")
    assert np.median(layers["lots"]["area"]) == pytest.approx(500, rel=0.15)
    ends = shapely.get_coordinates(layers["streets"]["geometry"]).reshape(-1, 2, 2).round(3)
    for axis in (0, 1):
        lines, sections = np.unique(ends[ends[:, 0, axis] == ends[:, 1, axis], 0, axis], return_counts=True)
        assert len(set(np.diff(lines[sections > 3]))) <= 1
    assert metrics["open_share"] < 0.01
    assert metrics["dwellings"] * 500 > 2 / 3 * SQUARE.area


@pytest.mark.slow
def test_growth_beats_the_grid_on_a_real_site(tmp_path):
    site = {"boundary": real_file("sites/helsinki_kaisaniemi_park_3067.gpkg")}
    prepared = open_study(write_study(tmp_path / "study.toml", site, 'method = "cells"', kind="streets"), {})
    _, grown, _ = checked(prepared)
    assert grown["fitness"] > prepared.pipeline.measure(prepared.baseline_plan).metrics["fitness"]
    assert grown["open_share"] < 0.02


def test_a_chosen_entry_is_reported_and_faces_the_main_road():
    prepared = fitted(Streets, site_of(SQUARE, roads=[shapely.box(-40, 0, -20, 260)]), cycles=5)
    assert "nearest a main road, at (0, " in prepared.model.assumptions[0]


@pytest.mark.parametrize(
    ("site", "chosen", "message"),
    [
        (site_of(SQUARE, entries=np.array([[130.0, -60]])), {}, r"\(130, -60\), which is 60 m from the boundary. Move"),
        (site_of(SQUARE, entries=np.array([[130.0, 130]])), {}, "130 m from the boundary"),
        (site_of(SQUARE, entries=SOUTH, obstacles=[shapely.Point(130, 0).buffer(20)]), {}, "in an obstacle"),
        (site_of(shapely.box(0, 0, 30, 30)), {}, "900 m², is too small or narrow for one cell"),
        (site_of(shapely.box(0, 0, 900, 12)), {}, "too small or narrow"),
        (site_of(SQUARE, obstacles=[SQUARE.buffer(1)]), {}, "cover the whole site"),
        (site_of(shapely.box(0, 0, 9000, 9000)), {}, "Divide it"),
        (site_of(SQUARE), {"uses": [{"name": "park", "area": 50_000}]}, "over half"),
        (site_of(SQUARE), {"min_lot_area": 600}, "more than model.lot_area"),
        (site_of(SQUARE), {"min_frontage": 25}, "lots lie one section apart"),
    ],
)
def test_what_cannot_be_laid_out_is_refused_with_its_cure(site, chosen, message):
    with pytest.raises(InputError, match=message):
        fitted(Streets, site, method="cells", **chosen)
