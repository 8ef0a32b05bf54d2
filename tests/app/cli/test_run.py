"""`townsmith run`, on any number of workers and under Ctrl-C."""

import os
import signal

import pytest
from PIL import Image

import townsmith
from tests.commands import cli, cli_in_process, generations_in, repeatable_table, start, wait_until
from tests.pictures import undrawn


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
