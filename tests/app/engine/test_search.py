"""How a run's search starts, migrates and stops."""

import shutil

import pytest

import townsmith
from samples.own_code import run_of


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
