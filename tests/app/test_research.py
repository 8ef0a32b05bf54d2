"""Objectives, constraints, limits, islands, sweeps, and what can be asked of a finished run."""

import json
import shutil
import signal

import numpy as np
import pyarrow.parquet as pq
import pytest
import shapely
from scipy import stats

import townsmith
from samples.own_code import run_of
from tests.commands import cli, generations_in, repeatable_table, start, wait_until
from townsmith.store.statistics import against_control, median_interval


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


def test_migrants_copy_the_best_that_the_island_before_had_two_intervals_ago(hills):
    run = run_of(hills, optimiser__islands=3, optimiser__migration_interval=4, optimiser__migrants=1)
    rows = {row["design_id"]: row for row in run.evaluations.to_pylist()}
    moved = [row for key, row in rows.items() if any(parent % 3 != key % 3 for parent in row["parents"])]
    assert [row["generation"] for row in moved] == [8] * 3 + [12] * 3
    for row in moved[:3]:
        home = [r for key, r in rows.items() if (key + 1) % 3 == row["design_id"] % 3 and r["generation"] < 4]
        assert row["genome"] == rows[row["parents"][0]]["genome"] == max(home, key=lambda r: r["fitness"])["genome"]
    line = run.ancestry().to_pylist()
    assert line[0] == run.best and {key for row in line for key in row["parents"]} == {r["design_id"] for r in line[1:]}


def test_a_run_starts_from_anothers_best_and_then_needs_it_no_more(hills):
    best = run_of(hills, "first").best
    second = run_of(hills, "second", optimiser__start_from="first", optimiser__kind="cma", optimiser__generations=1)
    assert second.evaluations["genome"][0].as_py() == best["genome"]
    with pytest.raises(townsmith.InputError, match="genomes of another shape"):
        townsmith.check("regeneration", overrides={"optimiser.start_from": hills.parent / "first"})
    shutil.rmtree(hills.parent / "first")
    assert townsmith.resume(second.location, generations=3, workers=0).best["fitness"] >= best["fitness"]


def test_each_limit_stops_a_run_and_a_new_total_lifts_it(hills):
    counted = run_of(hills, "counted", optimiser__evaluations=70)
    assert (len(counted.evaluations), counted.record.stopped_by) == (77, "evaluations")
    assert len(townsmith.resume(counted.location, workers=0).evaluations) == 77
    assert len(townsmith.resume(counted.location, generations=6, workers=0).evaluations) == 115
    stale = run_of(hills, "stale", optimiser__stagnation=4, optimiser__generations=9999).record
    assert stale.generations == stale.best_generation + 5
    assert run_of(hills, "timed", optimiser__seconds=0.01, model__pause=0.001).record.generations == 1


def test_a_sweeps_runs_are_those_run_alone_and_it_takes_further_seeds(hills, tmp_path):
    vary = {"model.lift": [0, 1], "optimiser.islands": [1, 2]}
    townsmith.sweep(hills, tmp_path / "sweep", vary=vary, seeds=2, workers=0, overrides={"optimiser.evaluations": 90})
    done = townsmith.sweep(
        hills, tmp_path / "sweep", vary=vary, seeds=6, workers=0, overrides={"optimiser.evaluations": 90}
    )
    alone = run_of(hills, seed=4, model__lift=1, optimiser__islands=2, optimiser__evaluations=90)
    assert repeatable_table(tmp_path / "sweep/runs/003-4") == repeatable_table(tmp_path / "run")
    row = pq.read_table(tmp_path / "sweep/results.parquet").to_pylist()[21]
    assert "Idle cores" not in townsmith.report(tmp_path / "sweep/runs/003-4").read_text()
    assert (row["model.lift"], row["seed"], row["designs"]) == (1, 4, 90)
    assert row["fitness"] == max(alone.evaluations["fitness"].to_pylist()[:90])
    assert [row["p"] for row in done.summary.to_pylist()][2:] == pytest.approx([2 / 924] * 2)
    with pytest.raises(townsmith.InputError, match="holds a different sweep"):
        townsmith.sweep(hills, tmp_path / "sweep", vary={"model.lift": [5]}, workers=0)


def test_a_sampled_sweep_compares_fronts_and_survives_a_broken_case(hills, tmp_path):
    cases = "[sweep.cases.whole]\n[sweep.cases.broken]\nmodel.broken = true\n[objectives]\nx = 'min'\ncost = 'min'"
    hills.write_text(hills.read_text() + cases)
    vary = {"optimiser.population": {"min": 4, "max": 43}}
    done = townsmith.sweep(hills, tmp_path / "sweep", vary=vary, samples=4, seeds=1, workers=0)
    rows = done.results.to_pylist()
    assert sorted((row["optimiser.population"] - 4) // 10 for row in rows[:4]) == [0, 1, 2, 3]
    assert [(row["status"], row["hypervolume"] > 0) for row in rows] == [("finished", True)] * 4 + [
        ("failed", False)
    ] * 4
    assert done.summary["measure"][0].as_py() == "hypervolume"


def test_a_sweep_on_ray_is_stopped_moved_and_resumed(hills, tmp_path):
    arguments = ["--vary", "optimiser.kind=random,cma", "--seeds", 2, "--set", "model.pause=0.004"]
    process = start("sweep", hills, "--out", tmp_path / "first", "--workers", 2, *arguments)
    wait_until(lambda: generations_in(tmp_path / "first/runs/001-2"))
    process.send_signal(signal.SIGINT)
    assert "Continue with: townsmith resume" in process.communicate(timeout=60)[1]
    assert json.loads((tmp_path / "first/runs/000-1/run.json").read_text())["status"] == "interrupted"
    shutil.move(tmp_path / "first", tmp_path / "moved")
    assert "optimiser.kind=cma" in cli("resume", tmp_path / "moved", "--workers", 0).stdout
    run_of(hills, seed=2, optimiser__kind="cma")
    assert repeatable_table(tmp_path / "moved/runs/001-2") == repeatable_table(tmp_path / "run")


def test_the_interval_covers_the_median_as_often_as_it_says_and_holm_is_applied():
    rng = np.random.default_rng(0)
    intervals = np.array([median_interval(rng.exponential(size=10)) for _ in range(1500)])
    covered = (intervals[:, 1] < np.log(2)) & (np.log(2) < intervals[:, 2])
    assert intervals[0, 3] >= 0.95 and covered.mean() == pytest.approx(intervals[0, 3], abs=0.012)
    control, near, far = rng.normal([[0], [1], [3]], size=(3, 8))
    tests = against_control([control, near, far])
    assert tests[2]["p_holm"] == pytest.approx(2 * stats.mannwhitneyu(far, control).pvalue)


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


def test_a_bad_case_is_refused_before_anything_is_written(hills, tmp_path):
    with pytest.raises(townsmith.InputError, match=r'case "optimiser.population=0".*population is 0'):
        townsmith.sweep(hills, tmp_path / "sweep", vary={"optimiser.population": [5, 0]})
    assert not (tmp_path / "sweep").exists()
