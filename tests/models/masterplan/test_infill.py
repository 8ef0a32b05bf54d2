"""An infill plot keeps to its edges, and its search finds more homes than a plain block holds."""

import functools

import numpy as np
import pytest
import shapely

from samples.plans import fitted, plan_of, site_of, tables_of
from samples.plots import corner_plot, random_plot
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.models.masterplan.model import Masterplan

MIX, SHOPS = {"1b": 0.4, "2b": 0.4, "3b": 0.2}, [{"name": "shops", "floor_area": 250}]


@functools.cache
def on_the_corner():
    return fitted(Masterplan, corner_plot().site, homes="max", mix=MIX, uses=SHOPS, max_height=30)


def feasible(prepared, seeds):
    plans = ((plan, prepared.pipeline.measure(plan)) for plan in (plan_of(prepared, seed) for seed in seeds))
    return [(plan, evaluation.metrics) for plan, evaluation in plans if not evaluation.violations]


def lengths_by_kind(plan):
    edges = plan["edges"]
    return {kind: round(shapely.length(edges.shapes[edges["kind"] == kind]).sum()) for kind in set(edges["kind"])}


def edges(lines, kinds, setbacks):
    return Layer(list(map(shapely.LineString, lines)), {"kind": kinds, "setback": setbacks})


def test_edges_are_found_from_the_context():
    assert on_the_corner().model.settings.pattern == "infill"
    assert lengths_by_kind(plan_of(on_the_corner())) == {"street": 115, "party": 55, "rear": 60}


def test_given_edges_replace_those_and_have_their_own_setbacks():
    given = edges([[(0, 1), (60, 1)], [(60, 55), (60, 25)]], ["", "Rear"], ["4 m", ""])
    prepared = fitted(Masterplan, corner_plot(edges=given).site, homes="max", setbacks={"rear": 9})
    plan = prepared.baseline_plan
    assert lengths_by_kind(plan) == {"street": 115, "party": 25, "rear": 90}
    footprints = shapely.union_all(plan["buildings"].shapes)
    west, south, _, north = footprints.bounds
    assert (west, south) == pytest.approx((0, 4), abs=0.05) and north <= 46
    assert footprints.distance(shapely.LineString([(60, 35), (60, 55)])) >= 9


@pytest.mark.parametrize(
    ("kind", "setback", "message"), [("partly", "", 'kind "partly".*party'), ("rear", "far", 'setback "far"')]
)
def test_an_edge_that_cannot_be_understood_is_explained(kind, setback, message):
    with pytest.raises(InputError, match=message):
        fitted(Masterplan, corner_plot(edges=edges([[(0, 0), (60, 0)]], [kind], [setback])).site, homes=40)


def test_a_bare_plot_of_a_tenth_of_a_hectare_fronts_its_longest_edge():
    prepared = fitted(Masterplan, site_of(shapely.box(0, 0, 40, 25)), homes="max")
    assert lengths_by_kind(prepared.baseline_plan) == {"street": 40, "rear": 90}
    assert len(prepared.baseline_plan["homes"]) > 30 and "longest free edge" in " ".join(prepared.model.assumptions)


def test_houses_are_not_infill():
    with pytest.raises(InputError, match=r"model\.mix has houses"):
        fitted(Masterplan, corner_plot().site, homes=9, mix={"3b_house": 1}, pattern="infill")


def test_genomes_give_every_shape_of_building_and_floors_set_back():
    plans = [plan_of(on_the_corner(), seed)["buildings"] for seed in range(70)]
    assert {kind for each in plans for kind in each["type"]} == {"bar", "L", "U", "court", "point"}
    assert sum((each["lowest_storey"] > 1).any() for each in plans) > 20
    assert max(each["top"].max() for each in plans) <= 30


def test_the_rules_hold_on_the_corner_and_the_checker_can_fail():
    plot, found = corner_plot(), feasible(on_the_corner(), range(6))
    assert len(found) >= 4
    assert [line for plan, metrics in found for line in plot.broken_by(plan, metrics["homes"], MIX)] == []
    plan, metrics = max(found, key=lambda each: each[1]["coverage"])
    turned = plot._replace(streets=plot.rears, party_walls=plot.streets, rears=plot.streets)
    for complaint in ("window is on a party wall", "door does not face", "within 6 m"):
        assert complaint in "; ".join(turned.broken_by(plan, metrics["homes"]))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_they_hold_on_a_random_plot(seed):
    plot = random_plot(seed)
    homes = "max" if seed % 2 else round(plot.site.boundary.area / 70)
    found = feasible(fitted(Masterplan, plot.site, homes=homes, mix=MIX), range(3))
    assert found and [plot.broken_by(plan, metrics["homes"], MIX) for plan, metrics in found] == [[]] * len(found)
    assert homes == "max" or {metrics["homes"] for _, metrics in found} == {homes}


def test_a_height_zone_cuts_a_wing():
    low = Layer([shapely.box(-5, -5, 28, 60)], {"max_height": [10.0]})
    site = site_of(shapely.box(0, 0, 60, 30), network=[shapely.LineString([(-50, -8), (110, -8)])], height_limits=low)
    prisms = tables_of(fitted(Masterplan, site, homes="max", max_height=25).baseline_plan)["buildings"]
    is_low = shapely.bounds(prisms["geometry"])[:, 0] < 27.99
    assert prisms["top"][is_low].max() <= 10 and prisms["top"][~is_low].min() > 21
    assert np.isclose(shapely.bounds(prisms["geometry"][~is_low])[:, 0], 28, atol=0.01).any()
