"""`townsmith run`, on any number of workers and under Ctrl-C."""

import os
import signal

import pytest
from PIL import Image

import townsmith
from tests.commands import cli, cli_in_process, generations_in, repeatable_table, start, wait_until
from tests.pictures import undrawn
from townsmith.cli.summaries import print_run_summary, print_sweep_summary


@pytest.mark.ray
def test_one_seed_gives_one_table_with_any_number_of_workers(tmp_path):
    small = ["--set", "optimiser.population=40", "--set", "optimiser.generations=4"]
    for workers in (0, 2):
        done = cli("run", "waterfront", "--out", tmp_path / str(workers), "--workers", workers, *small)
        assert done.returncode == 0, done.stderr
        assert "generation 4/4, best -0." in done.stderr
    alone, two = (repeatable_table(tmp_path / str(workers)) for workers in (0, 2))
    assert set(alone["status"].to_pylist()) == {"ok"}
    assert alone.equals(two)


@pytest.mark.slow
def test_ctrl_c_stops_cleanly_and_the_printed_command_carries_on(harbour_study, tmp_path):
    out = tmp_path / "run"
    driver = start("run", harbour_study, "--out", out, "--workers", 0, "--set", "optimiser.generations=100000")
    wait_until(lambda: generations_in(out) > 2)
    second_writer = cli("resume", out)
    os.killpg(driver.pid, signal.SIGINT)
    _, messages = driver.communicate(timeout=60)
    assert (second_writer.returncode, "another run is writing" in second_writer.stderr) == (2, True)
    assert (driver.returncode, messages.splitlines()[-1].split("with: ")[-1]) == (1, f"townsmith resume {out}")
    assert townsmith.open_run(out).status == "interrupted"

    total = generations_in(out) + 2
    assert townsmith.resume(out, generations=total, workers=0).status == "finished"
    with undrawn():
        townsmith.run(harbour_study, tmp_path / "whole", workers=0, overrides={"optimiser.generations": total})
    assert repeatable_table(out).equals(repeatable_table(tmp_path / "whole"))


@pytest.mark.slow
def test_a_watched_masterplan_run_has_a_picture_before_its_first_design(tmp_path, capsys):
    picture, sizes = tmp_path / "run/baseline.png", []

    def look_and_stop(event):
        if event.kind == "started":
            sizes.append(Image.open(picture).size if picture.exists() else None)
            raise LookupError

    with pytest.raises(LookupError):
        townsmith.run("corner-plot", tmp_path / "run", workers=0, progress=True, on_event=look_and_stop)
    assert "baseline.png" in capsys.readouterr().err and generations_in(tmp_path / "run") == 0
    picture = tmp_path / "unwatched/baseline.png"
    with pytest.raises(LookupError):
        townsmith.run("corner-plot", picture.parent, workers=0, on_event=look_and_stop)
    assert sizes[0][0] > 2000 and sizes[1] is None


@undrawn()
def test_a_run_of_one_design_is_summed_up_in_the_singular(tmp_path):
    one = ["--set", "optimiser.population=1", "--set", "optimiser.generations=1"]
    done = cli_in_process("run", "suburb", "--out", tmp_path, "--workers", 0, "--set", "model.cycles=30", *one)
    assert ": 1 design over 1 generation." in done.stdout and "1 designs" not in done.stderr


@pytest.mark.slow
@undrawn()
def test_a_baseline_that_breaks_a_constraint_is_said_to(tmp_path, capsys):
    overrides = {"constraints.homes": {"min": 10_000}, "optimiser.population": 2, "optimiser.generations": 1}
    run = townsmith.run("corner-plot", tmp_path / "run", workers=0, progress=True, overrides=overrides)
    print_run_summary(run, 0)
    said = capsys.readouterr()
    assert "It misses homes: wanted at least 10,000" in said.err
    assert f"which breaks a constraint.\nDesign {run.best['design_id']} misses:" in said.out


@pytest.mark.slow
@undrawn()
def test_a_sweep_of_several_objectives_prints_the_median_of_each(tmp_path, capsys):
    overrides = {"objectives": {"fitness": "max", "max_height": "min"}, "optimiser.kind": "nsga2"}
    overrides |= {"optimiser.population": 4, "optimiser.generations": 1}
    vary = {"model.residential_area": [1_200_000, 2_400_000]}
    sweep = townsmith.sweep("waterfront-tuned", tmp_path / "sweep", vary=vary, seeds=3, workers=0, overrides=overrides)
    print_sweep_summary(sweep)
    heading, *cases = (line.split() for line in capsys.readouterr().out.splitlines()[:3])
    heights = sweep.results["max_height"].to_pylist()
    assert heading[-2:] == ["fitness", "max_height"]
    assert [float(case[-1]) for case in cases] == pytest.approx([sorted(heights[:3])[1], sorted(heights[3:])[1]])


@pytest.mark.ray
def test_islands_print_their_last_line_once(tmp_path):
    islands = ["--set", "optimiser.islands=2", "--set", "optimiser.population=5", "--set", "optimiser.generations=20"]
    done = cli("run", "waterfront-tuned", "--out", tmp_path / "run", "--workers", 2, *islands)
    assert done.returncode == 0 and "generation 20/20" in done.stderr and "generation 19/20" not in done.stderr
