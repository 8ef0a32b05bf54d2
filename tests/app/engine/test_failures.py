"""A run whose designs keep failing stops, and says why."""

import os

import pytest

import townsmith
from samples.own_code import write_ramp
from tests.commands import cli, generations_in


def test_a_run_in_which_everything_fails_stops_at_once_and_says_why(tmp_path):
    study = write_ramp(tmp_path, generations=1000)
    done = cli("run", study, "--out", tmp_path / "run", "--workers", 0, env=os.environ | {"BROKEN": "1"})
    assert (done.returncode, generations_in(tmp_path / "run")) == (1, 0)
    assert "20 × ValueError: subsidence (ramps.py, line" in done.stderr
    assert townsmith.open_run(tmp_path / "run").status == "failed"


def test_slow_failures_stop_a_run_without_waiting_for_the_whole_generation(tmp_path, monkeypatch):
    monkeypatch.setattr("townsmith.engine.failures._PATIENCE", 0.2)
    with pytest.raises(townsmith.TownsmithError, match="8 × Still running after the timeout"):
        townsmith.run(write_ramp(tmp_path, population=500, pause=9, top="timeout = 0.05"), tmp_path / "run", workers=0)


def test_a_run_that_starts_to_fail_throughout_stops(tmp_path, monkeypatch):
    townsmith.run(write_ramp(tmp_path, generations=2), tmp_path / "run", workers=0)
    monkeypatch.setenv("BROKEN", "1")
    with pytest.raises(townsmith.TownsmithError, match="last 3 generations"):
        townsmith.resume(tmp_path / "run", generations=1000, workers=0)
