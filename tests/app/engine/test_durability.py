import os
import random
import signal
import subprocess
import time
from collections import Counter

import pyarrow.parquet as pq
import pytest

import townsmith
from samples.own_code import write_ramp
from tests.commands import cli, generations_in, repeatable_table, start, wait_until

pytestmark = pytest.mark.slow


def lines_in(path):
    return path.read_text().split() if path.exists() else []


def kept(run):
    return sum(pq.ParquetFile(file).metadata.num_rows for file in run.glob("unfinished/*.parquet"))


def test_ten_kills_at_random_moments_leave_the_same_table(tmp_path):
    study, out, rng = write_ramp(tmp_path, generations=100_000, pause=0.002), tmp_path / "run", random.Random(0)
    for kill in range(10):
        before = generations_in(out)
        # Half of the lives begin with `resume`, and half as a batch job's do.
        command = (
            ["resume", out] if kill % 2 and (out / "study.toml").exists() else ["run", study, "--out", out, "--resume"]
        )
        driver = start(*command, "--workers", 0)
        if kill == 0:
            wait_until(out.exists)
        elif kill % 5 == 0:
            time.sleep(rng.uniform(0.3, 1.2))
        else:
            # On a busy disk one save can outlast many generations, so it is what is stored that is waited for.
            wait_until(lambda: generations_in(out) > before or driver.poll() is not None)  # noqa: B023
            time.sleep(rng.uniform(0, 0.15))
        driver.kill()
        assert (driver.communicate()[0], driver.returncode) == ("", -signal.SIGKILL)
    total = generations_in(out) + 3
    townsmith.resume(out, generations=total, workers=0)
    townsmith.run(study, tmp_path / "whole", workers=0, overrides={"optimiser.generations": total, "model.pause": 0})
    assert total > 10 and repeatable_table(out).equals(repeatable_table(tmp_path / "whole"))


def test_finished_evaluations_of_a_slow_generation_survive_a_kill_and_the_run_reads_as_stopped(tmp_path):
    study, out, tally = write_ramp(tmp_path, 24, 1, pause=0.15), tmp_path / "run", tmp_path / "tally"
    counted = {"env": os.environ | {"TALLY": str(tally)}}
    driver = start("run", study, "--out", out, "--workers", 0, **counted)
    wait_until(lambda: kept(out) >= 8)
    assert townsmith.open_run(out).status == "running"
    driver.kill()
    driver.communicate()
    assert townsmith.open_run(out).status == "stopped"
    first_life = lines_in(tally)
    assert cli("resume", out, "--workers", 0, **counted).returncode == 0
    times = Counter(lines_in(tally))
    assert [times[seed] for seed in first_life[:8]] == [1] * 8
    townsmith.run(study, tmp_path / "whole", workers=0, overrides={"model.pause": 0})
    assert repeatable_table(out).equals(repeatable_table(tmp_path / "whole"))
    assert not list(out.glob("unfinished/*"))


def test_a_run_killed_before_it_stored_its_study_can_simply_be_run_again(tmp_path):
    (out := tmp_path / "run").mkdir()
    (out / "run.json").write_text('{"format_version": 1, "status": "starting"}')
    with pytest.raises(townsmith.InputError, match="Repeat the `townsmith run` command"):
        townsmith.resume(out)
    assert townsmith.run(write_ramp(tmp_path), out, workers=0).status == "finished"


def test_run_with_resume_extends_the_same_study_and_refuses_another(tmp_path):
    study, out = write_ramp(tmp_path, generations=2), tmp_path / "run"
    for generations in (2, 4, 3):
        townsmith.run(study, out, workers=0, resume=True, overrides={"optimiser.generations": generations})
    assert generations_in(out) == 4
    for change in ({"seed": 2}, {"model.slope": 0.6}):
        with pytest.raises(townsmith.InputError, match="different study"):
            townsmith.run(study, out, workers=0, resume=True, overrides=change)


@pytest.mark.root
def test_a_full_disk_stops_the_run_with_its_folder_intact(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=300k", "none", disk], capture_output=True, check=False
    ).returncode:
        pytest.skip("needs the right to mount a small tmpfs")
    try:
        study = write_ramp(tmp_path, generations=60)
        done = cli("run", study, "--out", disk / "run", "--workers", 0)
        assert (done.returncode, "No space left" in done.stderr, "townsmith resume" in done.stderr) == (1, True, True)
        assert 0 < len(set(repeatable_table(disk / "run")["generation"].to_pylist())) < 60
        subprocess.run(["mount", "-o", "remount,size=9m", disk], check=True)
        townsmith.resume(disk / "run", workers=0)
        townsmith.run(study, tmp_path / "whole", workers=0)
        assert repeatable_table(disk / "run").equals(repeatable_table(tmp_path / "whole"))
    finally:
        subprocess.run(["umount", disk], check=True)
