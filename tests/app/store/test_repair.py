"""Damaged files that can be made again are set aside, and the work carries on."""

import os
import shutil

import pytest

import townsmith
from samples.own_code import run_of, write_hills
from tests.commands import repeatable_table
from townsmith.store import evaluations

LAST = "evaluations/0000002.parquet"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """`run` has four generations in two files, and `whole` has six."""
    study = write_hills(tmp_path_factory.mktemp("hills"))
    run_of(study, "whole", optimiser__generations=6)
    run_of(study, optimiser__generations=2)
    townsmith.resume(study.parent / "run", generations=4, workers=0)
    assert evaluations.Evaluations(townsmith.open_run(study.parent / "run")._folder).files()[1:] == [LAST]
    return study.parent


@pytest.fixture
def run(stored, tmp_path):
    return shutil.copytree(stored / "run", tmp_path / "run")


@pytest.mark.parametrize("share", [0, 0.5])
@pytest.mark.parametrize("name", ["checkpoint.json", "metrics.json", LAST, "unfinished/results.parquet"])
def test_a_file_that_is_cut_short_is_set_aside_and_the_table_is_as_if_unbroken(stored, run, name, share):
    whole = (run / (LAST if name.startswith("unfinished") else name)).read_bytes()
    (run / name).parent.mkdir(exist_ok=True)
    (run / name).write_bytes(left := whole[: int(share * len(whole))])
    with pytest.warns(UserWarning, match=f"{name} is damaged, and is set aside"):
        townsmith.resume(run, generations=6, workers=0)
    assert repeatable_table(run).equals(repeatable_table(stored / "whole"))
    assert [file.read_bytes() for file in (run / "damaged").iterdir()] == [left]


def test_a_checkpoint_that_its_search_cannot_take_is_set_aside(stored, run):
    (run / "checkpoint.json").write_text('{"format_version": 2, "generation": 4, "optimiser": {}}')
    with pytest.warns(UserWarning, match="bred again"):
        townsmith.run(stored / "hills.toml", run, resume=True, workers=0, overrides={"optimiser.generations": 6})
    assert repeatable_table(run).equals(repeatable_table(stored / "whole"))


def test_reading_changes_nothing_and_says_how_to_mend(stored, run):
    os.truncate(run / LAST, 99)
    with pytest.raises(townsmith.InputError, match="made again with: townsmith resume"):
        townsmith.export(run, run.parent / "all.csv")
    assert (run / LAST).stat().st_size == 99
    with pytest.warns(UserWarning, match="set aside"):
        assert townsmith.resume(run, workers=0).status == "finished"
    assert repeatable_table(run).equals(repeatable_table(stored / "run"))


def test_whole_files_after_a_damaged_one_are_left_for_the_user_to_move(stored, run):
    os.truncate(run / "evaluations/0000000.parquet", 99)
    with pytest.raises(townsmith.InputError, match="move it and all later ones away"):
        townsmith.resume(run, workers=0)
    (run / "evaluations").rename(run.parent / "away")
    townsmith.resume(run, workers=0)
    assert repeatable_table(run).equals(repeatable_table(stored / "run"))


def test_a_sweep_makes_a_damaged_run_again(hills, tmp_path):
    townsmith.sweep(hills, tmp_path / "sweep", seeds=2, workers=0, overrides={"optimiser.generations": 2})
    before = repeatable_table(run := tmp_path / "sweep/runs/000-2")
    os.truncate(run / "evaluations/0000000.parquet", 99)
    with pytest.warns(UserWarning, match="set aside"):
        townsmith.resume(tmp_path / "sweep", workers=0)
    assert repeatable_table(run).equals(before)


def test_a_ledger_computes_the_calls_of_a_damaged_file_again(tmp_path):
    def script(numbers):
        with townsmith.connect(workers=0, out=tmp_path, seed=1) as service:
            return service.map(abs, numbers)

    script([-1, -2])
    script([-1, -2, -3])
    os.truncate(tmp_path / "evaluations/0000001.parquet", 99)
    with pytest.warns(UserWarning, match="set aside"):
        assert script([-1, -2, -3]) == [1, 2, 3]
    ledger = townsmith.open_run(tmp_path)
    assert (ledger.record.replayed, ledger.record.computed, len(ledger.evaluations)) == (2, 1, 3)
