"""Every feasible masterplan keeps the rules, as code that shares nothing with the model finds them."""

import copy
import functools

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import affinity

from oracles.masterplan_rules import broken_rules
from samples.estates import Estate, field, random_estate
from samples.plans import fitted, plan_of, tables_of
from townsmith.models.masterplan.model import Masterplan

BRIEF = {
    "homes": 400,
    "mix": {"1b": 0.3, "2b": 0.3, "3b_house": 0.4},
    "tenure": {"affordable": 0.35, "market": 0.65},
    "uses": [{"name": "shops", "floor_area": 400}],
}


@functools.cache
def on_a_field():
    return fitted(Masterplan, field(), **BRIEF)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(8), 29, 49, 101, 169, 280, 282, 468])
def test_they_hold_on_a_random_site(seed):
    estate = random_estate(seed)
    prepared = fitted(Masterplan, estate.site, **estate.brief)
    plans = [
        plan for plan in (plan_of(prepared, 0), plan_of(prepared, 1)) if not prepared.pipeline.measure(plan).violations
    ]
    for plan in plans or [prepared.baseline_plan]:
        assert estate.broken_by(plan) == []


@pytest.mark.slow
@settings(max_examples=12)
@given(st.data())
def test_they_hold_for_any_feasible_genome(data):
    pipeline = on_a_field().pipeline
    low, high = np.array(list(pipeline.space.bounds.values())).T
    shares = data.draw(st.lists(st.sampled_from([0, 1]) | st.floats(0, 1), min_size=len(low), max_size=len(low)))
    plan = pipeline.develop(low + (high - low) * shares, 0)
    assert pipeline.measure(plan).violations or Estate(field(), BRIEF).broken_by(plan) == []


@pytest.fixture(scope="module")
def layers():
    return tables_of(on_a_field().baseline_plan)


def broken(layers, **given):
    brief = {key: BRIEF[key] for key in ("homes", "mix", "tenure")}
    return "; ".join(broken_rules(layers, **(brief | {"network": field().shapes("network")} | given)))


def moved(x, y, rows=slice(0, 1)):
    def move(layer):
        layer["geometry"][rows] = [affinity.translate(shape, x, y) for shape in layer["geometry"][rows]]

    return move


def set_to(column, value):
    return lambda layer: layer.update({column: np.full(len(layer[column]), value)})


def skewed(layer):
    layer["geometry"] = np.array([affinity.skew(shape, 8) for shape in layer["geometry"]])


def shrunk(layer):
    layer["geometry"] = shapely.buffer(layer["geometry"], -2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layer", "damage", "complaint"),
    [
        ("homes", set_to("area", 60.0), "under its least size"),
        ("homes", set_to("tenure", "market"), "share of affordable"),
        ("homes", moved(3, 3), "outside its building"),
        ("streets", moved(9, 9, slice(0, 4)), "meet away from their ends"),
        ("streets", set_to("width", 30.0), "stands on a street"),
        ("buildings", moved(900, 0), "leaves the site"),
        ("buildings", skewed, "right angles"),
        ("entrances", moved(0, 200), "no entrance"),
        ("cores", moved(0, 900), "does not reach the ground"),
        ("plots", shrunk, "has no use"),
    ],
)
def test_the_checker_finds_a_damaged_layer(layers, layer, damage, complaint):
    damaged = layers | {layer: copy.deepcopy(layers[layer])}
    damage(damaged[layer])
    assert complaint in broken(damaged)


def test_the_checker_passes_the_baseline_but_not_for_another_brief_or_site(layers):
    assert broken(layers) == ""
    elsewhere = [shapely.LineString([(0, -90), (50, -90)])]
    found = broken(layers, homes=410, network=elsewhere, locked=elsewhere, kept=[shapely.box(0, 0, 320, 99)])
    for complaint in ("for a brief of 410", "cut off", "locked street has moved", "kept building is gone"):
        assert complaint in found
