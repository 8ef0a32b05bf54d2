"""Sweeps: their runs, their comparisons, and stopping and resuming them."""

import json
import shutil
import signal

import pyarrow.parquet as pq
import pytest

import townsmith
from samples.own_code import run_of
from tests.commands import cli, generations_in, repeatable_table, start, wait_until
from tests.pictures import undrawn


@pytest.mark.slow
@undrawn()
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


@pytest.mark.ray
def test_a_sweep_on_ray_is_stopped_moved_and_resumed(hills, tmp_path):
    arguments = ["--vary", "optimiser.kind=random,cma", "--seeds", 2, "--set", "model.pause=0.004"]
    process = start("sweep", hills, "--out", tmp_path / "first", "--workers", 2, *arguments)
    wait_until(lambda: generations_in(tmp_path / "first/runs/001-2") or process.poll() is not None)
    assert process.poll() is None, process.communicate()[1]
    process.send_signal(signal.SIGINT)
    assert "Continue with: townsmith resume" in process.communicate(timeout=60)[1]
    assert json.loads((tmp_path / "first/runs/000-1/run.json").read_text())["status"] == "interrupted"
    shutil.move(tmp_path / "first", tmp_path / "moved")
    assert "optimiser.kind=cma" in cli("resume", tmp_path / "moved", "--workers", 0).stdout
    run_of(hills, seed=2, optimiser__kind="cma")
    assert repeatable_table(tmp_path / "moved/runs/001-2") == repeatable_table(tmp_path / "run")


def test_a_bad_case_is_refused_before_anything_is_written(hills, tmp_path):
    with pytest.raises(townsmith.InputError, match=r'case "optimiser.population=0".*population is 0'):
        townsmith.sweep(hills, tmp_path / "sweep", vary={"optimiser.population": [5, 0]})
    assert not (tmp_path / "sweep").exists()
