"""A study's objectives and constraints, and the designs that they make the best."""

import numpy as np
import pyarrow.parquet as pq
import pytest
import shapely

import townsmith
from samples.own_code import run_of


def test_a_minimised_metric_becomes_the_fitness_and_feasible_designs_outrank_the_rest(hills):
    run = run_of(hills, objectives={"cost": "minimise"}, constraints={"x": {"max": 0.4}, "fitness": {"min": -0.3}})
    rows = run.evaluations.to_pylist()
    assert all(row["fitness"] == -row["cost"] for row in rows)
    assert all((row["status"] == "ok") == (row["x"] <= 0.4 and row["model_fitness"] >= -0.3) for row in rows)
    assert 0.35 < run.best["x"] <= 0.4 and max(row["fitness"] for row in rows) > run.best["fitness"]


def test_with_nothing_feasible_the_nearest_is_the_best(hills):
    run = run_of(hills, constraints={"x": {"min": 2}})
    assert run.best["x"] == max(run.evaluations["x"].to_pylist()) > 0.95
    assert run.best["error"].startswith("x: wanted at least 2, achieved") and len(run.front) == 0


def test_the_front_and_its_hypervolume_are_those_of_brute_force(hills):
    objectives = {"x": {"goal": "min", "reference": 1}, "cost": {"goal": "min", "reference": 1}}
    run = run_of(hills, objectives=objectives, constraints={"x": [0.1, 1]})
    points = {(r["x"], r["cost"]) for r in run.evaluations.to_pylist() if r["status"] == "ok"}
    front = sorted(p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points))
    assert [(row["x"], row["cost"]) for row in run.front.to_pylist()] == front
    assert pq.read_table(f"{run.location}/front.parquet")["design_id"] == run.front["design_id"]
    area = shapely.union_all([shapely.box(x, cost, 1, 1) for x, cost in front if cost < 1]).area
    assert run.record.hypervolume == pytest.approx(area) and area > 0.62
    assert np.diff(sorted(run.shortlist(4)["x"].to_pylist())).min() > 0.08


def test_the_map_holds_the_best_of_each_cell(hills):
    run = run_of(hills, optimiser__kind="map-elites", optimiser__features={"x": [0, 1], "y": [0, 1]}, optimiser__bins=5)
    best = {}
    for row in sorted(run.evaluations.to_pylist(), key=lambda row: row["fitness"]):
        best[min(int(row["x"] * 5), 4), min(int(row["y"] * 5), 4)] = row["fitness"]
    stored = pq.read_table(f"{run.location}/elites.parquet").to_pylist()
    assert {(row["x_bin"], row["y_bin"]): row["fitness"] for row in stored} == best


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objectives.cots": "min"}, "Did you mean cost"),
        ({"objectives.cost": "low"}, "'max' or 'min'"),
        ({"constraints.x": 3}, r"like \{ max = 60 \}"),
        ({"constraints.x": [3, 1]}, "min above its max"),
        ({"optimiser.kind": "map-elites"}, "features is missing"),
        ({"optimiser.kind": "map-elites", "optimiser.features": ["z"]}, "does not measure"),
        ({"optimiser.start_from": "nowhere"}, "not a run folder"),
    ],
)
def test_bad_goals_are_explained(hills, keys, message):
    with pytest.raises(townsmith.InputError, match=message):
        townsmith.check(hills, overrides=keys)
